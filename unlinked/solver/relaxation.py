"""Support reduction: the best measure when masses need not be whole records.

Each round moves the levels by a Newton step, adds a level at every dip of the potential, solves
for the masses and drops the levels left with none. It ends on the certificate.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats
from unlinked.solver.certificate import lower_bound
from unlinked.solver.contrast import Contrast, Measure, solve
from unlinked.solver.grid import Grid
from unlinked.solver.masses import best_masses, dense_masses, shares_of
from unlinked.solver.monitor import Monitor
from unlinked.solver.pull import windows

# Distances in steps of the grid. Levels start on the grid, so none is a round number: a tie in a
# comparison would let rounding, and so Y's units, choose the path.
_SAME = 1e-4
_MERGE = 0.053
_PAIR = 1.93
_BESIDE = 0.87
_RADIUS = 2.41
_NEWTON_STEPS = 3
# The ration for closing the gap, in entries of the band, and a round's fixed cost in the same unit.
_WORK = 250_000
_ROUND_WORK = 6000
_STARVED_GAP = 0.1


class Relaxation:
    """The state of the search. `run` gives the measure and a lower bound on every contrast."""

    def __init__(self, contrast: Contrast, grid: Grid, tolerance: float, monitor: Monitor) -> None:
        self._contrast, self._grid, self._monitor = contrast, grid, monitor
        # The contrast's error is about the square of the gap in the optimality conditions.
        # Without Newton steps the gap closes slowly, so less is asked.
        self._gap = min((2 if contrast.kernel.smooth else 8) * math.sqrt(tolerance), 0.1)
        self._on_grid = contrast.attraction(grid.points).value
        self._trust = 1.0

    def run(self) -> tuple[Measure, float]:
        """Iterate until the certificate is tight, or costs more than it can tell."""
        contrast, monitor = self._contrast, self._monitor
        measure, crowded = first_measure(contrast, self._grid), self._grid.crowded
        self._record("start", measure)
        if crowded and contrast.line.cuts.size > measure.levels.size / 10:
            return measure, 0.0  # most of the contrast lies in the closed gaps, out of sight here
        best_bound, work = 0.0, 0.0
        while not monitor.stopped():
            before = measure.objective
            allowed = self._gap * before + contrast.rounding
            if contrast.kernel.smooth:
                measure = self._shift(measure, allowed)
            elif not work:
                measure = self._slide(measure, allowed)
            dips = self._dips(measure, allowed)
            measure = self._add(measure, dips)
            # The contrast settles long before the gap closes. Rounds after that only serve the
            # certificate, so they are rationed. With too few levels the gap cannot close at all.
            if before - measure.objective < allowed * (5 if crowded else 1):
                cost = measure.support.band.value.size / self._grid.effort**0.75 + _ROUND_WORK
                work += _WORK if crowded else cost
            finished = work >= _WORK or before <= measure.objective
            if finished or not dips.size:
                bound = lower_bound(contrast, measure, self._grid, self._gap / 2)
                cost = max(bound.spent * self._grid.effort, 1 / 16)
                best_bound, work = max(best_bound, bound.value), work + _WORK * cost
                # A bound that used its whole budget is held back by that, not by the measure.
                starved = bound.spent > 0.95 and self._grid.effort < 1
                enough = max(2 * allowed, _STARVED_GAP * starved * measure.objective)
                finished = work >= _WORK or measure.objective - best_bound <= enough
                if not finished:
                    wider = self._add(measure, bound.dips)
                    finished, measure = wider is measure, wider
            self._record("relax", measure)
            if finished:
                return measure, best_bound
        bound = lower_bound(contrast, measure, self._grid, 0.1)
        return measure, max(best_bound, bound.value)

    def _shift(self, measure: Measure, allowed: float) -> Measure:
        """Improve the levels by Newton steps, after joining the pairs that straddle one dip."""
        contrast, step = self._contrast, self._grid.step
        trial = measure
        falling = (measure.slope < 0) & (measure.curvature > 0)
        rising = (measure.slope > 0) & (measure.curvature > 0)
        pairs = (
            (measure.levels[1:] - measure.levels[:-1] < _PAIR * step) & falling[:-1] & rising[1:]
        )
        if pairs.any():
            levels, masses = _merged(measure.levels, measure.masses, pairs)
            trial = best_masses(contrast, contrast.support(levels), shares_of(masses))
        for _ in range(_NEWTON_STEPS if measure.support.band.value.size < _WORK else 1):
            if (_own_dips(trial, _BESIDE * step)[1] < allowed / 2).all():
                break
            moved = self._newton(trial)
            if not self._better(moved, trial):
                self._trust = max(self._trust / 4, 0.01)
                break
            trial, self._trust = moved, min(2 * self._trust, 1.0)
        return trial if self._better(trial, measure) else measure

    def _slide(self, measure: Measure, allowed: float) -> Measure:
        """Improve the levels without curvatures, then solve for the masses."""
        levels = np.maximum.accumulate(self._grid.majoriser.step(measure, allowed / 10))
        starts = np.flatnonzero(
            np.diff(levels, prepend=-np.inf, append=np.inf) > _SAME * self._grid.step
        )
        support = self._contrast.support(levels[starts[:-1]])
        moved = best_masses(self._contrast, support, measure.shares[starts])
        return moved if self._better(moved, measure) else measure

    def _newton(self, measure: Measure) -> Measure:
        """Move the levels as a Newton step on levels and masses says, then solve for the masses."""
        contrast = self._contrast
        gradient = np.empty(2 * measure.levels.size - 1)
        gradient[::2], gradient[1::2] = measure.slope, measure.share_gradient
        radius = self._trust * _RADIUS * self._grid.step
        # Each level has a trust region of its own, which fades as its slope goes to zero.
        stiffness = np.abs(measure.curvature) + np.abs(measure.slope) / radius + 1e-12
        step = solve(measure.joint_hessian(stiffness), gradient)
        if step is None:
            return measure
        levels = measure.levels - np.minimum(
            np.maximum(step[::2] / measure.masses, -radius), radius
        )
        order = levels.argsort()
        levels = levels[order]
        close = levels[1:] - levels[:-1] < _MERGE * self._grid.step
        levels, masses = _merged(levels, measure.masses[order], close)
        return best_masses(contrast, contrast.support(levels), shares_of(masses))

    def _dips(self, measure: Measure, allowed: float) -> Floats:
        """Return the potential's local minima that are deep enough, the deepest first."""
        points, step = self._grid.points, self._grid.step
        depth = np.full(points.size + 2, -np.inf)
        inner = depth[1:-1]
        np.subtract(self._contrast.repulsion(measure)(points).value, self._on_grid, out=inner)
        inner += measure.masses @ measure.potential
        found = ((inner > allowed) & (inner >= depth[:-2]) & (inner > depth[2:])).nonzero()[0]
        places, depths = _own_dips(measure, _BESIDE * step)
        deep = (depths > allowed) & self._contrast.kernel.smooth
        if not (found.size or deep.any()):
            return points[:0]
        places, depths = places[deep], depths[deep]
        found = found[windows(np.sort(places), points[found], _PAIR / 2 * step)[1] == 0]
        return np.append(places, points[found])[np.append(-depths, -inner[found]).argsort()]

    def _add(self, measure: Measure, places: Floats) -> Measure:
        """Offer new levels, the most promising first, and keep the outcome if it is better."""
        if places.size:
            places = places[windows(measure.levels, places, _SAME * self._grid.step)[1] == 0]
            places = places[: max(self._grid.capacity(measure.levels) - measure.levels.size, 0)]
        while places.size:
            levels = np.union1d(measure.levels, places)
            shares = np.append(measure.shares[measure.levels.searchsorted(levels)], 1.0)
            wider = best_masses(self._contrast, self._contrast.support(levels), shares)
            if self._better(wider, measure):
                return wider
            places = places[: places.size // 4]
        return measure

    def _better(self, new: Measure, old: Measure) -> bool:
        """Tell a gain from a step that came back to where it began, give or take rounding."""
        return new.objective < old.objective - self._contrast.rounding / 100

    def _record(self, step: str, measure: Measure) -> None:
        self._monitor.record(step, measure.objective * self._contrast.line.sd, measure.levels.size)


def first_measure(contrast: Contrast, grid: Grid) -> Measure:
    """Return the best masses on the grid's starting levels."""
    support = contrast.support(grid.start)
    if grid.start is grid.points:
        masses = dense_masses(contrast, support)
        if masses is not None:
            # A level between two points of the grid shows as mass on both.
            kept = masses > 0
            levels, masses = grid.points[kept], masses[kept]
            levels, masses = _merged(levels, masses, np.diff(levels) < 1.01 * grid.step)
            return best_masses(contrast, contrast.support(levels), shares_of(masses))
    return best_masses(contrast, support, np.linspace(0, 1, grid.start.size + 1))


def _own_dips(measure: Measure, farthest: float) -> tuple[Floats, Floats]:
    """Return the place and depth of the potential's minimum beside each level, from a parabola."""
    slope = measure.slope
    shift = slope / (np.maximum(measure.curvature, np.abs(slope) / farthest) + 1e-300)
    return measure.levels - shift, shift * slope / 2


def _merged(levels: Floats, masses: Floats, close: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Replace the neighbours marked `close` by their centre of mass, two at a time."""
    if not close.any():
        return levels, masses
    index = np.arange(close.size)
    place_in_run = index - np.maximum.accumulate(np.where(close, -1, index))
    starts = np.flatnonzero(np.append(True, place_in_run % 2 == 0))
    pooled = np.add.reduceat(masses, starts)
    return np.add.reduceat(levels * masses, starts) / pooled, pooled
