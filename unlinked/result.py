"""What comes out of a fit. `Fit.to_dict()` is the JSON that the service returns."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Indices
from unlinked.data.estimates import EstimateRow, Estimates
from unlinked.data.frames import frame_of
from unlinked.data.labels import Label
from unlinked.data.linked import (
    Bounds,
    Cells,
    Evidence,
    InstrumentAccount,
    Interval,
    Limits,
    LinkAccount,
    Overlap,
    Profile,
    Range,
    VariablePart,
)
from unlinked.data.output import (
    MAX_TRACE_ROWS,
    Band,
    BandPoint,
    Caveat,
    Certificate,
    Control,
    Knot,
    Moment,
    Outcome,
    Output,
    PrivateSides,
    Probability,
    Progress,
    Refit,
    Rule,
    Shape,
    SummaryUsed,
    TraceRow,
    is_none,
)
from unlinked.inference.findings import Findings, StratumFindings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from unlinked.report.table import Summary

__all__ = [
    "MAX_TRACE_ROWS",
    "Band",
    "BandPoint",
    "Bounds",
    "Caveat",
    "Cells",
    "Certificate",
    "Control",
    "EstimateRow",
    "Estimates",
    "Evidence",
    "Fit",
    "InstrumentAccount",
    "Interval",
    "Knot",
    "Limits",
    "LinkAccount",
    "Moment",
    "Outcome",
    "Output",
    "Overlap",
    "PrivateSides",
    "Probability",
    "Profile",
    "Progress",
    "Range",
    "Refit",
    "Result",
    "Rule",
    "Shape",
    "Stratum",
    "SummaryUsed",
    "TraceRow",
    "VariablePart",
]


class Result(Findings):
    """A fitted curve, with what is needed to judge it."""

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        title: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
    ) -> "Figure":
        """Draw the curve on `ax`, or on a new figure that pyplot does not know of."""
        from unlinked.report.plots import plot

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

    def summary(self) -> "Summary":
        """Return the table that `print` shows. A notebook shows it as HTML."""
        from unlinked.report.table import summarise

        return summarise(self)

    def to_frame(
        self, library: Literal["pandas", "polars"] = "pandas", *, pooled: bool = False
    ) -> Any:
        """Return the knots as a data frame, with the columns x, value, count and mass.

        With strata the rows are each stratum's knots, and a first column `stratum` holds the
        label; `pooled=True` gives the curve of all the records instead. pandas must be installed
        separately, while polars comes with this package.
        """
        if pooled and isinstance(self, Stratum):
            raise ValueError("A stratum has no pooled curve. Ask the whole fit for it.")
        strata = self.strata if isinstance(self, Fit) and not pooled else None
        parts: list[Result] = [*strata] if strata else [self]
        labels = [part.label for part in parts if isinstance(part, Stratum) for _ in part.knots]
        knots = [knot for part in parts for knot in part.knots]
        columns = {name: [getattr(knot, name) for knot in knots] for name in Knot.model_fields}
        return frame_of({"stratum": labels, **columns} if labels else columns, library)

    def _repr_html_(self) -> str:
        from unlinked.report.page import fragment
        from unlinked.report.plots import png

        return fragment(self.summary(), png(self.plot()))

    def __str__(self) -> str:
        return self.summary().as_text()

    def __repr__(self) -> str:
        from unlinked.report.summary import one_line

        return one_line(self)


class Stratum(Result, StratumFindings):
    """The result for the records that bear one label."""


@dataclass(frozen=True, eq=False)
class _Held:
    """An array beside a model's fields, which comparing two models must not trip over."""

    rows: Indices


class Fit(Result):
    """The result for all the records, and for each stratum if there are any."""

    strata: list[Stratum] | None = Field(
        default=None, exclude_if=is_none, description="In rising order of their labels."
    )

    @property
    def donors(self) -> Indices | None:
        """For each imputation and each row of X, a row of Y or -1. They are no part of the JSON."""
        held = vars(self).get("_donors")
        return held and held.rows

    def with_donors(self, donors: Indices | None) -> Self:
        """Return the same result, holding these donors."""
        fit = self.model_copy()
        vars(fit).update({} if donors is None else {"_donors": _Held(donors)})
        return fit

    def stratum(self, label: Label) -> Stratum:
        """Return the result for one label, or raise `KeyError`."""
        if isinstance(label, bool | np.bool_) and self.strata:
            label = str(label).lower() if isinstance(self.strata[0].label, str) else int(label)
        return {stratum.label: stratum for stratum in self.strata or ()}[label]
