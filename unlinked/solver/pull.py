"""Sums of a kernel over weighted points, taken point by point."""

import numpy as np

from unlinked.data.arrays import CHUNK, Floats, Indices, running_sums
from unlinked.noise.kernel import Excess, Jet

# Up to this many pairs, one dense product is quicker than finding each window.
_DENSE_PAIRS = 1 << 14


class Pull:
    """The function t -> sum of w_i F(point_i - t), where F is the absolute value plus an excess.

    The absolute values come from running sums, and the excess from the points within reach.
    """

    def __init__(self, points: Floats, masses: Floats, excess: Excess, reach: float) -> None:
        self._points, self._masses, self._excess, self._reach = points, masses, excess, reach
        below, moments = running_sums(masses), running_sums(masses * points)
        self._slopes, self._intercepts = 2 * below - below[-1], 2 * moments - moments[-1]

    def __call__(self, at: Floats) -> Jet:
        (plain, slope), excess = self.absolute(at), self.excess(at)
        return Jet(plain + excess.value, slope + excess.slope, excess.curvature)

    def absolute(self, at: Floats) -> tuple[Floats, Floats]:
        """Return the sum of w_i |point_i - t|, and its slope from the left."""
        below = self._points.searchsorted(at)
        slope = self._slopes[below]
        return slope * at - self._intercepts[below], slope

    def excess(self, at: Floats) -> Jet:
        """Return the sum of the excess alone."""
        if at.size * self._points.size <= _DENSE_PAIRS:
            value, slope, curvature = self._excess(self._points - at[:, None])
            return Jet(value @ self._masses, -(slope @ self._masses), curvature @ self._masses)
        first, counts = windows(self._points, at, self._reach)
        total = np.zeros((3, at.size))
        # Long windows are cut into pieces, and pieces taken in batches, to bound the memory.
        pieces = -(-counts // CHUNK)
        owners = np.arange(at.size).repeat(pieces)
        skipped = ragged_range(pieces) * CHUNK
        first, counts = first[owners] + skipped, np.minimum(counts[owners] - skipped, CHUNK)
        batches = np.flatnonzero(np.diff(counts.cumsum() // CHUNK)) + 1
        for batch in np.split(np.arange(owners.size), batches) if owners.size else ():
            sizes = counts[batch]
            index = first[batch].repeat(sizes) + ragged_range(sizes)
            jet = self._excess(self._points[index] - at[owners[batch]].repeat(sizes))
            masses, starts = self._masses[index], sizes.cumsum() - sizes
            for row, part in zip(total, jet, strict=True):
                np.add.at(row, owners[batch], np.add.reduceat(part * masses, starts))
        return Jet(total[0], -total[1], total[2])


def windows(points: Floats, at: Floats, reach: float) -> tuple[Indices, Indices]:
    """Return the first of the sorted points within reach of each place, and how many are."""
    first = points.searchsorted(at - reach)
    return first, points.searchsorted(at + reach, side="right") - first


def ragged_range(counts: Indices) -> Indices:
    """Join `range(count)` for each count."""
    starts: Indices = counts.cumsum() - counts
    return np.arange(int(counts.sum())) - starts.repeat(counts)
