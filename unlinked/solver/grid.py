"""Where the solver first puts its levels, and where it looks for new ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unlinked.arrays import Floats, run_starts
from unlinked.curve import MAX_KNOTS, quantisers
from unlinked.samples import Sample
from unlinked.solver.contrast import Contrast

# The most values of Y that are looked at.
_SKETCH = 40_000
_GRID_POINTS = 30_000
_POINTS_PER_SPACING = 5
# The most entries in a band of the Hessian.
_BAND_ENTRIES = 400_000


class Grid:
    """Places near the data, as fine as the noise lets the levels be told apart."""

    def __init__(self, contrast: Contrast) -> None:
        y, kernel = contrast.y, contrast.kernel
        self._y, self._line = y, contrast.line
        self._sketch = _sketch(y)
        quartiles = y.quantiles(np.array([0.25, 0.75]))
        self.spacing = kernel.spacing(y.size / (2 * (quartiles[1] - quartiles[0]) + 2.5))
        """The usual distance between the best levels."""
        self.step = self.spacing / _POINTS_PER_SPACING
        # Each level sees the data within about an sd, so the grid reaches that far into gaps.
        margin = np.arange(-_POINTS_PER_SPACING // 2, _POINTS_PER_SPACING // 2 + 2)
        while True:
            cells = _distinct(np.floor(self._sketch / self.step))
            count = np.minimum(np.diff(cells), margin.size).sum()
            if count <= _GRID_POINTS or cells.size * 2 > self._sketch.size:
                break
            self.step *= 1.5
        margin = margin if count <= _GRID_POINTS else np.array([0.5])
        self.points: Floats = np.unique(cells[:, None] + margin) * self.step
        self._reach = kernel.reach

    def capacity(self, levels: Floats) -> int:
        """Return how many levels like these the solver can afford."""
        neighbours = (levels.searchsorted(levels + self._reach) - np.arange(levels.size)).max()
        return int(min(MAX_KNOTS, np.sqrt(_BAND_ENTRIES * levels.size / neighbours)))

    def start(self) -> tuple[Floats, bool]:
        """Return values of Y about one spacing apart, and whether they had to be thinned."""
        cells = np.floor(self._sketch / self.spacing)
        firsts = np.flatnonzero(np.diff(cells, prepend=-np.inf, append=np.inf))
        levels = _distinct(self._sketch[(firsts[:-1] + firsts[1:]) // 2])
        capacity = self.capacity(levels)
        if levels.size <= capacity:
            return levels, False
        masses = np.diff(self._y.share_before(self._y.values.searchsorted(levels)))
        return levels[quantisers(masses, np.diff(self._line.to_real(levels)), capacity)], True


def _sketch(y: Sample) -> Floats:
    """Return a subset of Y's values that keeps both tails whole and leaves no large mass out."""
    if y.size <= _SKETCH:
        return y.values
    tail = np.arange(_SKETCH // 20)
    middle = y.position(np.linspace(0, 1, _SKETCH - 2 * tail.size))
    return y.values[np.unique(np.concatenate((tail, middle, y.size - 1 - tail)))]


def _distinct(rising: NDArray[Any]) -> NDArray[Any]:
    return rising[run_starts(rising)]
