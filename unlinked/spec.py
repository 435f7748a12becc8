"""What goes into a fit. Python, HTTP and the command line all use these models."""

from typing import Literal, Self

from pydantic import Field, model_validator

from unlinked.arrays import Records
from unlinked.errors import FieldError
from unlinked.methods import Method
from unlinked.model import Input
from unlinked.noise import Noise

Direction = Literal["increasing", "decreasing"]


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
    max_iterations: int = Field(
        default=1000, ge=1, le=1_000_000, strict=True, description="The most steps to take."
    )


class Terms(Input):
    """A spec without its samples."""

    noise: Noise = Field(description="The law of the noise in Y.")
    direction: Direction = Field(
        default="increasing", description="Which way the curve runs. Unlinked data cannot tell."
    )
    method: Method = Field(default="min_contrast", description="The estimator.")
    moments: int = Field(
        default=4, ge=1, le=12, strict=True, description="The highest order to estimate."
    )
    solver: Solver = Solver()
    seed: int = Field(
        default=0, ge=0, lt=2**63, strict=True, description="Seeds all that is random."
    )


class Pairs(Input):
    """A few units whose link is known."""

    x: Records
    y: Records = Field(description="In the order of `x`.")

    @model_validator(mode="after")
    def _linked(self) -> Self:
        if self.x.size != self.y.size:
            raise FieldError(f"Give one y for each of the {self.x.size} values of x", "y")
        return self


class Spec(Terms):
    """Two unlinked samples, and how to fit them."""

    x: Records = Field(description="The sample of X, in any order.")
    y: Records = Field(description="The sample of Y, in any order and of any size.")
    pairs: Pairs | None = None
