"""A sample seen record by record, as the disclosure rules count it."""

import math

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats
from unlinked.data.samples import Sample

# Means leave out this many records at each end, so that no two can dominate them. The fraction
# keeps a mean of round numbers from being a round number, and so by chance someone's value.
_TRIM = 2.0371
_BETWEEN = 0.4713
# An odd factor, so that no point of a grid for rounding is a round number.
GRID = 1.0137


def grid(scale: float) -> float:
    """Return a step of about a 64th to a 32nd of a scale, which tells the scale only roughly."""
    return math.ldexp(GRID, math.floor(math.log2(scale)) - 5)


def trimmed_means(
    values: Floats, bounds: Floats, low: Floats, high: Floats, trim: Floats
) -> Floats:
    """Average a step function between each `low` and `high`, less `trim` at both ends.

    `values[i]` holds from `bounds[i]` to `bounds[i + 1]`. The spans may overlap.
    """
    trim = np.minimum(trim * _TRIM, (high - low) * 0.2371)
    low, high = low + trim, high - trim
    inner = bounds[1:-1]
    first, last = inner.searchsorted(low, side="right"), inner.searchsorted(high)
    means = values[first]
    # Each span is summed alone: running sums would carry a wild value into all that follow it.
    for span in np.flatnonzero(last > first):
        part = slice(first[span], last[span] + 1)
        widths = np.diff(bounds[part.start : part.stop + 1].clip(low[span], high[span]))
        means[span] += (values[part] - means[span]) @ widths / widths.sum()
    return means


class Records:
    """Counts and averages over the records of a sample, whatever their weights."""

    def __init__(self, sample: Sample, min_count: int) -> None:
        self.sample, self.min_count = sample, min_count
        self._before = sample.records_before(np.arange(sample.size + 1)).astype(np.float64)
        self._common = np.diff(self._before) >= min_count

    def is_rare(self, numbers: Floats) -> NDArray[np.bool_]:
        """Tell which numbers are a value that some records, but too few, share."""
        sharing = self.sharing(numbers)
        return (sharing > 0) & (sharing < self.min_count)

    def sharing(self, numbers: Floats) -> Floats:
        """Return how many records have each of the numbers as their value, to within rounding."""
        values, rounding = self.sample.values, np.abs(numbers) * 3e-14
        low = values.searchsorted(numbers - rounding)
        return self._before[values.searchsorted(numbers + rounding, "right")] - self._before[low]

    def rank(self, shares: Floats) -> Floats:
        """Return the number of records below each quantile. One that it cuts counts in part."""
        return np.interp(shares, self.sample.shares_in(slice(0, self.sample.size)), self._before)

    def span_around(self, ranks: Floats) -> Floats:
        """Return the range of the middle half of the `min_count` records around each rank."""
        low, high = self._window(ranks)
        margin = (self.min_count - 1) // 4 + 0.5
        ends = [
            self._before.searchsorted(end, "right") - 1 for end in (low + margin, high - margin)
        ]
        return self.sample.values[ends[1]] - self.sample.values[ends[0]]

    def heaviest_rare(self, shares: Floats) -> Floats:
        """Return, between each two quantiles, the largest mass of a value that few share."""
        masses = self.sample.masses() * ~self._common
        return np.maximum.reduceat(masses, self.sample.position(shares[:-1]))

    def few_are_rare(self, shares: Floats) -> NDArray[np.bool_]:
        """Tell, between each two quantiles, whether some records are rare, but too few."""
        before = np.append(0, (np.diff(self._before) * ~self._common).cumsum())
        counts = np.diff(np.interp(self.rank(shares), self._before, before))
        few: NDArray[np.bool_] = (counts > 1e-6) & (counts < self.min_count - 1e-6)
        return few

    def safe_places(self, ranks: Floats) -> Floats:
        """Return a place near each rank that is no one's value, unless many share it."""
        values = self.sample.values
        places = values[self._before[1:-1].searchsorted(ranks, side="right")]
        rare = self.is_rare(places)
        places[rare] = self._among_rare(ranks[rare])
        for index in np.flatnonzero(self.is_rare(places)):
            here = np.abs(values - places[index]).argmin()
            places[index] += (values[here - 1 if here else 1] - places[index]) * _BETWEEN
        return np.maximum.accumulate(places)

    def class_bounds(self, most: int) -> Floats:
        """Return up to `most` safe places, with enough records between any two and beyond them."""
        n = self.sample.n
        classes = min(n // (2 * self.min_count), most + 1)
        bounds, passed = [], 0.0
        for place in self.safe_places(np.linspace(0, n, classes + 1, dtype=np.float64)[1:-1]):
            below = self._before[self.sample.values.searchsorted(place, side="right")]
            if min(below - passed, n - below) >= self.min_count:
                bounds.append(place)
                passed = below
        return np.array(bounds)

    def divided(self, knots: Floats, most: int) -> Floats:
        """Add to a released curve's knots the class bounds that lie enough records from them."""
        bounds = self.class_bounds(most)
        taken, offered = (
            self._before[self.sample.values.searchsorted(at)] for at in (knots[1:], bounds)
        )
        taken = np.concatenate(([0], taken, [self.sample.n]))
        above = taken.searchsorted(offered, side="right")
        room = np.minimum(offered - taken[above - 1], taken[above] - offered)
        # `class_bounds` counts a bound's own ties below it, and a knot counts them above.
        room = np.minimum(room, np.diff(offered, prepend=0))
        return np.union1d(knots, bounds[(room >= self.min_count) & (bounds > knots[0])])

    def _among_rare(self, ranks: Floats) -> Floats:
        """Return the trimmed mean of `min_count` rare records near each rank, or a common value.

        A common value may be known, so a mean that held it would hide fewer records.
        """
        values, common = self.sample.values, np.flatnonzero(self._common)
        run = self._before[common].searchsorted(ranks, side="right")
        start = np.append(0, self._before[common + 1])[run]
        stop = np.append(self._before[common], self.sample.n)[run]
        low = np.clip(ranks - self.min_count / 2, start, stop - self.min_count)
        places = trimmed_means(values, self._before, low, low + self.min_count, np.ones(low.size))
        short = stop - start < self.min_count
        places[short] = values[common[np.minimum(run[short], common.size - 1)]]
        return places

    def _window(self, ranks: Floats) -> tuple[Floats, Floats]:
        low = np.clip(ranks - self.min_count / 2, 0, self.sample.n - self.min_count)
        return low, low + self.min_count
