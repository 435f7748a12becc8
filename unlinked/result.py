"""What comes out of a fit. `Fit.to_dict()` is the JSON that the service returns."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from unlinked.arrays import Floats, as_numbers
from unlinked.curve import Curve, Interpolation
from unlinked.errors import FieldError, Problem, SpecError
from unlinked.labels import Label
from unlinked.methods import Method
from unlinked.spec import Design, Direction
from unlinked.variables import Variables

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_TRACE_ROWS = 2000

Outcome = Literal["converged", "iteration_limit", "time_limit"]


def _is_none(value: object) -> bool:
    return value is None


class Output(BaseModel):
    """A frozen part of a result."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier version lacks the fields that were added since.
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if not field.is_required():
                self.__dict__.setdefault(name, field.get_default(call_default_factory=True))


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
    """A pointwise band for the true curve."""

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


class Progress(Output):
    """Where a running fit has got to."""

    stage: str
    iteration: int = 0
    total: int | None = Field(
        default=None, exclude_if=_is_none, description="The stage's iterations, if known."
    )
    objective: float | None = None
    stratum: int | None = Field(
        default=None, exclude_if=_is_none, description="Counted from 1. The pooled fit comes first."
    )
    strata: int | None = Field(default=None, exclude_if=_is_none, description="Their number.")


class Result(Output):
    """A fitted curve, with what is needed to judge it."""

    method: Method
    direction: Direction
    design: Design = "independent"
    n_x: int
    n_y: int
    weighted: list[Literal["x", "y"]] | None = Field(
        default=None, exclude_if=_is_none, description="The samples that had unequal weights."
    )
    noise: dict[str, Any] = Field(description="The law of the noise, as used.")
    interpolation: Interpolation
    knots: list[Knot]
    moments: list[Moment]
    objective: float | None = Field(
        description="The contrast of this curve, in the units of y. Null under unknown noise."
    )
    certificate: Certificate | None
    trace: list[TraceRow]
    outcome: Outcome
    warnings: list[Caveat]
    seconds: float
    distribution: list[Probability] = Field(description="Y's distribution, and the fitted one.")
    spec: dict[str, Any] = Field(description="The terms of the fit. A long law is summarised.")
    version: str = Field(description="Of the package that made it.")
    shape: Shape | None = Field(default=None, exclude_if=_is_none)
    bands: Band | None = Field(default=None, exclude_if=_is_none)
    sensitivity: list[Refit] | None = Field(default=None, exclude_if=_is_none)
    disclosure: Control | None = Field(default=None, exclude_if=_is_none)
    variables: Variables | None = Field(
        default=None, exclude_if=_is_none, description="What a study's terms call X and Y."
    )

    def predict(self, x: ArrayLike) -> Floats:
        """Evaluate the curve at a number or a column of them. It is flat outside the knots."""
        single = np.isscalar(x) or getattr(x, "ndim", None) == 0
        try:
            points = as_numbers(np.reshape(x, 1) if single else x)
        except FieldError as error:
            pointer = "".join(f"/{part}" for part in ("x", *error.path))
            raise SpecError([Problem(pointer, str(error))]) from None
        at = np.array([knot.x for knot in self.knots])
        values = np.array([knot.value for knot in self.knots])
        curve = Curve(at, values, self.interpolation)(points)
        return curve.reshape(()) if single else curve

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain JSON types."""
        return self.model_dump(mode="json")

    def axis_labels(
        self, x_label: str | None = None, y_label: str | None = None
    ) -> tuple[str, str]:
        """Return what to call X and Y: the labels given, else the variables, else x and y."""
        x, y = (self.variables.x, self.variables.y) if self.variables else ("x", "y")
        return str(x) if x_label is None else x_label, str(y) if y_label is None else y_label

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
    ) -> "Figure":
        """Draw the curve on `ax`, or on a new figure that pyplot does not know of."""
        from unlinked.plots import plot

        x_label, y_label = self.axis_labels(x_label, y_label)
        return plot(self, ax, title=title, x_label=x_label, y_label=y_label)

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
    ) -> None:
        """Write the report: one HTML file that needs no other."""
        from unlinked.report import render

        page = render(self, title=title, x_label=x_label, y_label=y_label)
        Path(path).write_text(page, encoding="utf-8")

    def __str__(self) -> str:
        from unlinked.summary import summarise

        return summarise(self)

    def __repr__(self) -> str:
        from unlinked.summary import one_line

        return one_line(self)


class Stratum(Result):
    """The result for the records that bear one label."""

    label: Label


class Fit(Result):
    """The result for all the records, and for each stratum if there are any."""

    strata: list[Stratum] | None = Field(
        default=None, exclude_if=_is_none, description="In rising order of their labels."
    )

    def stratum(self, label: Label) -> Stratum:
        """Return the result for one label, or raise `KeyError`."""
        return {stratum.label: stratum for stratum in self.strata or ()}[label]
