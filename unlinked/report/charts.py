"""The report's charts, laid out for `chart.html`.

Places are shares of the frame and only the lines are stretched, so that text keeps its size on a
phone, and the browser, which has every script's font, sets it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.inference.findings import Findings, StratumFindings
from unlinked.report.series import (
    ANY_X,
    Series,
    curve_label,
    is_level,
    limits,
    line,
    outline,
    padded,
    reach,
    refits,
)
from unlinked.report.summary import number

# Lines are rounded to this many places across the frame, which bounds the size of the file.
GRID = 2000


@dataclass(frozen=True)
class Axis:
    """A range, its ticks with their texts, and how to read those."""

    low: float
    high: float
    ticks: dict[float, str]
    note: str = ""

    def share(self, values: Floats | float) -> Floats:
        """Return how far along the axis each value lies."""
        return np.asarray((values - self.low) / (self.high - self.low))


@dataclass(frozen=True)
class Chart:
    """Series on a pair of axes."""

    x: Axis
    y: Axis
    series: Sequence[Series]

    def points(self, series: Series) -> list[list[int]]:
        """Return a series' places on the grid, from the top left, without repeats."""
        shares = np.column_stack((self.x.share(series.x), 1 - self.y.share(series.y)))
        places = np.rint(GRID * shares).astype(int)
        moved = np.append(True, np.diff(places, axis=0).any(axis=1))
        kept: list[list[int]] = places[moved].tolist()
        return kept


def axis(low: float, high: float, most: int = 6, finest: int = 0) -> Axis:
    """Put round ticks on a range. A shared power of ten, or leading digits, go to the note."""
    # Decimals keep a tick such as 0.3 exact at any scale.
    start, end = Decimal(low), Decimal(high)
    least = max((end - start) / most, Decimal(finest))
    step = next(s for m in (1, 2, 5, 10) if (s := Decimal(m).scaleb(least.adjusted())) >= least)
    ticks = [i * step for i in range(math.ceil(start / step), math.floor(end / step) + 1)]
    notes, origin = [], Decimal(0)
    if max(abs(start), abs(end)) > 10_000 * step:
        origin = ticks[0]
        notes.append(f"{'less' if origin > 0 else 'plus'} {number(abs(float(origin)), 15)}")
    power = max(abs(start - origin), abs(end - origin)).adjusted()
    if -3 <= power < 6:
        power = 0
    else:
        power -= power % 3
        notes.append({6: "millions", 9: "billions"}.get(power, f"units of 1e{power}"))
    decimals = max(power - step.adjusted(), 0)
    texts = {float(t): f"{(t - origin).scaleb(-power):z,.{decimals}f}" for t in ticks}
    return Axis(low, high, texts, ", ".join(notes))


def _across(low: float, high: float, room: int = 34) -> Axis:
    """Take as many ticks as fit side by side in `room` characters: a phone's, by default."""
    for most in (6, 4, 3):
        found = axis(low, high, most)
        if sum(len(text) + 1 for text in found.ticks.values()) <= room:
            break
    return found


def height(series: Sequence[Series], most: int = 7) -> Axis:
    """Return a vertical axis that holds every series."""
    values = np.concatenate([part.y for part in series])
    return axis(*padded(float(values.min()), float(values.max()), 0.07), most)


def curve_chart(result: Findings) -> Chart:
    """The curve, with its band and its refits."""
    ends, level = reach([result]), is_level([result])
    label = curve_label(result)
    series = [*line(result, ends, label, level=level), *limits(result, ends), *refits(result, ends)]
    x = Axis(*ends, {}, ANY_X) if level else _across(*ends)
    return Chart(x, height(series, 8), series)


def strata_charts(pooled: Findings, strata: Sequence[StratumFindings]) -> list[Chart]:
    """Each stratum's curve over the pooled one, all on the same axes."""
    ends, level = reach([pooled, *strata]), is_level([pooled, *strata])
    behind = Series("context", *outline(pooled.knots, pooled.interpolation, ends), "All records")
    panels = [
        [behind, *line(stratum, ends, "The stratum", level=level), *refits(stratum, ends)]
        for stratum in strata
    ]
    x = Axis(*ends, {}, ANY_X) if level else _across(*ends, 22)
    y = height([part for panel in panels for part in panel] or [behind], 5)
    return [Chart(x, y, panel) for panel in panels]


def distribution_chart(result: Findings) -> Chart | None:
    """Y's distribution function at the places that the result gives, and the fitted one."""
    if not result.distribution:
        return None
    at, seen = np.array([[p.y, p.observed] for p in result.distribution]).T
    series = [Series("seen", at, seen, "Observed")]
    if fitted := [[p.y, p.fitted] for p in result.distribution if p.fitted is not None]:
        places, implied = np.array(fitted).T
        series.append(Series("curve", places, implied, "Curve plus noise"))
    shares = Axis(0, 1.04, {quarter / 4: f"{25 * quarter}%" for quarter in range(5)})
    return Chart(_across(*padded(float(at[0]), float(at[-1]), 0.04)), shares, series)


def _contrasts(least: float, most: float) -> Axis:
    """Show at least 1% of the contrast, so that a negligible gap does not fill the chart."""
    low, high = padded(min(least, 0.99 * most), most, 0.1)
    return axis(max(low, min(least, 0.0)), high)


def trace_chart(result: Findings) -> Chart | None:
    """The contrast at each step, over its lower bound. A single step makes no chart."""
    rows = [[row.iteration, row.objective] for row in result.trace if row.objective is not None]
    if len(rows) < 2:
        return None
    steps, contrasts = np.array(rows, dtype=float).T
    ends = padded(steps[0], max(steps[-1], steps[0] + 1), 0.04)
    series = [
        Series("curve", steps, contrasts, "Contrast"),
        Series("dots", steps[-1:], contrasts[-1:]),
    ]
    if result.certificate:
        bound = np.full(2, result.certificate.lower_bound)
        series.insert(0, Series("bound", np.array(ends), bound, "Lower bound"))
    x = axis(*ends, finest=1)
    least = min(part.y.min() for part in series)
    if not 0 < 100 * least < contrasts.max():
        return Chart(x, _contrasts(least, contrasts.max()), series)
    series = [replace(part, y=np.log10(part.y)) for part in series]
    y = axis(*padded(math.log10(least), math.log10(contrasts.max()), 0.07), finest=1)
    ticks = {tick: number(10.0**tick) for tick in y.ticks}
    return Chart(x, replace(y, ticks=ticks, note="log scale"), series)
