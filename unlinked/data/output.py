"""The parts of a result. Users find them in `unlinked.result`."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field

from unlinked.data.model import Model

MAX_TRACE_ROWS = 2000

Outcome = Literal["converged", "iteration_limit", "time_limit"]


def is_none(value: object) -> bool:
    return value is None


class Output(Model):
    """A part of a result."""


class Knot(Output):
    """A point at which the curve takes a new value."""

    x: float
    value: float
    count: int = Field(description="The records of X from this knot to the next.")
    mass: float = Field(description="Their share of X's weight.")


class Moment(Output):
    """Two estimates of E m(X)^k. One that is unknown, withheld or too large is null."""

    order: int
    plug_in: float | None = Field(description="The mean of the curve's k-th power over X.")
    direct: float | None = Field(description="From Y's moments and the noise's, with no curve.")
    standard_error: float | None = Field(description="The standard error of `direct`.")


class Certificate(Output):
    """How far the curve can be from the best one."""

    lower_bound: float = Field(description="No monotone curve has a lower contrast.")
    relative_gap: float = Field(description="(objective - lower_bound) / objective.")
    of: Literal["summaries"] | None = Field(
        default=None,
        exclude_if=is_none,
        description="Present if the contrast is that of distributions rebuilt from summaries. The "
        "bound then says nothing of the contrast on the records.",
    )


class SummaryUsed(Output):
    """A private summary that stood for a sample."""

    epsilon: float
    bounds: tuple[float, float]
    bins: int


class PrivateSides(Output):
    """The samples that came as private summaries. Their sizes, too, have noise."""

    x: SummaryUsed | None = Field(default=None, exclude_if=is_none)
    y: SummaryUsed | None = Field(default=None, exclude_if=is_none)


class Probability(Output):
    """The chance that Y is at most `y`."""

    y: float
    observed: float = Field(description="In the sample.")
    fitted: float | None = Field(description="Under the curve and the noise, if that is known.")


class BandPoint(Output):
    """The band at one x. It is straight between its points."""

    x: float
    lower: float
    upper: float


class Band(Output):
    """A pointwise band: for the linked records' curve under `combined`, else for the true curve."""

    level: float
    points: list[BandPoint]


class Refit(Output):
    """The curve under a noise that is `factor` times as large."""

    factor: float
    knots: list[Knot]


class Shape(Output):
    """The kinds of curve that a method averaged."""

    favoured: str = Field(
        description="The kind with the most weight: `flat`, `line`, `smooth`, `steps`, "
        "`smooth_with_jumps`, or `quantiles` for a match to Y's quantiles, less the noise."
    )
    weights: dict[str, float] = Field(description="Each kind's share of the curve.")
    noise_doubt: float | None = Field(
        default=None,
        description="The weight of the candidates in which the noise has its declared sd but "
        "another shape.",
    )


class TraceRow(Output):
    """The state after one step of the solver."""

    iteration: int
    step: str
    objective: float | None
    levels: int


class Caveat(Output):
    """Something to know before trusting the curve."""

    code: str
    message: str


class Rule(Output):
    """One rule of disclosure control, for an output checker."""

    rule: str
    changed: str = Field(description="What it changed, in words.")


class Control(Output):
    """The disclosure control that a study's result has been through."""

    min_count: int
    rules: list[Rule]

    def applied(self, rule: str) -> bool:
        """Tell whether a rule was in force. A stored result may list other rules than a new one."""
        return self.min_count > 1 and any(each.rule == rule for each in self.rules)


class Progress(Output):
    """Where a running fit has got to."""

    stage: str
    iteration: int = 0
    total: int | None = Field(
        default=None, exclude_if=is_none, description="The stage's iterations, if known."
    )
    objective: float | None = None
    stratum: int | None = Field(
        default=None, exclude_if=is_none, description="Counted from 1. The pooled fit comes first."
    )
    strata: int | None = Field(default=None, exclude_if=is_none, description="Their number.")


Listener = Callable[[Progress], None]
