"""What a validation found, as figures and in words."""

import textwrap
from os import PathLike
from pathlib import Path
from typing import Any

from unlinked.data.knowledge import Correlation
from unlinked.data.options import Design
from unlinked.data.output import Caveat, Output
from unlinked.report import render_summary
from unlinked.report.summary import number, printable
from unlinked.report.table import Summary, Table

# A curve is good, or rough, if its error is at most this share of the linked curve's own sd.
_GOOD, _ROUGH = 0.25, 0.5
_FLAT, _LOW_COVERAGE = 0.1, 0.75


class Score(Output):
    """An error, and the share of intervals that held the linked value."""

    error: float
    coverage: float


class Row(Score):
    """One estimate. Its errors are root mean squares, in its own units."""

    term: str
    linked: float
    hot_deck: Score


class Protected(Score):
    """The curve under a study's rules or from summaries, and how much its error rose."""

    setting: float
    cost: float


class Validation(Score):
    """What `validate` returns. The curve's errors are in standard deviations of Y."""

    design: Design
    n: int
    n_x: int
    n_y: int
    splits: int
    error_range: tuple[float, float]
    flat_error: float
    hot_deck: Score
    slope: Row | None
    estimates: list[list[Row]]
    variables: dict[str, float]
    study: Protected | None
    summaries: Protected | None
    correlation: Correlation
    warnings: list[Caveat]

    @property
    def verdict(self) -> str:
        """Whether the shared variables will do, in plain words."""
        share, held = self.error / (self.flat_error or 1e-9), self.coverage >= _LOW_COVERAGE
        if self.flat_error < _FLAT:
            first = "The linked curve is nearly flat, so there is little to recover."
        elif share <= _GOOD and held:
            first = "These shared variables will do."
        elif share <= _ROUGH:
            first = "These shared variables give only a rough curve."
        else:
            first = "These shared variables will not do on their own."
        missed = self.slope and self.slope.coverage < _LOW_COVERAGE
        doubt = " The slope's interval often missed." if missed else ""
        return (
            f"{first} Expect the curve to miss the linked fit by {self.error:.3f} standard "
            f"deviations of Y; a hot deck misses it by {self.hot_deck.error:.3f}, and a flat line "
            f"by {self.flat_error:.3f}. The 90% band held the linked fit {self.coverage:.0%} of "
            f"the time{'' if held else ', so do not rely on it'}.{doubt}"
        )

    def summary(self) -> Summary:
        """Return the tables that `print` shows under the verdict."""
        units = "the same units" if self.design == "shuffled" else "different units"
        facts = {
            "Pilot": f"{self.n:,} linked records, unlinked {self.splits} times",
            "Files": f"{self.n_x:,} of X and {self.n_y:,} of Y, of {units}",
            "Error": "From {:.3f} to {:.3f} over the splits".format(*self.error_range),
            "Correlation": f"{self.correlation.estimate:.3f} (sd {self.correlation.sd:.3f}). "
            "Give it to the real fit as its correlation",
        }
        ways: dict[str, Score] = {"this method": self, "hot deck": self.hot_deck}
        for name, way in (("study, min_count", self.study), ("summaries, epsilon", self.summaries)):
            ways |= {f"{name} {way.setting:g}": way} if way else {}
        curves = {"by": [*ways], "error": [f"{each.error:.3f}" for each in ways.values()]}
        curves["coverage"] = [f"{each.coverage:.0%}" for each in ways.values()]
        if self.study or self.summaries:
            costs = (getattr(each, "cost", None) for each in ways.values())
            curves["cost"] = ["" if each is None else f"{each:+z.3f}" for each in costs]
        gains = {"variable": [*map(printable, self.variables)]}
        gains["adds"] = [f"{each:+z.3f}" for each in self.variables.values()]
        tables = [
            Table(curves, "The hot deck's intervals take its donors as true.", "The curve"),
            Table(gains, "The rise in the error when it alone is left out.", "Shared variables"),
        ]
        listed = {"The slope": [self.slope] if self.slope else []}
        listed |= {f"Estimates, request {at}": rows for at, rows in enumerate(self.estimates, 1)}
        tables += [_table(rows, caption) for caption, rows in listed.items() if rows]
        return _Summary(facts, tables, [f"Warning ({w.code}): {w.message}" for w in self.warnings])

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the figures, in plain JSON types."""
        return {"verdict": self.verdict} | self.model_dump(mode="json")

    def html(self, title: str | None = None) -> str:
        """Return the report: one page that needs no other file."""
        return render_summary(self.summary(), self.verdict, title)

    def report(self, path: str | PathLike[str], *, title: str | None = None) -> None:
        """Write the report."""
        Path(path).write_text(self.html(title), encoding="utf-8")

    def __str__(self) -> str:
        return f"{textwrap.fill(self.verdict, 78)}\n\n{self.summary().as_text()}"

    __repr__ = __str__


class _Summary(Summary):
    title = "Validation on a linked pilot"


def _table(rows: list[Row], caption: str) -> Table:
    columns = {"term": [printable(row.term) for row in rows]}
    columns["linked"] = [number(row.linked, 3) for row in rows]
    for name, scores in (("", rows), ("hot deck\n", [row.hot_deck for row in rows])):
        columns[f"{name}error"] = [number(each.error, 2) for each in scores]
        columns[f"{name}coverage"] = [f"{each.coverage:.0%}" for each in scores]
    return Table(columns, caption=caption)
