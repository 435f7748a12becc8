"""How reliable a linker's candidates are, learnt from how well their X and Y go together.

A Y belongs to one of its candidates, or to none, with log-odds that are linear in the candidate's
features. A right link's Y follows a regression on its X, given the shared variables, and any
other follows Y's own distribution. Belief propagation lets each X be used once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import renumbered, sums_by
from unlinked.joint import priors
from unlinked.joint.pair import PairModel, minimum

# The parameters are fitted on about this many candidates; all are then weighed with them.
_SAMPLE = 60_000
_ROUNDS, _SWEEPS = 4, 6


class Candidates(NamedTuple):
    """Pairs of rows, with what is known of each before its X and Y are compared."""

    x: Indices
    y: Indices
    features: Floats
    """A row for each feature, and a column for each candidate."""
    entries: Indices
    """The classes of its X and its Y, as one index into a table."""
    offsets: Floats
    """The probability of that class of Y, were the link wrong."""


class Reliability(NamedTuple):
    """What the data make of the candidates."""

    right: Floats
    """The probability that each is right."""
    correlation: float
    correlation_sd: float
    """Of the normal scores of linked records."""
    share_sd: float
    """Of the share of the marked candidates that are right."""


@dataclass(frozen=True)
class Mixture:
    """The likelihood of each Y, given its candidates and the other Y's claims on them."""

    pair: PairModel
    prior: tuple[Floats, Floats]
    """The means and sds of the features' coefficients."""
    correlation: tuple[float, float]
    """The mean and sd that other evidence gives to the correlation of the normal scores."""

    def fit(
        self, links: Candidates, marked: Floats, start: float, stopped: Callable[[], bool]
    ) -> Reliability | None:
        """Fit the parameters and pass messages, in turn. Return None if time runs out."""
        rows = np.flatnonzero(renumbered(links.y) % (1 + links.x.size // _SAMPLE) == 0)
        sample = Candidates._make(column[..., rows] for column in links)
        sample = sample._replace(y=renumbered(sample.y))
        parameters = np.append(self.prior[0], self.pair.start(start))
        free = np.ones(links.x.size)
        for _ in range(_ROUNDS):
            if stopped():
                return None
            free = _propagated(links, self._odds(links, parameters), free)

            def loss(parameters: Floats, free: Floats = free[rows]) -> tuple[float, Floats]:
                return self._loss(sample, free, parameters)

            parameters = minimum(loss, parameters, sample.y.max() + 1)
        odds = self._odds(links, parameters)
        right = _shares(links.y, odds * _propagated(links, odds, free))[0]
        # The messages have not quite settled, and no X can have more than one partner.
        right /= sums_by(links.x, right).clip(1)[links.x]

        # Laplace's approximation, with the Hessian from differences of the gradient.
        steps = parameters + 1e-4 * np.eye(parameters.size)
        hessian = (np.array([loss(step)[1] for step in steps]) - loss(parameters)[1]) / 1e-4
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        root = vectors / np.sqrt(values.clip(0.1))
        table, *slopes = self.pair.at(parameters[self.prior[0].size :])
        moves = self.pair.gradient(self.pair.loads, *slopes) @ root[self.prior[0].size :]
        shares = [
            _shares(sample.y, self._odds(sample, each) * free[rows])[0] @ marked[rows]
            for each in (parameters, *(parameters + root.T), *(parameters - root.T))
        ]
        correlation = float((table * self.pair.loads).sum())
        # Where X explains little, only the noise's shape tells wrong links from a flat curve.
        doubt = math.sqrt(np.average(right * (1 - right), weights=marked))
        doubt *= priors.SHARE_ERROR + priors.WEAK_SHARE_ERROR * (1 - correlation**2) ** 2
        correlation_sd = math.hypot(
            np.linalg.norm(moves), doubt * correlation * (1 - correlation**2)
        )
        share_sd = math.hypot(
            math.dist(shares, shares[:1] * len(shares)) / marked[rows].sum() / 2**0.5, doubt
        )
        return Reliability(right, correlation, correlation_sd, share_sd)

    def _odds(self, links: Candidates, parameters: Floats) -> Floats:
        """Return each candidate's odds against none, once its X and Y have been compared."""
        table = self.pair.at(parameters[self.prior[0].size :])[0]
        return self._prior_odds(links, parameters) * table.take(links.entries) / links.offsets

    def _prior_odds(self, links: Candidates, parameters: Floats) -> Floats:
        odds: Floats = np.exp((parameters[: self.prior[0].size] @ links.features).clip(-20, 20))
        return odds

    def _loss(self, links: Candidates, free: Floats, parameters: Floats) -> tuple[float, Floats]:
        (centres, sds), (correlation, correlation_sd) = self.prior, self.correlation
        own, rest = parameters[: centres.size], parameters[centres.size :]
        table, *slopes = self.pair.at(rest)
        odds = self._prior_odds(links, parameters) * free
        before, log_before = _shares(links.y, odds)
        after, log_after = _shares(links.y, odds * table.take(links.entries) / links.offsets)
        off = ((table * self.pair.loads).sum() - correlation) / correlation_sd
        strays, pull = (own - centres) / sds, self.pair.penalty @ rest
        # The other evidence has Student's t on three degrees of freedom, so links can overrule it.
        penalty = (strays @ strays + rest @ pull) / 2 + 2 * math.log1p(off**2 / 3)
        by_entry = 4 * off / (3 + off**2) / correlation_sd * self.pair.loads
        by_entry -= sums_by(links.entries, after, table.size).reshape(table.shape) / table
        by_own = links.features @ (before - after) + strays / sds
        return float(log_before - log_after + penalty), np.append(
            by_own, pull + self.pair.gradient(by_entry, *slopes)
        )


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
