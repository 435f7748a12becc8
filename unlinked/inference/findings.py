"""The fields of a result: all that a report, a plot or a summary may draw on."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from unlinked.data.arrays import Floats, as_numbers
from unlinked.data.curve import Curve, Interpolation
from unlinked.data.estimates import Estimates
from unlinked.data.labels import Label
from unlinked.data.linked import Bounds, Evidence, Interval
from unlinked.data.options import Design, Direction
from unlinked.data.output import (
    Band,
    Caveat,
    Certificate,
    Control,
    Knot,
    Moment,
    Outcome,
    Output,
    PrivateSides,
    Probability,
    Refit,
    Shape,
    TraceRow,
    is_none,
)
from unlinked.data.variables import Variables
from unlinked.errors import FieldError, Problem, SpecError, pointer_to
from unlinked.methods import Method


class Findings(Output):
    """A fitted curve, with what is needed to judge it."""

    method: Method
    direction: Direction
    design: Design = "independent"
    n_x: int
    n_y: int
    weighted: list[Literal["x", "y"]] | None = Field(
        default=None, exclude_if=is_none, description="The samples that had unequal weights."
    )
    clusters: dict[str, int] | None = Field(
        default=None,
        exclude_if=is_none,
        description="The number of clusters, under `x` or `y`, of each sample that had them.",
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
    shape: Shape | None = Field(default=None, exclude_if=is_none)
    bands: Band | None = Field(default=None, exclude_if=is_none)
    sensitivity: list[Refit] | None = Field(default=None, exclude_if=is_none)
    slope: Interval | None = Field(
        default=None, exclude_if=is_none, description="Of least squares on the linked records."
    )
    explained: Interval | None = Field(
        default=None, exclude_if=is_none, description="The curve's share of Y's variance."
    )
    bounds: Bounds | None = Field(default=None, exclude_if=is_none)
    evidence: Evidence | None = Field(default=None, exclude_if=is_none)
    estimates: list[Estimates] | None = Field(
        default=None, exclude_if=is_none, description="One for each request, in order."
    )
    disclosure: Control | None = Field(default=None, exclude_if=is_none)
    privacy: PrivateSides | None = Field(default=None, exclude_if=is_none)
    variables: Variables | None = Field(
        default=None, exclude_if=is_none, description="What the spec or a study calls X and Y."
    )

    def predict(self, x: ArrayLike) -> Floats:
        """Evaluate the curve at a number or a column of them. It is flat outside the knots."""
        single = np.isscalar(x) or getattr(x, "ndim", None) == 0
        try:
            points = as_numbers(np.reshape(x, 1) if single else x)
        except FieldError as error:
            raise SpecError([Problem(pointer_to(["x", *error.path]), str(error))]) from None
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


class StratumFindings(Findings):
    """The fields of the result for one label."""

    label: Label
