"""Masses on a lattice of levels, blurred by the noise: the model behind npmle and wasserstein."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from unlinked.data.arrays import Floats, Indices
from unlinked.data.samples import Sample
from unlinked.errors import FitError
from unlinked.methods.quantile import matched
from unlinked.methods.task import Estimate, Task
from unlinked.methods.unmixing.cells import Cells, cells_needed
from unlinked.noise import Law

# A Newton step costs cells * span^2 for the matrix, and much else in proportion to the cells.
_MOST_WORK = 3e8
_MOST_CELLS = 12_000
_WIDEST_SPAN = 300
# The noise's CDF is averaged over this many points of each cell.
_SUBCELLS = 32
# An interior-point step goes this far toward the nearest bound.
_TO_BOUND = 0.99
# Below this, rounding hides an interior-point method's progress.
FINEST_TOLERANCE = 1e-9


class Mixture:
    """The linear map from the levels' masses to the masses of Y's cells.

    The noise is binned just as Y is, so both gain the same variance, and a law needs no density.
    Level j puts `noise[i]` in cell j + i. The map is banded, and so are the Newton systems.
    """

    def __init__(self, y: Sample, law: Law) -> None:
        tail = 1e-3 / y.size
        least, far_low, low, lower, middle = _noise_quantiles(law, [tail, 1e-3, 0.02, 0.1, 0.5])
        most, far_high, high, upper = _noise_quantiles(law, [1 - tail, 0.999, 0.98, 0.9])
        # Heavy tails are cut short, and do not set the step, which has to resolve the centre.
        least = max(least, min(middle - 3 * (middle - far_low), -law.spread))
        most = min(most, max(middle + 3 * (far_high - middle), law.spread))
        scale = min(law.spread, upper - lower) if upper > lower else law.spread
        fineness = min(max(8 * (y.size / 1000) ** 0.25, 8), 24)
        step = max(scale / fineness, (most - least) / _WIDEST_SPAN)
        while True:
            first, last = math.floor(least / step - 0.01), math.ceil(most / step + 0.01)
            span = last - first + 1
            room = int(min(_MOST_WORK / span**2, _MOST_CELLS))
            if step > scale / 2.5 or cells_needed(y, step, span) <= room:
                break
            step *= 1.25

        self._cells, self._lead = Cells(y, step, span, room), last + 0.5
        self.noise = _binned_noise(law, step, first, last)
        before = min(math.ceil(max(high, 0) / step + 0.01), last)
        after = min(math.ceil(max(-low, 0) / step + 0.01), -first)
        self._places = np.arange(-before, self._cells.size + after, dtype=np.float64)
        self.size = self._places.size
        """The number of levels."""
        self.observed = np.pad(self._cells.masses, (before - first, after + last))
        """The mass of Y in each cell that a level can reach."""

    def blur(self, masses: Floats) -> Floats:
        """Apply the map, A."""
        return np.convolve(masses, self.noise)

    def gather(self, by_cell: Floats) -> Floats:
        """Apply its transpose."""
        return np.correlate(by_cell, self.noise, "valid")

    def start(self) -> Floats:
        """Return positive masses near which every cell of Y is likely."""
        near = self.gather(self.observed)
        return 0.9 * near / float(near.sum()) + 0.1 / self.size

    def normal_band(self, weights: Floats) -> Floats:
        """Return A' diag(weights) A, with row j holding its entries from (j, j) rightward."""
        windows = np.ascontiguousarray(sliding_window_view(weights, self.noise.size))
        return windows @ self._products

    @cached_property
    def _products(self) -> Floats:
        span = self.noise.size
        earlier = sliding_window_view(np.pad(self.noise, (span - 1, 0)), span)[:, ::-1]
        return self.noise[:, None] * earlier

    def estimate(self, task: Task, masses: Floats) -> Estimate:
        """Hand the levels out to X by quantile matching."""
        used = _used(masses)
        levels = self._cells.to_real(self._places[used], self._lead)
        shares = np.append(0.0, masses[used].cumsum())
        law = Sample(levels, levels.size, shares=shares / shares[-1])
        return self._cells.estimate(task, partial(matched, law))


def record(task: Task, masses: Floats) -> None:
    """Add a step to the trace. It has no contrast, since these methods do not minimise that."""
    task.monitor.record("interior_point", None, _used(masses).size)


def _used(masses: Floats) -> Indices:
    """Return the levels in use: an interior point leaves a trace of mass on all the others."""
    return np.flatnonzero(masses > 1e-7 * masses.max())


def band_solver(band: Floats) -> Callable[[Floats], Floats]:
    """Factorise a positive definite matrix laid out as by `normal_band`."""
    for ridge in (1e-14, 1e-12, 1e-9, 1e-6):
        band[:, 0] *= 1 + ridge
        factor, failed = scipy.linalg.lapack.dpbtrf(band.T, lower=1)
        if not failed:
            break
    else:
        raise FitError("This method's equations are singular on these data. Use min_contrast.")
    return lambda right: scipy.linalg.lapack.dpbtrs(factor, right, lower=1)[0]


def step_length(values: Floats, changes: Floats) -> float:
    """Return the length, at most 1, of a step that keeps the values positive."""
    return _TO_BOUND / max(-float((changes / values).min()), _TO_BOUND)


def _noise_quantiles(law: Law, shares: list[float]) -> list[float]:
    low, width = np.full(len(shares), -1.01 * law.reach), 2.02 * law.reach
    # Each round narrows the bracket 64 times. The offset keeps a share off the CDF's flat parts.
    targets = np.array(shares)[:, None] - 1e-12
    while width > 1e-9 * law.spread:
        width /= 64
        points = low[:, None] + width * np.arange(1, 64)
        low += width * (law.cdf(points.ravel()).reshape(points.shape) < targets).sum(axis=1)
    return [float(value) for value in low + width]


def _binned_noise(law: Law, step: float, first: int, last: int) -> Floats:
    """Split the noise between neighbouring cells: the differences of its CDF's cell means."""
    points = (np.arange(first * _SUBCELLS, last * _SUBCELLS) + 0.5) * (step / _SUBCELLS)
    means = law.cdf(points).reshape(-1, _SUBCELLS).mean(axis=1)
    ends = law.cdf(np.array([first, last]) * step)
    masses = np.maximum(np.diff(means, prepend=ends[0], append=ends[1]), 0.0)
    binned: Floats = masses / masses.sum()
    return binned
