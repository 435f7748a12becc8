"""The parts of a spec that a method reads. Users find them in `unlinked.spec`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from unlinked.data.arrays import Records
from unlinked.data.model import Input, Whole
from unlinked.data.output import is_none
from unlinked.data.survey import Weights
from unlinked.errors import FieldError

Direction = Literal["increasing", "decreasing"]
Design = Literal["independent", "shuffled"]


class Solver(Input):
    """How the contrast is minimised."""

    start: Literal["relaxation", "median"] = Field(
        default="relaxation",
        description="`relaxation` starts from the best measure with free masses; `median` runs "
        "the paper's Algorithm 1 alone, from one level.",
    )
    tolerance: float = Field(
        default=1e-6,
        ge=1e-12,
        le=0.1,
        strict=True,
        description="Stop when no step lowers the contrast by this share of it.",
    )
    max_iterations: Whole = Field(
        default=1000, ge=1, le=1_000_000, strict=True, description="The most steps to take."
    )


class Bands(Input):
    """A pointwise band: for the linked records' curve under `combined`, else for the true curve."""

    level: float = Field(default=0.9, ge=0.5, le=0.99, strict=True, description="Its confidence.")
    replicates: Whole = Field(
        default=200,
        ge=20,
        le=100_000,
        strict=True,
        description="The samples to simulate and refit.",
    )


class Pairs(Input):
    """A few units whose link is known."""

    x: Records
    y: Records = Field(description="In the order of `x`.")
    weights: Weights | None = Field(
        default=None, repr=False, exclude_if=is_none, description="A survey weight for each pair."
    )

    @model_validator(mode="after")
    def _linked(self) -> Self:
        if self.x.size != self.y.size:
            raise FieldError(f"Give one y for each of the {self.x.size} values of x", "y")
        if self.weights is not None and self.weights.size != self.x.size:
            raise FieldError(f"Give one for each of the {self.x.size} pairs", "weights")
        return self
