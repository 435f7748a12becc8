"""Which candidates are tried, and what each one's complexity costs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.methods.adaptive.binning import BinnedData
from unlinked.methods.adaptive.candidates import Candidates
from unlinked.methods.adaptive.likelihood import Fitted, Likelihood
from unlinked.methods.adaptive.model import Model
from unlinked.solver.monitor import Monitor

# Every number in this file was tuned on simulations, for accuracy against time.
# The sizes tried in each family. Finer curves are left to quantile matching.
_MOST_STEPS = 12
_TERMS = (1, 2, 3, 4, 5, 7, 10, 14, 20)
_TERMS_BESIDE_JUMPS = (1, 2, 3, 5, 8)
# A step lower than this many sds of the noise is not tried as a jump in a smooth curve.
_LOWEST_JUMP = 1.5
# What it costs, in deviance, to free the noise's shape: prior odds of exp(8 / 2), about 50 to 1.
_FREE_SHAPE_PENALTY = 8.0
# No candidate's deviance is expected below this much a cell.
_LEAST_DEVIANCE = 0.3


class Search:
    """Forward selection: each family of curves gains knots until its BIC stops falling."""

    def __init__(self, data: BinnedData, likelihood: Likelihood, monitor: Monitor) -> None:
        self._data, self._likelihood, self._monitor = data, likelihood, monitor
        self._mix = None if data.shapes.declared else data.shapes.initial_mix()
        self._best = math.inf
        self._fits: list[Fitted] = []

    def run(self, levels: Floats, masses: Floats) -> Candidates:
        """Try steps, from the pilot fit's levels; splines; splines with jumps; and other noises."""
        groups = self._data.groups
        self._select_forward(self._staircases(levels, masses))
        stairs = min(self._fits, key=self._score).model
        # Splines in X's rank differ from those in x only if X is far from uniform.
        uneven = np.abs(groups.position - groups.rank).max() > 0.1
        for by_rank in (0.0, 1.0, 0.5) if uneven else (0.0,):
            self._select_forward(self._splines(_TERMS, by_rank, np.zeros(0)))
        heights = stairs.coefficients[1:]
        # The highest steps are tried as jumps, with a slight preference for central ones.
        order = np.argsort(-heights * (stairs.jumps * (1 - stairs.jumps)) ** 0.15)
        for count in (1, 2):
            if count <= order.size and heights[order[count - 1]] > _LOWEST_JUMP:
                jumps = np.sort(stairs.jumps[order[:count]])
                self._select_forward(self._splines(_TERMS_BESIDE_JUMPS, 0.5 * uneven, jumps))
        if self._data.shapes.declared:
            self._free_noise_shape()
        penalties = np.array([self.penalty(fitted.model) for fitted in self._fits])
        return Candidates(self._data, self._likelihood, self._fits, penalties)

    def penalty(self, model: Model) -> float:
        """Return Schwarz's penalty. A rise that is held at zero counts half."""
        rises = model.coefficients[1:]
        parameters = 1 + (rises.size + np.count_nonzero(rises > 1e-9)) / 2 + model.jumps.size
        freed = model.mix is not None and self._data.shapes.declared
        # Beside a far smaller sample of X, Y's records count for less.
        n = self._data.n * min(2 / self._likelihood.design_effect, 1.0)
        return float(math.log(max(n, 3)) * parameters + _FREE_SHAPE_PENALTY * freed)

    def _score(self, fitted: Fitted) -> float:
        return fitted.deviance + self.penalty(fitted.model)

    def _try(self, model: Model, steps: int = 12) -> Fitted:
        fitted = self._likelihood.fit(model, steps)
        self._fits.append(fitted)
        self._best = min(self._best, self._score(fitted))
        self._monitor.record(fitted.model.shape, None, model.coefficients.size)
        return fitted

    def _cannot_win(self, model: Model, margin: float) -> bool:
        """Tell whether even a perfect fit could not make up for the penalty."""
        least = _LEAST_DEVIANCE * self._data.counts.size / self._likelihood.design_effect
        return self.penalty(model) + least > self._best + margin

    def _select_forward(self, models: Iterable[Model]) -> None:
        best, setbacks = math.inf, 0
        for model in models:
            if self._fits and self._monitor.stopped():
                return
            fitted = self._try(model)
            score = self._score(fitted)
            best, setbacks = min(best, score), 0 if score < best else setbacks + 1
            # A BIC that is higher by 6 has a twentieth of the weight, and by 8 a fiftieth.
            if (setbacks >= 2 and score > best + 6) or self._cannot_win(fitted.model, 8):
                return

    def _free_noise_shape(self) -> None:
        """Refit with the noise's shape free, so that a heavy tail is not read as signal."""
        # No shape of the noise is expected to rescue a candidate that is worse than this.
        worst = min(fitted.deviance for fitted in self._fits) + self._data.n / 2 + 50
        for fitted in sorted(self._fits, key=lambda fitted: self.penalty(fitted.model)):
            model = replace(fitted.model, mix=self._data.shapes.initial_mix())
            if self._cannot_win(model, 4) or self._monitor.stopped():
                return
            if fitted.deviance < worst:
                self._try(model, steps=8)

    def _staircases(self, levels: Floats, masses: Floats) -> Iterator[Model]:
        """Merge the pilot fit's levels by Ward's rule, and yield the stages from one level up."""
        stages = [(levels, masses)]
        while levels.size > 1:
            sums = masses[1:] + masses[:-1]
            i = int((np.diff(levels) ** 2 * masses[1:] * masses[:-1] / sums).argmin())
            mean = levels[i : i + 2] @ masses[i : i + 2] / sums[i]
            levels = np.concatenate((levels[:i], [mean], levels[i + 2 :]))
            masses = np.concatenate((masses[:i], [sums[i]], masses[i + 2 :]))
            stages.append((levels, masses))
        for levels, masses in stages[::-1][: min(_MOST_STEPS, self._data.x.size)]:
            yield Model(0, 0.0, np.diff(levels, prepend=0.0), masses.cumsum()[:-1], self._mix)

    def _splines(self, sizes: Iterable[int], by_rank: float, jumps: Floats) -> Iterator[Model]:
        """Yield splines of growing size, each fitted to Y's shrunk quantiles as a start."""
        groups = self._data.groups
        target, root = self._data.shrunk_quantiles(groups.rank), np.sqrt(groups.high - groups.low)
        bottom = target[0] - 50  # far below any level, so that nnls leaves the lowest one free
        for terms in sizes:
            if terms >= root.size:
                return
            model = Model(terms, by_rank, np.zeros(0), jumps, self._mix)
            design = model.design(groups, 1e-6) * root[:, None]
            coefficients = scipy.optimize.nnls(design, (target - bottom) * root, maxiter=10_000)[0]
            coefficients[0] += bottom
            yield replace(model, coefficients=coefficients)
