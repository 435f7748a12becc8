"""The steps of the adaptive method, and the curve that they lead to."""

from dataclasses import dataclass

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.curve import MAX_KNOTS
from unlinked.methods.adaptive.binning import BinnedData, Places
from unlinked.methods.adaptive.candidates import Candidates
from unlinked.methods.adaptive.likelihood import Likelihood
from unlinked.methods.adaptive.pairs import correction, linked, trusted
from unlinked.methods.adaptive.search import Search
from unlinked.methods.adaptive.shrinkage import shrinkage_target, shrinkage_weight
from unlinked.methods.task import Task
from unlinked.noise import Laplace
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.monitor import Monitor
from unlinked.solver.relaxation import first_measure

# A pilot with more levels is pooled by Y's cells, since merging them takes quadratic time.
_PILOT_LEVELS = 64


def fit_ensemble(task: Task, monitor: Monitor) -> "Ensemble":
    """Bin the data, fit the candidates, average them, shrink, and correct by any pairs."""
    task = trusted(task)
    data = BinnedData(task)
    pilot = _pilot_fit(task, data)
    likelihood = Likelihood(data, *pilot, linked(data, task.pairs))
    candidates = Search(data, likelihood, monitor).run(*pilot)
    edges = _output_edges(candidates)
    places = data.places(edges)
    average = candidates.average(places)
    weight = shrinkage_weight(candidates, places, average)
    target = shrinkage_target(task, data, places, weight)
    shrunk = average + weight * (target - average)
    offset = correction(task, places, shrunk, *likelihood.pairs) if likelihood.pairs else 0.0
    return Ensemble(data, candidates, edges, places, average, target, weight, offset)


@dataclass(frozen=True)
class Ensemble:
    """The parts of the curve. Each is given at `places`, the runs of X between `edges`."""

    data: BinnedData
    candidates: Candidates
    edges: Indices
    places: Places
    average: Floats
    target: Floats
    shrinkage: float
    """How far the curve moves from the candidates' average to the target."""
    offset: Floats | float
    """The correction by the pairs."""

    def levels(self) -> Floats:
        """Return the estimate, in the units of Y."""
        return self._combined(self.average, self.shrinkage)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a curve that might be the true one. Its shrinkage is drawn around the fit's."""
        levels = self.candidates.draw(self.places, rng)
        shrinkage = min(self.shrinkage * rng.uniform(0, 2), 1.0) if self.shrinkage < 1 else 1.0
        return self._combined(levels, shrinkage)

    def shape_weights(self) -> dict[str, float]:
        """Return the share of the curve that each kind of candidate has, the largest first."""
        shares, weights = {"quantiles": self.shrinkage}, self.candidates.weights
        for fit, weight in zip(self.candidates.fits, weights * (1 - self.shrinkage), strict=True):
            shares[fit.model.shape] = shares.get(fit.model.shape, 0.0) + float(weight)
        return {k: shares[k] for k in sorted(shares, key=lambda k: -shares[k]) if shares[k]}

    def _combined(self, levels: Floats, shrinkage: float) -> Floats:
        levels = levels + shrinkage * (self.target - levels) + self.offset
        masses = self.places.high - self.places.low
        levels = scipy.optimize.isotonic_regression(levels, weights=masses).x
        return np.maximum.accumulate(self.data.real(levels, self.places.rank))


def _pilot_fit(task: Task, data: BinnedData) -> tuple[Floats, Floats]:
    """Return the levels and masses from the first step of the minimum contrast solver."""
    law = task.noise.law
    if law is None or data.bandwidth > 0.5:  # the noise's shape is unknown, or smoothed away
        law = Laplace.model_construct(sd=data.unit)
    contrast = Contrast(data.y, law.spread, law.kernel())
    measure = first_measure(contrast, Grid(contrast, 1e-3))  # a start needs no fine tolerance
    levels, masses = data.scaled(contrast.line.to_real(measure.levels)), measure.masses
    if levels.size <= _PILOT_LEVELS:
        return levels, masses
    starts = run_starts(data.edges.searchsorted(levels))
    pooled = np.add.reduceat(masses, starts)
    return np.add.reduceat(levels * masses, starts) / pooled, pooled


def _output_edges(candidates: Candidates) -> Indices:
    """Take every value of X if a curve can hold them all, and otherwise a grid well within that.

    The grid is even, and finer where the curve can be steep: in the outer 1% of X, and within
    4 standard errors of the jumps of the three best candidates.
    """
    x = candidates.data.x
    if x.size <= MAX_KNOTS:
        return np.arange(x.size + 1)
    tail = np.geomspace(1 / x.unrepeated, 0.01, 150)
    shares = [np.linspace(0, 1, 2001), tail, 1 - tail]
    for index in candidates.weights.argsort()[-3:]:
        fit = candidates.fits[index]
        near = fit.model.jumps + candidates.jump_sd(fit) * np.linspace(-4, 4, 41)[:, None]
        shares.append(near.ravel().clip(0, 1))
    return np.unique(x.nearest_edges(np.concatenate(shares)))
