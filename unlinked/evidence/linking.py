"""How reliable a linker's candidates are, learnt from how well their X and Y go together.

A Y belongs to one of its candidates, or to none, with log-odds that are linear in the candidate's
features. A right link's Y follows a regression on its X, in normal scores and with a varying
spread, and any other follows Y's own distribution. Belief propagation lets each X be used once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.evidence.records import renumbered, sums_by

Loss = Callable[[Floats], tuple[float, Floats]]

# The knots of the regression's mean and of its log spread, and the prior sds of their bends.
_MEAN_KNOTS, _SPREAD_KNOTS, _BEND, _SPREAD_STEP = 9, 5, 0.2, 0.5
# The noise is a mixture of two Gaussians: this share of it is this many times as wide.
_TAIL, _WIDER = 0.1, 2.0
# Even a right link may have any Y, this often. That keeps the likelihood finite.
_STRAY = 1e-3
# The parameters are fitted on about this many candidates; all are then weighed with them.
_SAMPLE = 60_000
_ROUNDS, _SWEEPS, _DRAWS = 4, 6, 100


class Candidates(NamedTuple):
    """Pairs of rows, with what is known of each before its X and Y are compared."""

    x: Indices
    y: Indices
    features: Floats
    """A row for each feature, and a column for each candidate."""
    entries: Indices
    """Its X's bin and its Y's class, as one index into a table."""
    offsets: Floats
    """The probability of that class at that bin, were the link wrong."""


@dataclass(frozen=True)
class Table:
    """The probability of each class of Y in each bin of X, as a function of a few parameters."""

    x_scores: Floats
    x_masses: Floats
    y_scores: Floats
    y_masses: Floats

    @cached_property
    def _bases(self) -> tuple[Floats, Floats]:
        def hats(count: int) -> Floats:
            knots = np.linspace(-2.4, 2.4, count)
            return np.array([np.interp(self.x_scores, knots, row) for row in np.eye(count)]).T

        # A line carries the mean on beyond the outer knots.
        return np.column_stack((self.x_scores, hats(_MEAN_KNOTS))), hats(_SPREAD_KNOTS)

    @cached_property
    def penalty(self) -> Floats:
        """The precision of the parameters' Gaussian prior, which is centred on zero."""
        bends = np.diff(np.eye(_MEAN_KNOTS), 2, axis=0) / _BEND
        steps = np.diff(np.eye(_SPREAD_KNOTS), axis=0) / _SPREAD_STEP
        blocks = (
            [[1.0]],
            bends.T @ bends + np.eye(_MEAN_KNOTS),
            steps.T @ steps + 0.05 * np.eye(_SPREAD_KNOTS),
        )
        return np.asarray(scipy.linalg.block_diag(*blocks))

    @cached_property
    def loads(self) -> Floats:
        """The weights that turn a table into the covariance of the normal scores."""
        return np.outer(self.x_masses * self.x_scores, self.y_scores)

    def start(self, correlation: float) -> Floats:
        """Return the parameters of a bivariate normal pair."""
        spread = np.full(_SPREAD_KNOTS, math.log(1 - correlation**2) / 2)
        return np.concatenate(([correlation], np.zeros(_MEAN_KNOTS), spread))

    def at(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the table, and its slopes in each bin's mean and in its log spread."""
        means, spreads = self._bases
        spread = np.exp((spreads @ parameters[-_SPREAD_KNOTS:]).clip(-4, 2))[:, None]
        cuts = scipy.special.ndtri(self.y_masses.cumsum()[:-1].clip(1e-12, 1 - 1e-12))
        z = (cuts - (means @ parameters[:-_SPREAD_KNOTS])[:, None]) / spread
        parts = ((1 - _TAIL, 1.0), (_TAIL, _WIDER))
        below = sum(share * scipy.special.ndtr(z / width) for share, width in parts)
        density = sum(share / width * np.exp(-((z / width) ** 2) / 2) for share, width in parts)
        slope = -density / math.sqrt(math.tau)
        table = np.diff(below, axis=1, prepend=0, append=1) + _STRAY * self.y_masses
        by_mean, by_spread = (
            np.diff(d, axis=1, prepend=0, append=0) for d in (slope / spread, slope * z)
        )
        return table, by_mean, by_spread

    def gradient(self, by_entry: Floats, by_mean: Floats, by_spread: Floats) -> Floats:
        """Turn a function's slopes in the table's entries into its slopes in the parameters."""
        parts = zip((by_mean, by_spread), self._bases, strict=True)
        return np.concatenate([(by_entry * slopes).sum(axis=1) @ basis for slopes, basis in parts])

    def fitted(self, counts: Floats) -> Floats:
        """Return the table that best describes these counts of pairs."""

        def loss(parameters: Floats) -> tuple[float, Floats]:
            table, *slopes = self.at(parameters)
            pull = self.penalty @ parameters
            value = parameters @ pull / 2 - (counts * np.log(table)).sum()
            return float(value), pull - self.gradient(counts / table, *slopes)

        return self.at(_minimum(loss, self.start(0.0), counts.sum()))[0]


class Weighed(NamedTuple):
    """What the data make of the candidates."""

    right: Floats
    """The probability that each is right."""
    covariance: float
    covariance_sd: float
    """Of the normal scores of linked records."""
    share_sd: float
    """Of the share of the marked candidates that are right."""


@dataclass(frozen=True)
class Model:
    """The likelihood of each Y, given its candidates and the other Y's claims on them."""

    table: Table
    prior: tuple[Floats, Floats]
    """The means and sds of the features' coefficients."""
    covariance: tuple[float, float]
    """The mean and sd that other evidence gives to the covariance of the normal scores."""

    def weigh(
        self, links: Candidates, marked: Floats, start: float, rng: np.random.Generator
    ) -> Weighed:
        """Fit the parameters and pass messages, in turn."""
        rows = np.flatnonzero(renumbered(links.y) % (1 + links.x.size // _SAMPLE) == 0)
        sample = Candidates(*(column[..., rows] for column in links))
        sample = sample._replace(y=renumbered(sample.y))
        parameters = np.append(self.prior[0], self.table.start(start))
        free = np.ones(links.x.size)
        for _ in range(_ROUNDS):
            free = _propagated(links, self._odds(links, parameters), free)

            def loss(parameters: Floats, free: Floats = free[rows]) -> tuple[float, Floats]:
                return self._loss(sample, free, parameters)

            parameters = _minimum(loss, parameters, sample.y.max() + 1)
        odds = self._odds(links, parameters)
        right = _shares(links.y, odds * _propagated(links, odds, free))[0]

        # Laplace's approximation, with the Hessian from differences of the gradient.
        steps = parameters + 1e-4 * np.eye(parameters.size)
        hessian = (np.array([loss(step)[1] for step in steps]) - loss(parameters)[1]) / 1e-4
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        root = vectors / np.sqrt(values.clip(0.1))
        table, *slopes = self.table.at(parameters[self.prior[0].size :])
        moves = self.table.gradient(self.table.loads, *slopes) @ root[self.prior[0].size :]
        shares = [
            _shares(sample.y, self._odds(sample, each) * free[rows])[0] @ marked[rows]
            for each in parameters + rng.standard_normal((_DRAWS, parameters.size)) @ root.T
        ]
        covariance = float((table * self.table.loads).sum())
        return Weighed(
            right,
            covariance,
            float(np.linalg.norm(moves)),
            float(np.std(shares) / marked[rows].sum()),
        )

    def _odds(self, links: Candidates, parameters: Floats) -> Floats:
        """Return each candidate's odds against none, once its X and Y have been compared."""
        table = self.table.at(parameters[self.prior[0].size :])[0]
        odds: Floats = self._prior_odds(links, parameters) * table.take(links.entries)
        return odds / links.offsets

    def _prior_odds(self, links: Candidates, parameters: Floats) -> Floats:
        odds: Floats = np.exp((parameters[: self.prior[0].size] @ links.features).clip(-20, 20))
        return odds

    def _loss(self, links: Candidates, free: Floats, parameters: Floats) -> tuple[float, Floats]:
        (centres, sds), (covariance, covariance_sd) = self.prior, self.covariance
        own, rest = parameters[: centres.size], parameters[centres.size :]
        table, *slopes = self.table.at(rest)
        odds = self._prior_odds(links, parameters) * free
        before, log_before = _shares(links.y, odds)
        after, log_after = _shares(links.y, odds * table.take(links.entries) / links.offsets)
        off = ((table * self.table.loads).sum() - covariance) / covariance_sd
        strays, pull = (own - centres) / sds, self.table.penalty @ rest
        # The other evidence has Student's t on three degrees of freedom, so links can overrule it.
        value = (
            log_before
            - log_after
            + (strays @ strays + rest @ pull) / 2
            + 2 * math.log1p(off**2 / 3)
        )
        by_entry = 4 * off / (3 + off**2) / covariance_sd * self.table.loads
        by_entry -= sums_by(links.entries, after, table.size).reshape(table.shape) / table
        by_own = links.features @ (before - after) + strays / sds
        return float(value), np.append(by_own, pull + self.table.gradient(by_entry, *slopes))


def _shares(rows: Indices, odds: Floats) -> tuple[Floats, float]:
    """Return each candidate's probability among those of its row, and the sum of the log totals."""
    totals = 1 + sums_by(rows, odds)
    return odds / totals[rows], float(np.log(totals).sum())


def _propagated(links: Candidates, odds: Floats, free: Floats) -> Floats:
    """Return for each candidate the probability that no other Y takes its X."""
    for _ in range(_SWEEPS):
        own = odds * free
        claims = odds / (1 + (sums_by(links.y, own)[links.y] - own).clip(0))
        free = 1 / (1 + (sums_by(links.x, claims)[links.x] - claims).clip(0))
    return free


def _minimum(loss: Loss, start: Floats, records: float) -> Floats:
    options = {"maxiter": 80, "maxcor": 25, "ftol": 1e-3 / (records + 100)}
    return np.asarray(
        scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x
    )
