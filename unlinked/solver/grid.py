"""Where the solver first puts its levels, and where it looks for new ones."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats, run_starts
from unlinked.data.curve import MAX_KNOTS, quantisers
from unlinked.data.samples import Sample
from unlinked.solver.contrast import Contrast
from unlinked.solver.majorise import Majoriser
from unlinked.solver.masses import DENSE_LEVELS

# The most values of Y that are looked at.
_SKETCH = 40_000
_POINTS_PER_LEVEL = 6
_MOST_KINKS = 2000
_POINTS_PER_SPACING = 5
# The most entries in a band of the Hessian.
_BAND_ENTRIES = 400_000
# A law with no bounded density could use a level for every few records. Far fewer fit the curve
# as well, since its error is of order 1 / sqrt(n). A tolerance below the default buys more.
_FULL_EFFORT = 100_000
_LEAST_EFFORT, _USUAL_EFFORT = 0.06, 0.7


class Grid:
    """Places near the data, as fine as the noise lets the levels be told apart."""

    def __init__(self, contrast: Contrast, tolerance: float) -> None:
        y, kernel = contrast.y, contrast.kernel
        self._contrast, self._reach = contrast, kernel.reach
        effort = min(max(y.size / _FULL_EFFORT, _LEAST_EFFORT), _USUAL_EFFORT)
        effort *= max(1e-3 / tolerance**0.5, 1.0)
        self.effort: float = 1.0 if kernel.smooth else min(effort, 1.0)
        """The share of the usual limits on work that this problem deserves."""
        sketch = _sketch(y)
        quartiles = y.quantiles(np.array([0.25, 0.75]))
        self.spacing = kernel.spacing(y.size / (2 * (quartiles[1] - quartiles[0]) + 2.5))
        """The usual distance between the best levels."""
        self.step = self.spacing / _POINTS_PER_SPACING
        # The grid reaches half a spacing into each gap in the data.
        margin = np.arange(-_POINTS_PER_SPACING // 2, _POINTS_PER_SPACING // 2 + 2.0)
        cells = _distinct(np.floor(sketch / self.step))
        self.points: Floats = np.unique(cells[:, None] + margin) * self.step
        self.crowded = False
        """Whether the best curve needs more levels than the solver can afford."""
        self.start = self.points
        """The levels to start from."""
        if self.points.size > DENSE_LEVELS or not kernel.smooth:
            self._thin(sketch)
        if kernel.kinks is not None and y.size * kernel.kinks.size <= _MOST_KINKS:
            # Between the kinks of g the potential is concave, so the best levels lie at them.
            kinks = np.sort(np.subtract.outer(y.values, kernel.kinks), axis=None)
            kinks = kinks[np.diff(kinks, prepend=-np.inf) > 1e-7]
            self.points = np.union1d(self.points, kinks) if kinks.size > DENSE_LEVELS else kinks
            if kinks.size <= DENSE_LEVELS:
                self.start, self.crowded = kinks.copy(), False

    @cached_property
    def majoriser(self) -> Majoriser:
        """Steps for a law with no usable curvature, bracketed on these points."""
        return Majoriser(self._contrast, self.points)

    def capacity(self, levels: Floats) -> int:
        """Return how many levels like these the solver can afford."""
        neighbours = (levels.searchsorted(levels + self._reach) - np.arange(levels.size)).max()
        return int(
            min(MAX_KNOTS, np.sqrt(self.effort * _BAND_ENTRIES * levels.size / max(neighbours, 1)))
        )

    def _thin(self, sketch: Floats) -> None:
        """Start from values of Y a spacing apart, and keep them and the points affordable."""
        y = self._contrast.y
        firsts = np.append(run_starts(np.floor(sketch / self.spacing)), sketch.size)
        self.start = _distinct(sketch[(firsts[:-1] + firsts[1:]) // 2])
        capacity = self.capacity(self.start)
        self.crowded = self.start.size > capacity
        if self.crowded:
            masses = np.diff(y.share_before(y.values.searchsorted(self.start)))
            widths = np.diff(self._contrast.line.to_real(self.start))
            self.start = self.start[quantisers(masses, widths, capacity)]
        stride = -(-self.points.size // (_POINTS_PER_LEVEL * capacity))
        self.points, self.step = self.points[::stride], self.step * stride


def _sketch(y: Sample) -> Floats:
    """Return a subset of Y's values that keeps both tails whole and leaves no large mass out."""
    if y.size <= _SKETCH:
        return y.values
    tail = np.arange(_SKETCH // 20)
    middle = y.position(np.linspace(0, 1, _SKETCH - 2 * tail.size))
    return y.values[np.unique(np.concatenate((tail, middle, y.size - 1 - tail)))]


def _distinct(rising: NDArray[Any]) -> NDArray[Any]:
    return rising[run_starts(rising)]
