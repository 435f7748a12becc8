"""The fitted candidates together: their weighted average, and curves drawn from among them."""

import math
from dataclasses import replace

import numpy as np
import scipy

import unlinked.methods.min_contrast as min_contrast
from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.curve import MAX_KNOTS
from unlinked.methods.adaptive.frame import Frame
from unlinked.methods.adaptive.likelihood import Fitted, Likelihood
from unlinked.methods.adaptive.model import Model
from unlinked.methods.adaptive.pairs import correction, linked
from unlinked.methods.adaptive.search import Search
from unlinked.methods.task import Task
from unlinked.noise import Laplace
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.monitor import Monitor
from unlinked.solver.relaxation import first_measure

_NEGLIGIBLE = 1e-4
_ROUGH_LEVELS = 64
_WORTH_UNMIXING = 0.1
# Under unknown noise, this share of a smooth candidate's weight goes to shrunk quantile matching:
# from the first to the second as the noise grows to all of Y, and Y's shape becomes the noise's.
_HEDGE = 0.45, 0.9


class Ensemble:
    """Candidates weighted by Schwarz's criterion, with quantile matching where they all miss."""

    def __init__(self, task: Task, monitor: Monitor) -> None:
        self.frame = frame = Frame(task)
        rough = _rough_fit(task, frame)
        self._likelihood = likelihood = Likelihood(frame, *rough, linked(frame, task.pairs))
        search = Search(frame, likelihood, monitor)
        search.run(*rough)
        self._found = search.found
        deviances = np.array([fitted.deviance for fitted in self._found])
        self._penalties = np.array([search.penalty(fitted.model) for fitted in self._found])
        # If even the best fits worse than chance allows, all differences count for less.
        cells = frame.counts.size
        usual = (cells + 2 * math.sqrt(2 * cells)) / likelihood.temper
        usual += 1.3 * task.pairs.x.size if task.pairs else 0
        self._excess = max(deviances[(deviances + self._penalties).argmin()] / usual, 1.0)
        self._deviances = deviances / self._excess
        self.weights = self._weights(1.0)

        self.edges = self._edges()
        """The edges of X between which the curve is given."""
        self._places = places = frame.places(self.edges)
        average = np.zeros(places.low.size)
        for fitted, weight in zip(self._found, self.weights, strict=True):
            if weight:
                model, doubt = self._placed(fitted)
                design = model.design(places, doubt)
                average += weight * self._within_data(design @ fitted.model.coefficients)
        self._quantiles = frame.shrunk_quantiles(places.rank)
        self.hedge = self._hedge(average)
        """The share of the curve that is matched to Y's quantiles."""
        if self.hedge > _WORTH_UNMIXING and frame.shapes.declared and task.noise.spread:
            self._quantiles = (self._quantiles + self._unmixed_quantiles(task)) / 2
        levels = average + self.hedge * (self._quantiles - average)
        self._correction = np.zeros(levels.size)
        if likelihood.pairs is not None:
            self._correction = correction(frame, places, levels, *likelihood.pairs)
        self.levels = self._finished(levels)
        """The curve between `edges`, in the units of Y."""

    def shape_weights(self) -> dict[str, float]:
        """Return the share of the curve that each kind of candidate has, the largest first."""
        shares = {"quantiles": self.hedge}
        for fitted, weight in zip(self._found, self.weights * (1 - self.hedge), strict=True):
            shares[fitted.model.shape] = shares.get(fitted.model.shape, 0.0) + float(weight)
        return {
            kind: shares[kind] for kind in sorted(shares, key=lambda k: -shares[k]) if shares[kind]
        }

    def noise_doubt(self) -> float:
        """Return the weight of the candidates that did not take the noise's shape as declared."""
        return min(float(self.weights @ [f.model.mix is not None for f in self._found]), 1.0)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return the levels of a curve that might be the true one.

        Schwarz's weights suit a single guess but are too sure of simple curves, so the penalty
        here is lighter.
        """
        fitted = self._found[rng.choice(len(self._found), p=self._weights(0.4))]
        factor = np.linalg.cholesky(fitted.information / self._excess)
        shift = scipy.linalg.solve_triangular(factor.T, rng.standard_normal(len(factor)))
        # The information is only local, so a draw that fits far worse than promised is reined in.
        for _ in range(8):
            model = self._likelihood.shifted(fitted.model, shift)
            if self._likelihood.deviance(model) < fitted.deviance + self._excess * (
                3 * shift.size + 5
            ):
                break
            shift /= 2
        design = model.design(self._places, 1e-9)
        levels = self._within_data(design @ model.coefficients)
        hedge = min(self.hedge * rng.uniform(0, 2), 1.0) if self.hedge < 1 else 1.0
        return self._finished(levels + hedge * (self._quantiles - levels))

    def _weights(self, strictness: float) -> Floats:
        scores = self._deviances + strictness * self._penalties
        weights: Floats = np.exp((scores.min() - scores) / 2)
        weights[weights < _NEGLIGIBLE] = 0.0
        weights /= weights.sum()
        return weights

    def _unmixed_quantiles(self, task: Task) -> Floats:
        """Return the curve of least contrast, which keeps more steps than a candidate has."""
        side = replace(task.quick(), monitor=task.monitor.silent())
        levels, shares = min_contrast.estimate(side).curve.law_over(task.x)
        found = self.frame.scaled(levels[shares[1:-1].searchsorted(self._places.rank)])
        return self._within_data(found)

    def _placed(self, fitted: Fitted) -> tuple[Model, Floats]:
        """Return a candidate and its jumps' doubt. A jump with none lies between two records."""
        frame, jumps, doubt = self.frame, fitted.model.jumps, self._doubt(fitted)
        if not frame.shuffled:
            return fitted.model, doubt
        nearest = frame.x.share_before(frame.x.nearest_edges(jumps))
        sure = np.maximum(doubt, np.abs(jumps - nearest)) < 0.5 / frame.n
        model = replace(fitted.model, jumps=np.where(sure, nearest, jumps))
        return model, np.where(sure, 1e-10, doubt)

    def _doubt(self, fitted: Fitted) -> Floats:
        """Return the sd of each jump's place among X's records."""
        frame, jumps, size = self.frame, fitted.model.jumps, fitted.model.coefficients.size
        variance = np.linalg.inv(fitted.information).diagonal()[size : size + jumps.size]
        # The information holds the tempered multinomial's variance; the design may add or spare.
        counted = self._likelihood.temper / frame.n
        due = 0.0 if frame.shuffled else 1 / frame.n + 1 / frame.n_x
        if frame.shuffled and frame.shapes.declared:
            counted = 2 / frame.n**2  # all that the sharpening leaves
        variance = variance + jumps * (1 - jumps) * (due - counted)
        doubt: Floats = np.sqrt(variance.clip(1e-20, 0.01))
        return doubt

    def _within_data(self, levels: Floats) -> Floats:
        """Keep a spline that follows a far value of x from leaving the range of Y."""
        margin = 1.0 if self.frame.shapes.declared else 0.0
        low, high = self.frame.scaled(self.frame.y.values[[0, -1]])
        return levels.clip(float(low) - margin, float(high) + margin)

    def _finished(self, levels: Floats) -> Floats:
        masses = self._places.high - self._places.low
        levels = scipy.optimize.isotonic_regression(levels + self._correction, weights=masses).x
        return np.maximum.accumulate(self.frame.real(levels, self._places.rank))

    def _edges(self) -> Indices:
        """Take every value of X if they are few; else most evenly, and some at ends and jumps."""
        x = self.frame.x
        if x.size <= MAX_KNOTS:
            return np.arange(x.size + 1)
        tail = np.geomspace(1 / x.n, 0.01, 150)
        shares = [np.linspace(0, 1, 2001), tail, 1 - tail]
        for index in self.weights.argsort()[-3:]:
            fitted = self._found[index]
            near = fitted.model.jumps + self._doubt(fitted) * np.linspace(-4, 4, 41)[:, None]
            shares.append(near.ravel().clip(0, 1))
        return np.unique(x.nearest_edges(np.concatenate(shares)))

    def _hedge(self, average: Floats) -> float:
        """Weigh the candidates' visible misfit against how far quantile matching is from them."""
        frame, masses = self.frame, self._places.high - self._places.low
        cdf = np.maximum.accumulate(self.weights @ np.array([f.cdf for f in self._found]))
        cdf += 1e-12 * np.arange(cdf.size)
        miss = frame.observed - cdf
        beyond_chance = np.maximum(
            np.abs(miss) - 2 * np.sqrt(self._likelihood.variance) - 0.5 / frame.n, 0
        )
        shifts = np.interp(cdf + np.sign(miss) * beyond_chance, cdf, frame.edges) - frame.edges
        misfit = (frame.counts[1:] + frame.counts[:-1]) @ shifts**2 / (2 * frame.n)
        # Capped, so that a heavy tail alone is no reason to distrust quantile matching.
        apart = float(masses @ np.minimum((average - self._quantiles) ** 2, 25.0))
        hedge = min(misfit / max(apart, 1e-300), 1.0)
        if frame.shuffled:
            # The same units' sorted Y lie, in mean square, within the noise of the true curve.
            beyond = max(apart / max(1 - frame.blur**2, 1e-12) - 1.2, 0.0)
            hedge = max(hedge, beyond / (beyond + 0.2))
            if frame.blur > 0.2:  # the noise is too small for the cells to see
                hedge = max(hedge, frame.blur**2)
        if not frame.shapes.declared:
            smooth = self.weights @ [fitted.model.terms > 0 for fitted in self._found]
            hedge += (1 - hedge) * smooth * np.interp(frame.noise_share, [0, 1], _HEDGE)
        return float(hedge)


def _rough_fit(task: Task, frame: Frame) -> tuple[Floats, Floats]:
    """Return the first step of the minimum contrast solver, with at most a few dozen levels."""
    law = task.noise.law
    if law is None or frame.blur > 0.5:
        law = Laplace.model_construct(sd=frame.unit)
    contrast = Contrast(frame.y, law.spread, law.kernel())
    measure = first_measure(contrast, Grid(contrast, 1e-3))
    levels, masses = frame.scaled(contrast.line.to_real(measure.levels)), measure.masses
    if levels.size <= _ROUGH_LEVELS:
        return levels, masses
    starts = run_starts(frame.edges.searchsorted(levels))
    pooled = np.add.reduceat(masses, starts)
    return np.add.reduceat(levels * masses, starts) / pooled, pooled
