"""Whether one file's numbers are a grouping of the other's: midpoints, ends or a top code."""

import math
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices

# Values that should have this many records in a file are not missing from it by chance.
PLAINLY_ABSENT = 10
# The chi-square for each record by which two samples of one population may differ by design.
_LEEWAY = 0.02


class Grouping(NamedTuple):
    """How the finer side's values fall into the groups of the `coarse` side, X or Y."""

    coarse: str
    groups: Indices | None
    """The value that stands for each value, by its place. None if no bands fit the counts."""


def find_grouping(values: Floats, in_x: Indices, in_y: Indices) -> Grouping | None:
    """Look for a grouping, given the values in rising order and each side's count of each."""
    in_x, in_y = _once_each(in_x), _once_each(in_y)
    side = "X" if np.count_nonzero(in_x) < np.count_nonzero(in_y) else "Y"
    coarse, fine = (in_x, in_y) if side == "X" else (in_y, in_x)
    kept = np.flatnonzero(coarse)
    if not 2 <= kept.size < np.count_nonzero(fine):
        return None
    # The values seen once tell how many records a sample's unseen values would have by chance.
    absent = fine[coarse == 0].sum() * min(1, coarse.sum() / fine.sum())
    if absent < PLAINLY_ABSENT + 5 * np.count_nonzero(coarse == 1):
        return None
    counts, before = coarse[kept], np.append(0, fine.cumsum())

    def misfit(cuts: Indices) -> float:
        return _chi_square(counts, np.diff(before[np.r_[0, cuts, values.size]]))

    marks, gaps = values[kept], np.diff(values[kept])
    middles = marks[:-1] + gaps / 2
    usual = [kept[1:], kept[:-1] + 1, *(values.searchsorted(middles, s) for s in ("left", "right"))]
    cuts, chance = min(usual, key=misfit), kept.size + 4 * math.sqrt(2 * kept.size)
    # Bands of unequal widths end where the two sides' shares agree.
    shares = counts.cumsum()[:-1] * fine.sum() / counts.sum()
    free = ((before[:-1] + before[1:]) / 2).searchsorted(shares).clip(kept[:-1] + 1, kept[1:])
    if misfit(free) == 0 or misfit(cuts) > misfit(free) + chance:
        cuts = free

    # A file may also just lack some codes, as a sample of schools does.
    step = np.median(gaps)
    wider = step >= 1.5 * np.median(np.diff(values[fine > 0]))
    regular = wider and kept.size > 2 and np.isclose(gaps, step).mean() > 0.6
    if not regular and _chi_square(counts, fine[kept]) < misfit(cuts) + PLAINLY_ABSENT:
        return None
    if misfit(cuts) > chance + _LEEWAY * min(fine.sum(), counts.sum()):
        return Grouping(side, None) if wider else None
    return Grouping(side, kept[cuts.searchsorted(np.arange(values.size), "right")])


def _once_each(counts: Indices) -> Indices:
    """Undo copies, which show as a factor that many different counts have in common."""
    return counts // int(np.gcd.reduce(counts)) if np.unique(counts).size > 5 else counts


def _chi_square(a: Indices, b: Indices) -> float:
    """Return Pearson's statistic for two rows of counts, of which the first has no zero."""
    if not b.any():
        return math.inf
    m, n = float(a.sum()), float(b.sum())
    return float(((a * n - b * m) ** 2 / (a + b)).sum() / (m * n))
