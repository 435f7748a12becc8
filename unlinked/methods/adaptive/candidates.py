"""The fitted candidates with their BIC weights: model averaging, and draws from the posterior."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.methods.adaptive.binning import BinnedData, Places
from unlinked.methods.adaptive.likelihood import Fitted, Likelihood
from unlinked.methods.adaptive.model import Model

# A candidate with less than this share of the best one's weight is dropped, to save time.
_NEGLIGIBLE = 1e-4
# The mean of a pair's term in the deviance, if its residual is the likelihood's Student's t.
_DEVIANCE_PER_PAIR = 1.3
# BIC suits a single estimate, but is too sure of simple curves for a band to cover. Draws take
# this share of its penalty, which was tuned on simulations.
_DRAW_PENALTY = 0.4


@dataclass(frozen=True)
class Candidates:
    """The curves that the search fitted, and the penalty of each."""

    data: BinnedData
    likelihood: Likelihood
    fits: list[Fitted]
    penalties: Floats

    @cached_property
    def dispersion(self) -> float:
        """The overdispersion: if even the best fits worse than chance, differences count less."""
        cells, pairs = self.data.counts.size, self.likelihood.pairs
        # A chi-squared variable's mean plus two sds.
        usual = (cells + 2 * math.sqrt(2 * cells)) / self.likelihood.design_effect
        usual += _DEVIANCE_PER_PAIR * pairs[2].sum() if pairs else 0
        best = (np.array([fit.deviance for fit in self.fits]) + self.penalties).argmin()
        return max(self.fits[best].deviance / usual, 1.0)

    @cached_property
    def weights(self) -> Floats:
        """Each candidate's share of the average."""
        return self._bic_weights(1.0)

    def free_shape_weight(self) -> float:
        """Return the weight of the candidates that did not take the noise's shape as declared."""
        return min(float(self.weights @ [fit.model.mix is not None for fit in self.fits]), 1.0)

    def average(self, places: Places) -> Floats:
        """Return the weighted mean of the curves, each jump smoothed by its standard error."""
        average = np.zeros(places.low.size)
        for fit, weight in zip(self.fits, self.weights, strict=True):
            if weight:
                model, jump_sd = self._snap_jumps(fit)
                levels = model.design(places, jump_sd) @ model.coefficients
                average += weight * self.data.clipped(levels)
        return average

    def draw(self, places: Places, rng: np.random.Generator) -> Floats:
        """Draw a candidate, and then its parameters from their Laplace approximation."""
        fit = self.fits[rng.choice(len(self.fits), p=self._bic_weights(_DRAW_PENALTY))]
        factor = np.linalg.cholesky(fit.information / self.dispersion)
        shift = scipy.linalg.solve_triangular(factor.T, rng.standard_normal(len(factor)))
        # The approximation is only local. It predicts a rise in the deviance of 1 a parameter,
        # so a draw whose rise is far above that is halved.
        limit = fit.deviance + self.dispersion * (3 * shift.size + 5)
        for _ in range(8):
            model = self.likelihood.shifted(fit.model, shift)
            if self.likelihood.deviance(model) < limit:
                break
            shift /= 2
        return self.data.clipped(model.design(places, 1e-9) @ model.coefficients)

    def jump_sd(self, fit: Fitted) -> Floats:
        """Return the standard error of each jump's place, as a share of X: at most a tenth."""
        data, jumps, size = self.data, fit.model.jumps, fit.model.coefficients.size
        variance = np.linalg.inv(fit.information).diagonal()[size : size + jumps.size]
        # Replace the sampling variance that the information counts by the one the design has.
        counted = self.likelihood.design_effect / data.n
        due = 0.0 if data.shuffled else 1 / data.n + 1 / data.n_x
        if data.shuffled and data.shapes.declared:
            counted = 2 / data.n**2  # all that the likelihood's added term leaves
        variance = variance + jumps * (1 - jumps) * (due - counted)
        sd: Floats = np.sqrt(variance.clip(1e-20, 0.01))
        return sd

    def _bic_weights(self, penalty_share: float) -> Floats:
        deviances = np.array([fit.deviance for fit in self.fits]) / self.dispersion
        scores = deviances + penalty_share * self.penalties
        weights: Floats = np.exp((scores.min() - scores) / 2)
        weights[weights < _NEGLIGIBLE] = 0.0
        weights /= weights.sum()
        return weights

    def _snap_jumps(self, fit: Fitted) -> tuple[Model, Floats]:
        """In a shuffled design, put a jump that is known to half a record between two records."""
        data, jumps, sd = self.data, fit.model.jumps, self.jump_sd(fit)
        if not data.shuffled:
            return fit.model, sd
        nearest = data.x.share_before(data.x.nearest_edges(jumps))
        sure = np.maximum(sd, np.abs(jumps - nearest)) < 0.5 / data.n
        return replace(fit.model, jumps=np.where(sure, nearest, jumps)), np.where(sure, 1e-10, sd)
