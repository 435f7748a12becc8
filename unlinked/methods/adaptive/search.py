"""Which candidates are tried, and what each one's complexity costs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.methods.adaptive.frame import Frame
from unlinked.methods.adaptive.likelihood import Fitted, Likelihood
from unlinked.methods.adaptive.model import Model
from unlinked.solver.monitor import Monitor

_MOST_STEPS = 12
_TERMS = (1, 2, 3, 4, 5, 7, 10, 14, 20)
_TERMS_BESIDE_JUMPS = (1, 2, 3, 5, 8)
# A step lower than this many sds of the noise is not tried as a jump in a smooth curve.
_LOWEST_JUMP = 1.5
# What it costs, in deviance, to doubt the declared law: prior odds of about 50 to 1.
_DOUBT = 8.0
# No candidate's deviance is expected below this much a cell.
_LEAST_DEVIANCE = 0.3


class Search:
    """Climbs each family of curves from its simplest member, until more detail stops paying."""

    def __init__(self, frame: Frame, likelihood: Likelihood, monitor: Monitor) -> None:
        self._frame, self._likelihood, self._monitor = frame, likelihood, monitor
        self._mix = None if frame.shapes.declared else frame.shapes.vague()
        self._best = math.inf
        self.found: list[Fitted] = []

    def run(self, levels: Floats, masses: Floats) -> None:
        """Try steps, from the rough fit's levels; splines; splines with jumps; and other noises."""
        groups = self._frame.groups
        self._climb(self._staircases(levels, masses))
        stairs = min(self.found, key=self._score).model
        uneven = np.abs(groups.position - groups.rank).max() > 0.1
        for by_rank in (0.0, 1.0, 0.5) if uneven else (0.0,):
            self._climb(self._splines(_TERMS, by_rank, np.zeros(0)))
        heights = stairs.coefficients[1:]
        order = np.argsort(-heights * (stairs.jumps * (1 - stairs.jumps)) ** 0.15)
        for count in (1, 2):
            if count <= order.size and heights[order[count - 1]] > _LOWEST_JUMP:
                jumps = np.sort(stairs.jumps[order[:count]])
                self._climb(self._splines(_TERMS_BESIDE_JUMPS, 0.5 * uneven, jumps))
        if self._frame.shapes.declared:
            self._doubt_the_noise()

    def penalty(self, model: Model) -> float:
        """Return Schwarz's penalty. A rise that is held at zero counts half."""
        rises = model.coefficients[1:]
        parameters = 1 + (rises.size + np.count_nonzero(rises > 1e-9)) / 2 + model.jumps.size
        doubted = model.mix is not None and self._frame.shapes.declared
        # Beside a far smaller sample of X, Y's records count for less.
        n = self._frame.n * min(2 / self._likelihood.temper, 1.0)
        return float(math.log(max(n, 3)) * parameters + _DOUBT * doubted)

    def _score(self, fitted: Fitted) -> float:
        return fitted.deviance + self.penalty(fitted.model)

    def _try(self, model: Model, steps: int = 12) -> Fitted:
        fitted = self._likelihood.fit(model, steps)
        self.found.append(fitted)
        self._best = min(self._best, self._score(fitted))
        self._monitor.record(fitted.model.shape, None, model.coefficients.size)
        return fitted

    def _hopeless(self, model: Model, margin: float) -> bool:
        """Tell whether even a perfect fit could not make up for the penalty."""
        least = _LEAST_DEVIANCE * self._frame.counts.size / self._likelihood.temper
        return self.penalty(model) + least > self._best + margin

    def _climb(self, models: Iterable[Model]) -> None:
        best, setbacks = math.inf, 0
        for model in models:
            if self.found and self._monitor.stopped():
                return
            fitted = self._try(model)
            score = self._score(fitted)
            best, setbacks = min(best, score), 0 if score < best else setbacks + 1
            if (setbacks >= 2 and score > best + 6) or self._hopeless(fitted.model, 8):
                return

    def _doubt_the_noise(self) -> None:
        """Refit with the noise's shape free, so that a heavy tail is not read as signal."""
        worst = min(fitted.deviance for fitted in self.found) + self._frame.n / 2 + 50
        for fitted in sorted(self.found, key=lambda fitted: self.penalty(fitted.model)):
            model = replace(fitted.model, mix=self._frame.shapes.vague())
            if self._hopeless(model, 4) or self._monitor.stopped():
                return
            if fitted.deviance < worst:
                self._try(model, steps=8)

    def _staircases(self, levels: Floats, masses: Floats) -> Iterator[Model]:
        """Merge the rough fit's levels by Ward's rule, and yield the stages from one level up."""
        stages = [(levels, masses)]
        while levels.size > 1:
            sums = masses[1:] + masses[:-1]
            i = int((np.diff(levels) ** 2 * masses[1:] * masses[:-1] / sums).argmin())
            mean = levels[i : i + 2] @ masses[i : i + 2] / sums[i]
            levels = np.concatenate((levels[:i], [mean], levels[i + 2 :]))
            masses = np.concatenate((masses[:i], [sums[i]], masses[i + 2 :]))
            stages.append((levels, masses))
        for levels, masses in stages[::-1][: min(_MOST_STEPS, self._frame.x.size)]:
            yield Model(0, 0.0, np.diff(levels, prepend=0.0), masses.cumsum()[:-1], self._mix)

    def _splines(self, sizes: Iterable[int], by_rank: float, jumps: Floats) -> Iterator[Model]:
        """Yield splines of growing size, each fitted to Y's shrunk quantiles as a start."""
        groups = self._frame.groups
        target, root = self._frame.shrunk_quantiles(groups.rank), np.sqrt(groups.high - groups.low)
        bottom = target[0] - 50
        for terms in sizes:
            if terms >= root.size:
                return
            model = Model(terms, by_rank, np.zeros(0), jumps, self._mix)
            design = model.design(groups, 1e-6) * root[:, None]
            coefficients = scipy.optimize.nnls(design, (target - bottom) * root, maxiter=10_000)[0]
            coefficients[0] += bottom
            yield replace(model, coefficients=coefficients)
