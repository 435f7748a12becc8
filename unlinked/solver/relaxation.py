"""Support reduction: the best measure when masses need not be whole records.

Each round moves the levels by a Newton step, adds a level at every dip of the potential, solves
for the masses and drops the levels left with none. It ends on the certificate.
"""

import math

import numpy as np

from unlinked.arrays import Floats
from unlinked.monitor import Monitor
from unlinked.solver.certificate import lower_bound
from unlinked.solver.contrast import Contrast, Measure, solve
from unlinked.solver.grid import Grid
from unlinked.solver.masses import DENSE_LEVELS, best_masses, dense_masses, shares_of

# Levels closer than this share of a grid step become one.
_MERGE = 0.05


class Relaxation:
    """The state of the search. `run` gives the measure and a lower bound on every contrast."""

    def __init__(self, contrast: Contrast, grid: Grid, tolerance: float, monitor: Monitor) -> None:
        self._contrast, self._grid, self._monitor = contrast, grid, monitor
        # The contrast's error is about the square of the gap in the optimality conditions.
        self._gap = min(2 * math.sqrt(tolerance), 0.1)
        self._on_grid = contrast.attraction(grid.points).value
        self._trust = 1.0

    def run(self) -> tuple[Measure, float]:
        """Iterate until the certificate is tight or no step helps."""
        contrast, monitor = self._contrast, self._monitor
        measure, crowded = self._start()
        self._record("start", measure)
        best_bound = 0.0
        while not monitor.stopped():
            before = measure.objective
            allowed = self._gap * before + contrast.rounding
            measure, settled = self._shift(measure, allowed)
            if settled or crowded:
                dips = self._dips(measure, allowed)
                if dips.size:
                    measure = self._add(measure, dips)
            stalled = before - measure.objective < allowed * (2 if crowded else 0.02)
            if stalled or (settled and not dips.size):
                bound = lower_bound(contrast, measure, self._grid.points, self._gap / 2)
                best_bound = max(best_bound, bound.value)
                done = crowded or measure.objective - best_bound <= 2 * allowed
                if not done:
                    stuck = measure.objective
                    measure = self._add(measure, _apart(bound.dips, self._grid.step))
                    done = stuck - measure.objective < allowed * 0.02
                if done:
                    self._record("relax", measure)
                    return measure, best_bound
            self._record("relax", measure)
        bound = lower_bound(contrast, measure, self._grid.points, 0.1)
        return measure, max(best_bound, bound.value)

    def _start(self) -> tuple[Measure, bool]:
        contrast, grid = self._contrast, self._grid
        if grid.points.size <= DENSE_LEVELS:
            masses = dense_masses(contrast, contrast.support(grid.points))
            if masses is not None:
                # A level between two points of the grid shows as mass on both.
                kept = masses > 0
                levels, masses = _merged(grid.points[kept], masses[kept], 1.01 * grid.step)
                return best_masses(contrast, contrast.support(levels), shares_of(masses)), False
        levels, crowded = grid.start()
        shares = np.linspace(0, 1, levels.size + 1)
        return best_masses(contrast, contrast.support(levels), shares), crowded

    def _shift(self, measure: Measure, allowed: float) -> tuple[Measure, bool]:
        """Take a Newton step on levels and masses. Also tell whether little is left to gain."""
        contrast = self._contrast
        gradient = np.empty(2 * measure.levels.size - 1)
        gradient[::2], gradient[1::2] = measure.slope, measure.share_gradient
        for _ in range(4):
            radius = self._trust * self._grid.spacing / 2
            # Each level has a trust region of its own, which fades as its slope goes to zero.
            stiffness = np.abs(measure.curvature) + np.abs(measure.slope) / radius + 1e-12
            step = solve(measure.joint_hessian(stiffness), gradient)
            if step is None:
                break
            gain = float(step @ gradient) / 2
            if gain < 1e-4 * allowed:
                break
            levels = measure.levels - np.clip(step[::2] / measure.masses, -radius, radius)
            order = levels.argsort()
            levels, masses = _merged(levels[order], measure.masses[order], _MERGE * self._grid.step)
            moved = best_masses(contrast, contrast.support(levels), shares_of(masses))
            if moved.objective < measure.objective:
                self._trust = min(2 * self._trust, 1.0)
                return moved, measure.objective - moved.objective < allowed
            self._trust /= 4
        self._trust = 1.0
        return measure, True

    def _dips(self, measure: Measure, allowed: float) -> Floats:
        """Return the potential's local minima on the grid that are deep enough, deepest first."""
        points = self._grid.points
        potential = np.full(points.size + 2, np.inf)
        inner = potential[1:-1]
        np.subtract(self._on_grid, self._contrast.repulsion(measure)(points).value, out=inner)
        deep = inner < measure.masses @ measure.potential - allowed
        found = (deep & (inner <= potential[:-2]) & (inner < potential[2:])).nonzero()[0]
        return points[found[inner[found].argsort()]]

    def _add(self, measure: Measure, places: Floats) -> Measure:
        """Offer new levels, the most promising first, and keep the outcome if it is better."""
        places = places[: max(self._grid.capacity(measure.levels) - measure.levels.size, 0)]
        while places.size:
            levels = np.union1d(measure.levels, places)
            shares = np.append(measure.shares[measure.levels.searchsorted(levels)], 1.0)
            wider = best_masses(self._contrast, self._contrast.support(levels), shares)
            if wider.objective < measure.objective:
                return wider
            places = places[: places.size // 4]
        return measure

    def _record(self, step: str, measure: Measure) -> None:
        self._monitor.record(step, measure.objective * self._contrast.line.sd, measure.levels.size)


def _merged(levels: Floats, masses: Floats, distance: float) -> tuple[Floats, Floats]:
    """Replace neighbours that are closer than `distance` by their centre of mass, two at a time."""
    close = levels[1:] - levels[:-1] < distance
    if not close.any():
        return levels, masses
    index = np.arange(close.size)
    place_in_run = index - np.maximum.accumulate(np.where(close, -1, index))
    starts = np.flatnonzero(np.append(True, place_in_run % 2 == 0))
    pooled = np.add.reduceat(masses, starts)
    return np.add.reduceat(levels * masses, starts) / pooled, pooled


def _apart(places: Floats, distance: float) -> Floats:
    """Keep the first of the places in each cell of the given width, in their order."""
    return places[np.sort(np.unique(np.floor(places / distance), return_index=True)[1])]
