"""How well a candidate explains Y's counts, and any pairs; and its best parameters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.methods.adaptive.binning import BinnedData, Places
from unlinked.methods.adaptive.model import Model

# The sizes of these four were tuned on simulations.
# Outliers expected over all cells. An outlier then costs a fixed sum, and pulls no curve to it.
_CONTAMINATION = 0.3
# Pairs' residuals count as Student's t with this many degrees of freedom, to resist outliers.
_T_DF = 5
# The pairs see each jump smoothed over this share of X, so that one pair cannot pin it.
_PAIR_JUMP_SD = 0.02
# Changes in the deviance below this move a weight by under 2%.
_TOLERANCE = 0.04


@dataclass(frozen=True)
class Fitted:
    """A candidate at its best parameters."""

    model: Model
    deviance: float
    information: Floats
    """Half the deviance's Hessian in the coefficients, the jumps and the mixture."""
    cdf: Floats
    """The fitted CDF of Y at the cells' edges."""


class _State(NamedTuple):
    deviance: float
    cdf: Floats
    expected: Floats
    shares: Floats
    design: Floats
    each_cdf: Floats
    each_density: Floats
    nodes: Indices


class Likelihood:
    """The deviance of the cells' counts, corrected for the design.

    A multinomial takes each Y as a fresh draw of X. In a shuffled design X's records are the very
    ones behind Y, so whatever tells only of their mix varies far less, and a term is added that
    weighs it accordingly. In an independent design X is a sample too, and the deviance is tempered.
    """

    def __init__(
        self,
        data: BinnedData,
        levels: Floats,
        masses: Floats,
        pairs: tuple[Places, Floats, Floats] | None,
    ) -> None:
        """`levels` and `masses` are a pilot fit, from which the design's effect is worked out."""
        self._data, self.pairs, counts, n = data, pairs, data.counts, data.n
        self._floor = _CONTAMINATION / counts.size
        self._saturated = 2 * float(counts @ np.log(np.maximum(counts, 1e-300)) - n)
        # A little of every shape keeps the cells beyond a bounded noise's range from being empty.
        mix = 0.1 * data.shapes.initial_mix()
        mix[0] += 0.9
        each = data.shapes.cdf(mix, data.edges - levels[:, None])[0]
        cells = np.diff(each, axis=1, prepend=0.0, append=1.0)
        expected = masses @ cells + self._floor / n
        scaled = cells * np.sqrt(masses[:, None] / expected)
        # The total never varies. Left in, it would mix with the contrast across a wide gap in Y.
        total = np.sqrt(expected / expected.sum())
        scaled -= np.outer(scaled @ total, total)
        # Each eigenvalue is the share of a contrast's variance that is due to X.
        due, contrasts = np.linalg.eigh(scaled.T @ scaled)
        due = due.clip(0, 1)
        self.design_effect, self._precision_gain = 1.0, np.zeros((0, counts.size))
        self.variance: Floats = data.observed * (1 - data.observed) * (1 / n + 1 / data.n_x)
        """The variance of Y's CDF about the true curve's, at the cells' edges."""
        if data.shuffled:
            self.variance = masses @ np.maximum(each * (1 - each), 0.0) / n
        # The added term would magnify the faults of a noise whose shape is only a guess.
        if data.shuffled and data.shapes.declared:
            # Only contrasts that owe over 5% to X gain enough to count; 2 / n caps the gain.
            gain = 1 / np.minimum(1 - due + 2 / n, 1) - 1
            self._precision_gain = (contrasts * np.sqrt(gain)).T[due > 0.05] / np.sqrt(n * expected)
        else:
            self.design_effect += n / data.n_x * float(due[-2:].mean())

    def fit(self, model: Model, steps: int = 12) -> Fitted:
        """Run Fisher scoring with Levenberg-Marquardt damping. Rises and shares stay 0 or more."""
        basis = self._basis(model)
        state, damping = self._evaluate(model, basis), 1e-3
        for _ in range(steps):
            gradient, information = self._score(model, state)
            gain = 0.0
            for _ in range(4):
                trial, promise = self._step(model, gradient, information, damping)
                if promise < _TOLERANCE and damping < 0.1:
                    break
                after = self._evaluate(trial, basis)
                if after.deviance < state.deviance:
                    gain, model, state = state.deviance - after.deviance, trial, after
                    damping /= 10
                    break
                damping = max(damping * 10, 0.01)
            if gain < _TOLERANCE:
                break
        return Fitted(model, state.deviance, information, state.cdf)

    def deviance(self, model: Model) -> float:
        """Return the deviance of a model as it stands."""
        return self._evaluate(model, self._basis(model)).deviance

    def shifted(self, model: Model, step: Floats) -> Model:
        """Add a step to the coefficients, the jumps and the mixture, keeping each in its range."""
        size, margin = model.coefficients.size, 0.2 / self._data.n
        end, mix = size + model.jumps.size, model.mix
        coefficients = model.coefficients + step[:size]
        coefficients[1:] = np.maximum(coefficients[1:], 0.0)
        if mix is not None:
            mix = np.maximum(mix + step[end:], 1e-12)
            mix /= mix.sum()
        jumps = np.minimum(np.maximum(model.jumps + step[size:end], margin), 1 - margin)
        return Model(model.terms, model.by_rank, coefficients, jumps, mix)

    def _basis(self, model: Model) -> Floats:
        """Return the spline at the groups of X. Steps alone need no groups."""
        return model.basis(self._data.groups)[: None if model.terms else 1]

    def _evaluate(self, model: Model, basis: Floats) -> _State:
        data = self._data
        inner = data.groups.high[: len(basis) - 1]
        shares, design = np.concatenate(([0.0], inner, model.jumps, [1.0])), basis
        if model.jumps.size:
            shares.sort()
            middles = (shares[1:] + shares[:-1]) / 2
            past = middles[:, None] > model.jumps
            design = np.concatenate((basis[inner.searchsorted(middles)], past), axis=1)
        each = data.shapes.cdf(model.mix, data.edges - (design @ model.coefficients)[:, None])
        cdf = (shares[1:] - shares[:-1]) @ each[0]
        expected = np.append(cdf, 1.0)
        expected[1:] -= cdf
        expected = np.maximum(expected * data.n, 0.0) + self._floor
        sharp = self._precision_gain @ (data.counts - expected)
        deviance = self._saturated + 2 * (expected.sum() - data.counts @ np.log(expected))
        deviance = (deviance + sharp @ sharp) / self.design_effect
        if self.pairs is not None:
            residuals = (
                self.pairs[1] - model.design(self.pairs[0], _PAIR_JUMP_SD) @ model.coefficients
            )
            deviance += (_T_DF + 1) * (self.pairs[2] * np.log1p(residuals**2 / (_T_DF - 2))).sum()
        return _State(float(deviance), cdf, expected, shares, design, *each)

    def _score(self, model: Model, state: _State) -> tuple[Floats, Floats]:
        """Return minus half the deviance's gradient, and the information."""
        data, masses = self._data, state.shares[1:] - state.shares[:-1]
        past = np.minimum(state.shares.searchsorted(model.jumps), masses.size - 1)
        columns = [
            -(state.each_density.T * masses) @ state.design,
            (state.each_cdf[past - 1] - state.each_cdf[past]).T,
        ]
        if model.mix is not None:
            by_shape = masses @ data.shapes.tables.take(state.nodes, axis=1)
            columns.append((by_shape - model.mix @ by_shape).T)
        of_cdf = np.concatenate(columns, axis=1) * data.n
        jacobian = np.zeros((data.counts.size, of_cdf.shape[1]))
        jacobian[:-1] = of_cdf
        jacobian[1:] -= of_cdf
        weighted = (
            jacobian.T / state.expected + (self._precision_gain @ jacobian).T @ self._precision_gain
        )
        weighted /= self.design_effect
        gradient, information = weighted @ (data.counts - state.expected), weighted @ jacobian
        size = model.coefficients.size
        if self.pairs is not None:
            design = model.design(self.pairs[0], _PAIR_JUMP_SD)
            residuals = self.pairs[1] - design @ model.coefficients
            weighted = design.T * (self.pairs[2] * (_T_DF + 1) / (_T_DF - 2 + residuals**2))
            gradient[:size] += weighted @ residuals
            information[:size, :size] += weighted @ design
        # A vague prior keeps a parameter that the data do not see from running off. Its sd is
        # about 4.5 noise sds for a coefficient, and 1 for a share.
        information.ravel()[:: gradient.size + 1] += np.where(
            np.arange(gradient.size) < size, 0.05, 1
        )
        return gradient, information

    def _step(
        self, model: Model, gradient: Floats, information: Floats, damping: float
    ) -> tuple[Model, float]:
        """Return the model one step on, and the fall in the deviance that the step promises."""
        mix = np.zeros(0) if model.mix is None else model.mix
        # The lowest level is free: lift it clear of its bound.
        here = np.concatenate(([50.0], model.coefficients[1:], model.jumps, mix))
        factor, failed = scipy.linalg.lapack.dpotrf(
            information + np.diag(damping * information.diagonal())
        )
        if failed:
            return model, np.inf
        there = here + scipy.linalg.lapack.dpotrs(factor, gradient)[0]
        if there.min() < 0:
            there = scipy.optimize.nnls(factor, factor @ there, maxiter=100 * here.size)[0]
        step = there - here
        return self.shifted(model, step), float(step @ (2 * gradient - information @ step))
