"""A result's estimates as a reader sees them: captions, columns of text, and plots."""

import math
import textwrap
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from unlinked.data.estimates import EstimateRow, Estimates
from unlinked.inference.findings import Findings
from unlinked.report.charts import Axis, Chart, height
from unlinked.report.evidence import listed, share
from unlinked.report.series import Series
from unlinked.report.summary import number, printable

UNLINKED_SHARE = (
    "The unlinked share is the part of a figure\u2019s variance that linking the records would "
    "remove. The rest is sampling error."
)
_ABSENT = "A figure is absent if its group is empty, or if the other terms determine its own."
_FAMILIES = {"gaussian": "Linear", "binomial": "Logistic", "poisson": "Poisson"}
_MOST_TICKS = 12


@dataclass(frozen=True)
class Answer:
    """One request's figures. The first column names the rows."""

    found: Estimates
    caption: str
    columns: dict[str, list[str]]
    note: str

    def chart(self) -> Chart | None:
        """Plot each group's means or quantiles, with their intervals."""
        rows = [row for row in self.found.rows if row.estimate is not None]
        if self.found.kind not in ("means", "quantiles") or not rows:
            return None
        figures = [[r.x_group, r.quantile or 0.5, r.estimate, r.lower, r.upper] for r in rows]
        groups, levels, middles, *ends = np.array(figures, dtype=float).T
        at, count = groups + (levels - 0.5) / 4, len(self.found.x_cuts or ()) + 1
        series = [
            Series("unrelated", at[levels == q], middles[levels == q]) for q in np.unique(levels)
        ]
        series += [
            Series("curve", np.full(2, x), np.array(y)) for x, *y in zip(at, *ends, strict=True)
        ]
        series.append(Series("dots", at, middles))
        ticks = {float(g): str(g) for g in range(1, count + 1, 1 + (count - 1) // _MOST_TICKS)}
        return Chart(Axis(0.5, count + 0.5, ticks), height(series), series)


def answers(result: Findings, x: str = "X", y: str = "Y") -> list[Answer]:
    """Lay out each of a result's estimates, with these names for the variables."""
    return [_answer(each, x, y) for each in result.estimates or ()]


def _answer(found: Estimates, x: str, y: str) -> Answer:
    rows, request, level = found.rows, found.request, f"{number(100 * found.level)}% interval"
    groups = _ranges(found.x_cuts)
    if found.kind == "table":
        heads = ["\n".join(textwrap.wrap(name, 10)) for name in _ranges(found.y_cuts)]
        cells = {head: [*map(_cell, rows[at :: len(heads)])] for at, head in enumerate(heads)}
        usual = share(float(np.median([row.unlinked_share or 0.0 for row in rows])))
        return Answer(
            found,
            f"Percent of all units, by group of {x} (rows) and of {y} (columns)",
            {"group": groups, **cells},
            f"Under each is its {level}. The median unlinked share is {usual}.",
        )
    if found.kind == "regression":
        x, y = (f"log {name}" if s in request["log"] else name for s, name in (("x", x), ("y", y)))
        caption = f"{_FAMILIES[request['family']]} regression of {y} on {x}"
        caption += f", adjusted for {listed(request['adjust'])}" * bool(request["adjust"])
        terms = [x if row.term == "x" else printable(row.term) for row in rows]
        names = {
            "term": [
                textwrap.fill(term, 24, break_long_words=False, break_on_hyphens=False)
                for term in terms
            ]
        }
        texts = [[number(v, 3) for v in (row.estimate, row.lower, row.upper)] for row in rows]
    else:
        caption = f"{'Mean' if found.kind == 'means' else 'Quantiles'} of {y}, by group of {x}"
        names = {"group": [each for each in groups for _ in range(len(rows) // len(groups))]}
        if found.kind == "quantiles":
            names["quantile"] = [number(row.quantile) for row in rows]
        texts = _alike([[row.estimate, row.lower, row.upper] for row in rows])
    columns = names | {
        "estimate": [each[0] for each in texts],
        level: ["-" if low == "-" else f"{low} to {high}" for _, low, high in texts],
        "unlinked share": [
            "-" if r.estimate is None else share(r.unlinked_share or 0) for r in rows
        ],
    }
    return Answer(found, caption, columns, _ABSENT * any(row.estimate is None for row in rows))


def _ranges(cuts: list[float] | None) -> list[str]:
    """Name the groups by number and range. Tied cuts leave a group with no values."""
    if not cuts:
        return ["all"]
    apart = (n for n in range(5, 17) if len({number(cut, n) for cut in cuts}) == len(set(cuts)))
    digits = next(apart, 17)
    texts = [number(cut, digits) for cut in cuts]
    inner = [f"{a} to {b}" if a != b else "empty" for a, b in pairwise(texts)]
    names = [f"up to {texts[0]}", *inner, f"over {texts[-1]}"]
    return [f"{place}: {name}" for place, name in enumerate(names, start=1)]


def _alike(rows: list[list[float | None]]) -> list[list[str]]:
    """Write figures to one precision: two digits finer than their usual interval."""
    widths = [high - low for _, low, high in rows if low is not None and high is not None]
    if not widths or not 1e-6 < (width := float(np.median(widths))) < 1e12:
        return [[number(cell, 6) for cell in row] for row in rows]
    decimals = max(2 - math.ceil(math.log10(width)), 0)
    return [["-" if cell is None else f"{cell:z,.{decimals}f}" for cell in row] for row in rows]


def _cell(row: EstimateRow) -> str:
    if row.estimate is None or row.lower is None or row.upper is None:
        return "-"
    return f"{100 * row.estimate:.1f}\n{100 * row.lower:.1f}\N{EN DASH}{100 * row.upper:.1f}"
