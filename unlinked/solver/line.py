"""The line on which the solver works: Y centred, in units of the noise, with huge gaps closed."""

import dataclasses

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.samples import Sample

# A gap in Y is cut to this many sds plus the noise's reach. It is long enough that almost no mass
# gains by crossing it, and short enough that a wild value costs the sums only three digits.
_GAP = 1000.0


class Line:
    """Maps Y's values to the solver's coordinates and back.

    Across a wide gap both distribution functions in the contrast are flat. Closing the gap
    therefore only removes a square times a length: a lower bound found here holds on the real
    line too, and `removed` gives the difference back.
    """

    def __init__(self, y: Sample, sd: float, reach: float) -> None:
        self.sd = sd
        values, width = y.values, _GAP + 4 * reach
        starts = np.zeros(1, dtype=np.intp)
        if values[-1] - values[0] > width * sd:
            starts = np.append(starts, np.flatnonzero(np.diff(values) > width * sd) + 1)
        ends = np.append(starts[1:], y.size)
        first, last = values[starts], values[ends - 1]
        spans = (last - first) / sd + width
        self._anchors, self._offsets = first.copy(), spans.cumsum() - spans
        home = first.searchsorted(y.median, side="right") - 1
        self._offsets -= self._offsets[home] + (y.median - first[home]) / sd
        self.cuts = self._offsets[1:] - width / 2
        """The middle of each closed gap."""
        self._anchors[home], self._offsets[home] = y.median, 0.0
        self._real_cuts = last[:-1] / 2 + first[1:] / 2
        self._lengths = (first[1:] - last[:-1]) / sd - width
        self._cut_shares = y.share_before(starts[1:])
        if self.cuts.size:
            closed = (values - self._anchors.repeat(ends - starts)) / sd
            closed += self._offsets.repeat(ends - starts)
        else:
            closed = values - y.median
            closed /= sd
        self.y = dataclasses.replace(y, values=closed)

    def to_real(self, points: Floats) -> Floats:
        """Return the points in the units of Y."""
        cluster = self.cuts.searchsorted(points)
        values: Floats = self._anchors[cluster] + (points - self._offsets[cluster]) * self.sd
        return values

    def from_real(self, values: Floats) -> Floats:
        """Return the values on this line. One deep in a closed gap lands on its cut."""
        cluster = self._real_cuts.searchsorted(values)
        bounds = np.concatenate(([-np.inf], self.cuts, [np.inf]))
        points: Floats = (values - self._anchors[cluster]) / self.sd + self._offsets[cluster]
        np.clip(points, bounds[cluster], bounds[cluster + 1], out=points)
        return points

    def reopened(self, levels: Floats, shares: Floats) -> Floats:
        """Return the shares that the gaps' true lengths call for: no mass leaks across them."""
        if not self.cuts.size:
            return shares
        edges, size = levels.searchsorted(self.cuts), shares.size
        weights = np.diff(levels, prepend=-np.inf, append=np.inf)
        weights += np.bincount(edges, self._lengths, size)
        pull = np.bincount(edges, self._lengths * (self._cut_shares - shares[edges]), size)
        return np.maximum.accumulate(np.minimum(shares + pull / weights, 1.0))

    def removed(self, levels: Floats, shares: Floats) -> float:
        """Return the part of a curve's contrast that lay in the closed gaps."""
        if not self.cuts.size:
            return 0.0
        mismatch = self._cut_shares - shares[levels.searchsorted(self.cuts)]
        return float(self._lengths @ mismatch**2)
