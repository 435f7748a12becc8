"""The likelihood of the copula's regression and spread at pairs of scores that belong together."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import means_by, renumbered, sums_by
from unlinked.joint import priors
from unlinked.joint.dependence import SPREAD_KNOTS

# Classes of each score: fine enough for a correlation of 0.99.
_CLASSES = 80
MEAN_KNOTS = np.linspace(-2.4, 2.4, 9)
# Even a true pair may have any Y, at least this often. That keeps the likelihood finite.
_STRAY = 1e-3
# The prior mean and sd of the log-odds of further strays, as a share of `most_stray`.
_STRAY_ODDS = -2.0, 1.5


@dataclass(frozen=True)
class PairModel:
    """The probability of each class of Y in each class of X, as a function of a few parameters.

    They are the slope, the mean and the log spread at their knots, and the log-odds of strays.
    """

    x_scores: Floats
    x_masses: Floats
    y_scores: Floats
    y_masses: Floats
    most_stray: float = 0.0
    """The greatest share of true pairs whose Y has nothing to do with their X."""

    @classmethod
    def of(cls, x: Floats, y: Floats, most_stray: float = 0.0) -> tuple[Self, Indices, Indices]:
        """Return the model for two samples of scores, and each one's class."""
        (x_classes, x_margin), (y_classes, y_margin) = _classed(x), _classed(y)
        return cls(*x_margin, *y_margin, most_stray), x_classes, y_classes

    @cached_property
    def _bases(self) -> list[Floats]:
        def hats(knots: Floats) -> Floats:
            return np.array([np.interp(self.x_scores, knots, row) for row in np.eye(knots.size)]).T

        means = np.column_stack((self.x_scores, hats(MEAN_KNOTS)))
        return [means, hats(SPREAD_KNOTS), np.ones((self.x_scores.size, 1))]

    @cached_property
    def penalty(self) -> Floats:
        """The precision of the parameters' Gaussian prior, which is centred on zero."""
        bends = np.diff(np.eye(MEAN_KNOTS.size), 2, axis=0) / priors.MEAN_BEND
        steps = np.diff(np.eye(SPREAD_KNOTS.size), axis=0) / priors.SPREAD_STEP
        mean = bends.T @ bends + np.eye(MEAN_KNOTS.size)
        spread = steps.T @ steps + 0.05 * np.eye(SPREAD_KNOTS.size)
        return np.asarray(scipy.linalg.block_diag(1.0, mean, spread, 1.0))

    @cached_property
    def loads(self) -> Floats:
        """The weights that turn a table into the covariance of the normal scores."""
        return np.outer(self.x_masses * self.x_scores, self.y_scores)

    def start(self, correlation: float) -> Floats:
        """Return the parameters of a pair that is about bivariate normal."""
        spread = np.full(SPREAD_KNOTS.size, math.log(1 - correlation**2) / 2)
        return np.concatenate(([correlation], np.zeros(MEAN_KNOTS.size), spread, [0.0]))

    def at(self, parameters: Floats) -> list[Floats]:
        """Return the table, and its slopes in each row's mean, its log spread, and the strays."""
        parts = np.split(parameters, [1 + MEAN_KNOTS.size, -1])
        mean, logs, odds = ((b @ part)[:, None] for b, part in zip(self._bases, parts, strict=True))
        spread = np.exp(logs.clip(-4, 2))
        share = scipy.special.expit(np.polyval(_STRAY_ODDS[::-1], odds))
        cuts = scipy.special.ndtri(self.y_masses.cumsum()[:-1].clip(1e-12, 1 - 1e-12))
        z, mixture = (cuts - mean) / spread, ((1 - priors.WIDE_SHARE, 1), (priors.WIDE_SHARE, 2))
        below = sum(part * scipy.special.ndtr(z / width) for part, width in mixture)
        density = sum(part / width * np.exp(-((z / width) ** 2) / 2) for part, width in mixture)
        stray = _STRAY + self.most_stray * share
        core = np.diff(below, prepend=0, append=1)
        slope = (stray - 1) * density / math.sqrt(math.tau)
        return [
            core + stray * (self.y_masses - core),
            *(np.diff(each, prepend=0, append=0) for each in (slope / spread, slope * z)),
            (self.y_masses - core) * self.most_stray * share * (1 - share) * _STRAY_ODDS[1],
        ]

    def gradient(self, by_entry: Floats, *slopes: Floats) -> Floats:
        """Turn a function's slopes in the table's entries into its slopes in the parameters."""
        parts = zip(slopes, self._bases, strict=True)
        return np.concatenate([(by_entry * slope).sum(axis=1) @ basis for slope, basis in parts])

    def shape(self, counts: Floats) -> list[Floats]:
        """Return the mean's bends and the log spread, at their knots, for these counts of pairs."""

        def loss(parameters: Floats) -> tuple[float, Floats]:
            table, *slopes = self.at(parameters)
            pull = self.penalty @ parameters
            value = parameters @ pull / 2 - (counts * np.log(table)).sum()
            return float(value), pull - self.gradient(counts / table, *slopes)

        return np.split(minimum(loss, self.start(0.0), counts.sum())[1:-1], [MEAN_KNOTS.size])


def _classed(scores: Floats) -> tuple[Indices, tuple[Floats, Floats]]:
    """Return each score's class, and the classes' means and masses. The tails' are narrower."""
    scores, ones = (scores - scores.mean()) / (scores.std() or 1.0), np.ones(scores.size)
    classes = renumbered((_CLASSES * scipy.special.ndtr(scores / 1.3)).astype(np.intp))
    return classes, (means_by(classes, scores, ones), sums_by(classes, ones) / scores.size)


def minimum(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, records: float
) -> Floats:
    """Minimise a negative log-likelihood that gives its gradient, to a thousandth or so."""
    options = {"maxiter": 80, "maxcor": 25, "ftol": 1e-3 / (records + 100)}
    return np.asarray(
        scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    )
