"""The paper's Algorithms 1 and 2, on masses that are whole records of X."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.curve import Staircase
from unlinked.data.samples import Sample
from unlinked.solver.contrast import Contrast, Measure, solve
from unlinked.solver.grid import Grid
from unlinked.solver.monitor import Monitor
from unlinked.solver.moves import WINDOW, bulk_moves, move_models, transfer

_NEWTON_STEPS = 40
_SLIDES, _TRIAL_SLIDES = 60, 3
_USUAL_ROUGH = 1
# How many transfers to try in earnest when the model promises nothing from any.
_LONG_SHOTS = 3


class Point(NamedTuple):
    """A staircase with its contrast: that of `measure`, and the part in the closed gaps."""

    measure: Measure
    edges: Indices
    removed: float

    def lead(self, other: "Point") -> float:
        """Return how much lower this contrast is. The gaps' part may dwarf the other."""
        return other.measure.objective - self.measure.objective + (other.removed - self.removed)


class ActiveSet:
    """Alternates between the levels and the way that X is shared among them."""

    def __init__(
        self, contrast: Contrast, x: Sample, grid: Grid, tolerance: float, monitor: Monitor
    ) -> None:
        self._contrast, self._x, self._grid = contrast, x, grid
        self._tolerance, self._monitor = tolerance, monitor
        # The paper's eps. Pooling levels this close changes the contrast far less than `tolerance`.
        self._eps = grid.spacing * min(10 * tolerance**0.5, 0.01)
        self._turn = 0

    def run(self, point: Point, *, one_split: bool) -> Point:
        """Improve the staircase until no split and no move helps.

        With `one_split` a step splits only the level of most negative curvature, as the paper
        does. Otherwise it splits all that it can, which suits a start that is already close.
        """
        if not self._monitor.stopped():
            point = self.fit_levels(point)
            self.record("levels", point)
        idle = 0
        steps: list[tuple[str, Callable[[Point], Iterator[Point]]]] = [
            ("split", partial(self._splits, one_split=one_split)),
            ("move", self._moves),
        ]
        if one_split:
            steps.append(("move", self._seeds))
        if not self._contrast.kernel.smooth:
            steps.append(("levels", self._jumps))
        while idle < len(steps) and not self._monitor.stopped():
            name, trials = steps[0]
            least = self._least(point)
            for trial in trials(point):
                fitted = self.fit_levels(trial, rival=point)
                if fitted.lead(point) > least:
                    point, idle = fitted, -1
                    self.record(name, point)
                    break
            idle += 1
            steps.append(steps.pop(0))
        return point

    def at(self, levels: Floats, edges: Indices) -> Point:
        """Evaluate a staircase, after the paper's Algorithm 2 has pooled its nearly equal levels.

        Levels that have crossed are pooled too. That is the projection on monotone curves.
        """
        shares = self._x.share_before(edges)
        if levels.size > 1 and (levels[1:] - levels[:-1]).min() <= self._eps:
            masses = shares[1:] - shares[:-1]
            levels = scipy.optimize.isotonic_regression(levels, weights=masses).x
            starts = np.flatnonzero(np.diff(levels, prepend=-np.inf, append=np.inf) > self._eps)
            edges, shares = edges[starts], shares[starts]
            levels = np.add.reduceat(levels * masses, starts[:-1]) / np.add.reduceat(
                masses, starts[:-1]
            )
        measure = self._contrast.at(levels, shares)
        return Point(measure, edges, self._contrast.line.removed(levels, shares))

    def fit_levels(self, point: Point, rival: Point | None = None) -> Point:
        """Minimise over the levels at fixed masses, by Newton steps in a trust region.

        Gives up early once `rival` is plainly out of reach.
        """
        if not self._contrast.kernel.smooth:
            patience = math.ceil(min(max(1e-3 / self._tolerance**0.5, 1), 20))
            return self._slide_levels(point, patience * (_TRIAL_SLIDES if rival else _SLIDES))
        trust, failures = 1.0, 0
        for _ in range(_NEWTON_STEPS):
            measure = point.measure
            radius = trust * self._grid.spacing
            step, gain = _newton_step(measure, radius)
            least = self._least(point)
            if gain <= least or (rival and rival.lead(point) > 10 * gain):
                break
            trial = self.at(measure.levels - step, point.edges)
            fall = trial.lead(point)
            if fall < gain / 4:
                trust *= min(np.abs(step).max() / radius, 1.0) / 4
            elif fall > gain / 2:
                trust *= 2
            if fall > 0:
                point = trial
                if fall <= least:
                    break
            elif (failures := failures + 1) > 8:
                break
        return point

    def record(self, step: str, point: Point) -> None:
        """Add the staircase to the trace."""
        objective = (point.measure.objective + point.removed) * self._contrast.line.sd
        self._monitor.record(step, objective, point.edges.size - 1)

    def _slide_levels(self, point: Point, steps: int) -> Point:
        """Do as `fit_levels` without curvatures. Each step leans on in the last one's direction."""
        previous = point.measure.levels
        for _ in range(steps):
            least, now = self._least(point), point.measure.levels
            levels = self._grid.majoriser.step(point.measure, least)
            trial = point
            if previous.size == levels.size and previous is not now:
                trial = self.at(levels + 0.7 * (now - previous), point.edges)
            if trial.lead(point) <= least:
                trial = self.at(levels, point.edges)
                if trial.lead(point) <= least:
                    return trial if trial.lead(point) > 0 else point
            previous, point = now, trial
        return point

    def _least(self, point: Point) -> float:
        """Return the smallest gain worth a step. Steps on a long staircase cost more."""
        usual = WINDOW if self._contrast.kernel.smooth else _USUAL_ROUGH
        tolerance = self._tolerance * max(point.edges.size / usual, 1) ** 2
        return tolerance * abs(point.measure.objective) + self._contrast.rounding

    def _splits(self, point: Point, one_split: bool) -> Iterator[Point]:
        """Halve the levels at which the potential curves downward."""
        measure, edges, x = point.measure, point.edges, self._x
        # Without a density the kink of K pushes the halves of any level apart.
        promise = measure.masses * (measure.curvature if self._contrast.kernel.smooth else -1)
        room = self._grid.capacity(measure.levels) - promise.size
        wanted = np.flatnonzero((promise < 0) & (edges[1:] - edges[:-1] > 1))
        wanted = wanted[promise[wanted].argsort()][: 1 if one_split and room > 0 else max(room, 0)]
        if not wanted.size:
            return
        wanted.sort()
        low, high = measure.shares[wanted], measure.shares[wanted + 1]
        cuts = np.clip(x.nearest_edges((low + high) / 2), edges[wanted] + 1, edges[wanted + 1] - 1)
        lower = (x.share_before(cuts) - low) / (high - low)
        for width in (self._grid.spacing / 3, self._grid.spacing / 20):
            levels = measure.levels.copy()
            levels[wanted] += lower * width
            below = levels[wanted] - width
            yield self.at(np.insert(levels, wanted, below), np.insert(edges, wanted + 1, cuts))

    def _jumps(self, point: Point) -> Iterator[Point]:
        """Put one level at the best place between its neighbours, past any kinks that trap it."""
        measure, contrast, places = point.measure, self._contrast, self._grid.points
        if measure.levels.size > WINDOW:
            return
        potential = contrast.attraction(places).value - contrast.repulsion(measure)(places).value
        # The levels strictly below and above each place, so that one can land on its neighbour.
        nearby = measure.levels.searchsorted(places + np.array([[-1e-7], [1e-7]])) - [[1], [0]]
        nearby = nearby.clip(0, measure.levels.size - 1)
        distance, masses = np.abs(places - measure.levels[nearby]), measure.masses[nearby]
        own = contrast.kernel.double(distance).value + distance - measure.support.band.value[0, 0]
        change = masses * (potential - measure.potential[nearby] + masses * own)
        side, best = divmod(int(change.argmin()), places.size)
        if change[side, best] < -self._least(point):
            levels = measure.levels.copy()
            levels[nearby[side, best]] = places[best]
            yield self.at(levels, point.edges)

    def _seeds(self, point: Point) -> Iterator[Point]:
        """Move one value of X to a new level where the potential is lowest.

        Halving never finds a light level far from the others. The relaxation does, so only a
        start from the median needs this.
        """
        levels, edges, places = point.measure.levels, point.edges, self._grid.points
        if levels.size >= self._grid.capacity(levels):
            return
        repulsion = self._contrast.repulsion(point.measure)
        lowest = places[
            (self._contrast.attraction(places).value - repulsion(places).value).argmin()
        ]
        new = int(levels.searchsorted(lowest))
        for giver in (new - 1, new + 1):
            if 0 <= giver <= levels.size:
                wider = np.insert(edges, new, edges[new])
                transfer(wider, giver, new)
                stairs = Staircase(np.insert(levels, new, lowest), wider).trimmed()
                yield self.at(stairs.levels, stairs.edges)

    def _moves(self, point: Point) -> Iterator[Point]:
        """Move records between levels: many at once, then the model's best, then long shots."""
        measure, edges, x = point.measure, point.edges, self._x
        # On a very long staircase the moves gain less than `_least`, and cost the most.
        if not 3 <= edges.size <= WINDOW * (20 if self._contrast.kernel.smooth else 1):
            return
        self._turn += 1
        models = move_models(measure, self._turn)
        runs = [slice(model.start, model.stop + 1) for model in models]
        least = self._least(point)

        def moved(new: Indices) -> Point:
            shifts = [model.shifts(x, new[run]) for model, run in zip(models, runs, strict=True)]
            radius = self._grid.spacing / 2
            step = np.clip(np.concatenate(shifts) / measure.masses, -radius, radius)
            stairs = Staircase(measure.levels + step, new).trimmed()
            return self.at(stairs.levels, stairs.edges)

        yield from map(moved, bulk_moves(measure, x, edges))

        new = edges.copy()
        for model, run in zip(models, runs, strict=True):
            new[run] = model.descend(x, edges[run], least / len(models))
        if (new != edges).any():
            yield moved(new)

        if len(models) == 1:
            change, doubt = models[0].transfers(x, edges)
            hope = (change - 0.3 * np.abs(doubt)).ravel()
            for best in hope.argsort()[:_LONG_SHOTS]:
                if hope[best] < -least:
                    new = edges.copy()
                    transfer(new, *divmod(int(best), edges.size - 1))
                    yield moved(new)


def _newton_step(measure: Measure, radius: float) -> tuple[Floats, float]:
    """Return the step to subtract from the levels, and the gain that it predicts."""
    hessian = measure.support.band.curvature.copy()
    own = hessian[:, 0].copy()
    damping = np.abs(measure.slope) / radius + 1e-12
    # The true curvature first; where that is not a bowl, its size.
    for curvature in (measure.curvature, np.abs(measure.curvature)):
        hessian[:, 0] = own + (curvature + damping) / measure.masses
        step = solve(hessian, measure.slope)
        if step is not None:
            return step / measure.masses, float(step @ measure.slope) / 2
    return np.zeros(own.size), 0.0
