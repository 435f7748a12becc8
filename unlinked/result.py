"""What comes out of a fit. `Fit.to_dict()` is the JSON that the service returns."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from unlinked.data.labels import Label
from unlinked.data.linked import (
    Bounds,
    Cells,
    Evidence,
    Interval,
    Limits,
    LinkAccount,
    Overlap,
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
    "Evidence",
    "Fit",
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
        if library not in ("pandas", "polars"):
            raise ValueError(f'library must be "pandas" or "polars", not {library!r}')
        if pooled and isinstance(self, Stratum):
            raise ValueError("A stratum has no pooled curve. Ask the whole fit for it.")
        try:
            module = import_module(library)
        except ModuleNotFoundError as error:
            error.add_note('Install pandas, or call to_frame("polars").')
            raise
        strata = self.strata if isinstance(self, Fit) and not pooled else None
        parts: list[Result] = [*strata] if strata else [self]
        labels = [part.label for part in parts if isinstance(part, Stratum) for _ in part.knots]
        knots = [knot for part in parts for knot in part.knots]
        columns = {name: [getattr(knot, name) for knot in knots] for name in Knot.model_fields}
        return module.DataFrame({"stratum": labels, **columns} if labels else columns)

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


class Fit(Result):
    """The result for all the records, and for each stratum if there are any."""

    strata: list[Stratum] | None = Field(
        default=None, exclude_if=is_none, description="In rising order of their labels."
    )

    def stratum(self, label: Label) -> Stratum:
        """Return the result for one label, or raise `KeyError`."""
        if isinstance(label, bool | np.bool_) and self.strata:
            label = str(label).lower() if isinstance(self.strata[0].label, str) else int(label)
        return {stratum.label: stratum for stratum in self.strata or ()}[label]
