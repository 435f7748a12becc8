"""A sample seen record by record, as the disclosure rules count it."""

import numpy as np
from numpy.typing import NDArray

from unlinked.arrays import Floats
from unlinked.samples import Sample

# Means leave out this many records at each end, so that no two can dominate them. The fraction
# keeps a mean of round numbers from being a round number, and so by chance someone's value.
_TRIM = 2.0371
_BETWEEN = 0.4713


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

    def mean_around(self, ranks: Floats) -> Floats:
        """Return the trimmed mean of the `min_count` records around each rank."""
        low, high = self._window(ranks)
        return trimmed_means(self.sample.values, self._before, low, high, np.ones(ranks.size))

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
        rare = np.diff(self._before) < self.min_count
        return np.maximum.reduceat(self.sample.masses() * rare, self.sample.position(shares[:-1]))

    def safe_places(self, ranks: Floats) -> Floats:
        """Return a place near each rank that is no one's value, unless many share it."""
        values = self.sample.values
        places = values[self._before[1:-1].searchsorted(ranks, side="right")]
        rare = self.is_rare(places)
        places[rare] = self.mean_around(ranks[rare])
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

    def _window(self, ranks: Floats) -> tuple[Floats, Floats]:
        low = np.clip(ranks - self.min_count / 2, 0, self.sample.n - self.min_count)
        return low, low + self.min_count
