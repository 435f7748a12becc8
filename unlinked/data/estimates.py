"""The tables and regressions that a spec may ask for, and what a result gives for each."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from unlinked.data.frames import frame_of
from unlinked.data.model import Input, Whole
from unlinked.data.output import Output, is_none
from unlinked.data.shared import MAX_VARIABLES
from unlinked.errors import FieldError

MAX_GROUPS, MAX_TERMS = 100, 1000


def _rising(numbers: list[float]) -> list[float]:
    for place, (before, number) in enumerate(pairwise(numbers), start=1):
        if number <= before:
            raise FieldError("Give these in rising order, each once", place)
    return numbers


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise FieldError("Give each name once")
    return names


Groups = Annotated[Whole, Field(ge=1, le=MAX_GROUPS, strict=True)]
Cuts = Annotated[
    list[Annotated[float, Field(strict=True)]],
    Field(min_length=1, max_length=MAX_GROUPS - 1),
    AfterValidator(_rising),
]


def _groups(side: str) -> Any:
    about = f"The number of {side}'s quantile groups: 5 unless cuts are given."
    return Field(default=None, exclude_if=is_none, description=about)


def _cuts(side: str) -> Any:
    about = f"The values of {side} between groups. One equal to a cut is in the lower group."
    return Field(default=None, exclude_if=is_none, description=about)


class _Request(Input):
    level: float = Field(default=0.9, ge=0.5, le=0.99, strict=True, description="Of the intervals.")


class _Grouped(_Request):
    x_groups: Groups | None = _groups("X")
    x_cuts: Cuts | None = _cuts("X")

    def grouping(self, side: str) -> int | list[float]:
        """Return a side's cuts, or the number of its quantile groups."""
        return getattr(self, f"{side}_cuts") or getattr(self, f"{side}_groups") or 5

    @model_validator(mode="after")
    def _groups_or_cuts(self) -> Self:
        for side in "xy":
            if getattr(self, f"{side}_groups", None) and getattr(self, f"{side}_cuts", None):
                message = f"Give {side}_groups or {side}_cuts, not both"
                raise FieldError(message, f"{side}_cuts", code="unused")
        return self


class GroupMeans(_Grouped):
    """Y's mean in each group of X."""

    kind: Literal["means"] = "means"


class CrossTable(_Grouped):
    """The share of units in each combination of a group of X and a group of Y."""

    kind: Literal["table"] = "table"
    y_groups: Groups | None = _groups("Y")
    y_cuts: Cuts | None = _cuts("Y")


class GroupQuantiles(_Grouped):
    """Y's quantiles in each group of X."""

    kind: Literal["quantiles"] = "quantiles"
    levels: Annotated[
        list[Annotated[float, Field(gt=0, lt=1, strict=True)]], AfterValidator(_rising)
    ] = Field(default=[0.1, 0.5, 0.9], min_length=1, max_length=20)


class Regression(_Request):
    """A generalised linear model of Y on X, with the canonical link."""

    kind: Literal["regression"] = "regression"
    adjust: Annotated[list[str], AfterValidator(_distinct)] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="Shared variables. Numbers enter linearly, and labels as indicators.",
    )
    family: Literal["gaussian", "binomial", "poisson"] = "gaussian"
    log: Annotated[list[Literal["x", "y"]], AfterValidator(_distinct)] = Field(
        default=[], description="The sides that enter as natural logarithms."
    )

    @model_validator(mode="after")
    def _one_logarithm(self) -> Self:
        if "y" in self.log and self.family != "gaussian":
            message = f"The {self.family} family has a link of its own, so leave y out of log"
            raise FieldError(message, "log", self.log.index("y"))
        return self


Request = Annotated[
    GroupMeans | CrossTable | GroupQuantiles | Regression, Field(discriminator="kind")
]


class EstimateRow(Output):
    """One figure. It is null for an empty group, and for a term that cannot be estimated."""

    term: str
    estimate: float | None
    standard_error: float | None
    lower: float | None
    upper: float | None
    unlinked_share: float | None = Field(
        description="The share of its variance that linking the records would remove."
    )
    x_group: int | None = Field(default=None, exclude_if=is_none, description="Counted from 1.")
    y_group: int | None = Field(default=None, exclude_if=is_none, description="Counted from 1.")
    quantile: float | None = Field(default=None, exclude_if=is_none)


class Estimates(Output):
    """The answer to one request. It describes the population, with weights and clusters."""

    kind: Literal["means", "table", "quantiles", "regression"]
    level: float
    request: dict[str, Any]
    rows: list[EstimateRow]
    x_cuts: list[float] | None = Field(default=None, exclude_if=is_none, description="As used.")
    y_cuts: list[float] | None = Field(default=None, exclude_if=is_none, description="As used.")

    by_correlation: list[list[float | None]] | None = Field(
        default=None,
        exclude_if=is_none,
        description="For each row, its estimate at each correlation of `evidence.by_correlation`.",
    )

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """Return the rows as a tidy data frame. pandas must be installed separately."""
        rows = [row.model_dump() for row in self.rows]
        return frame_of({name: [row[name] for row in rows] for name in rows[0]}, library)
