"""How Y goes with X in a true pair: a regression in normal scores, with a varying spread."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from unlinked.data.arrays import Floats

# The knots of the mean and of the log spread, and the prior sds of their bends and steps.
_MEAN_KNOTS, _SPREAD_KNOTS, _BEND, _SPREAD_STEP = 9, 5, 0.2, 0.5
# The noise is a mixture of two Gaussians: this share of it is this many times as wide.
_TAIL, _WIDER = 0.1, 2.0
# Even a true pair may have any Y, at least this often. That keeps the likelihood finite.
_STRAY = 1e-3
# The prior mean and sd of the log-odds of further strays, as a share of `most_stray`.
_STRAY_ODDS = -2.0, 1.5


@dataclass(frozen=True)
class Table:
    """The probability of each class of Y in each bin of X, as a function of a few parameters.

    They are the slope, the mean and the log spread at their knots, and the log-odds of strays.
    """

    x_scores: Floats
    x_masses: Floats
    y_scores: Floats
    y_masses: Floats
    most_stray: float = 0.0
    """The greatest share of true pairs whose Y has nothing to do with their X."""

    @cached_property
    def _bases(self) -> list[Floats]:
        def hats(count: int) -> Floats:
            knots = np.linspace(-2.4, 2.4, count)
            return np.array([np.interp(self.x_scores, knots, row) for row in np.eye(count)]).T

        means = np.column_stack((self.x_scores, hats(_MEAN_KNOTS)))
        return [means, hats(_SPREAD_KNOTS), np.ones((self.x_scores.size, 1))]

    @cached_property
    def penalty(self) -> Floats:
        """The precision of the parameters' Gaussian prior, which is centred on zero."""
        bends = np.diff(np.eye(_MEAN_KNOTS), 2, axis=0) / _BEND
        steps = np.diff(np.eye(_SPREAD_KNOTS), axis=0) / _SPREAD_STEP
        mean = bends.T @ bends + np.eye(_MEAN_KNOTS)
        spread = steps.T @ steps + 0.05 * np.eye(_SPREAD_KNOTS)
        return np.asarray(scipy.linalg.block_diag(1.0, mean, spread, 1.0))

    @cached_property
    def loads(self) -> Floats:
        """The weights that turn a table into the covariance of the normal scores."""
        return np.outer(self.x_masses * self.x_scores, self.y_scores)

    def start(self, correlation: float) -> Floats:
        """Return the parameters of a pair that is about bivariate normal."""
        spread = np.full(_SPREAD_KNOTS, math.log(1 - correlation**2) / 2)
        return np.concatenate(([correlation], np.zeros(_MEAN_KNOTS), spread, [0.0]))

    def at(self, parameters: Floats) -> list[Floats]:
        """Return the table, and its slopes in each bin's mean, its log spread, and the strays."""
        parts = np.split(parameters, [1 + _MEAN_KNOTS, -1])
        mean, logs, odds = ((b @ part)[:, None] for b, part in zip(self._bases, parts, strict=True))
        spread, share = (
            np.exp(logs.clip(-4, 2)),
            scipy.special.expit(np.polyval(_STRAY_ODDS[::-1], odds)),
        )
        cuts = scipy.special.ndtri(self.y_masses.cumsum()[:-1].clip(1e-12, 1 - 1e-12))
        z, mixture = (cuts - mean) / spread, ((1 - _TAIL, 1.0), (_TAIL, _WIDER))
        below = sum(part * scipy.special.ndtr(z / width) for part, width in mixture)
        density = sum(part / width * np.exp(-((z / width) ** 2) / 2) for part, width in mixture)
        stray = _STRAY + self.most_stray * share
        core, slope = (
            np.diff(below, prepend=0, append=1),
            (stray - 1) * density / math.sqrt(math.tau),
        )
        return [
            core + stray * (self.y_masses - core),
            *(np.diff(each, prepend=0, append=0) for each in (slope / spread, slope * z)),
            (self.y_masses - core) * self.most_stray * share * (1 - share) * _STRAY_ODDS[1],
        ]

    def gradient(self, by_entry: Floats, *slopes: Floats) -> Floats:
        """Turn a function's slopes in the table's entries into its slopes in the parameters."""
        parts = zip(slopes, self._bases, strict=True)
        return np.concatenate([(by_entry * slope).sum(axis=1) @ basis for slope, basis in parts])

    def fitted(self, counts: Floats) -> Floats:
        """Return the parameters that best describe these counts of pairs."""

        def loss(parameters: Floats) -> tuple[float, Floats]:
            table, *slopes = self.at(parameters)
            pull = self.penalty @ parameters
            value = parameters @ pull / 2 - (counts * np.log(table)).sum()
            return float(value), pull - self.gradient(counts / table, *slopes)

        return minimum(loss, self.start(0.0), counts.sum())

    def coupling(self, parameters: Floats) -> Floats:
        """Return the table, scaled by Sinkhorn's steps until it gives Y its own distribution."""
        table = self.at(parameters)[0]
        for _ in range(100):
            table *= self.y_masses / (self.x_masses @ table)
            table /= table.sum(axis=1, keepdims=True)
        return table


def minimum(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, records: float
) -> Floats:
    """Minimise a negative log-likelihood that gives its gradient, to a thousandth or so."""
    options = {"maxiter": 80, "maxcor": 25, "ftol": 1e-3 / (records + 100)}
    return np.asarray(
        scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    )
