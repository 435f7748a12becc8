"""What comes out of a fit. `Fit.to_dict()` is the JSON that the service returns."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from unlinked.data.labels import Label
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
    Probability,
    Progress,
    Refit,
    Rule,
    Shape,
    TraceRow,
    is_none,
)
from unlinked.inference.findings import Findings, StratumFindings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "MAX_TRACE_ROWS",
    "Band",
    "BandPoint",
    "Caveat",
    "Certificate",
    "Control",
    "Fit",
    "Knot",
    "Moment",
    "Outcome",
    "Output",
    "Probability",
    "Progress",
    "Refit",
    "Result",
    "Rule",
    "Shape",
    "Stratum",
    "TraceRow",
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

    def __str__(self) -> str:
        from unlinked.report.summary import summarise

        return summarise(self)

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
        return {stratum.label: stratum for stratum in self.strata or ()}[label]
