"""How reliable a linker's candidates are, learnt from how well their X and Y go together.

A Y belongs to one of its candidates, or to none, with log-odds that are linear in the candidate's
features. A right link's Y follows a regression on its X, given the shared variables, and any
other follows Y's own distribution. Belief propagation lets each X be used once. Where several X
belong to one Y, the two sides exchange these roles, and nothing limits the use of a record.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import renumbered, sums_by
from unlinked.joint import priors
from unlinked.joint.evidence.matching import propagated, shares
from unlinked.joint.pair import PairModel, minimum

# The parameters are fitted on about this many candidates; all are then weighed with them.
_SAMPLE = 60_000
_ROUNDS, _SWEEPS = 4, 6
# Of the claimed links, the share in excess of one for each X: that from which a relation of many to
# one is weighed, and the most that wrong links give by chance.
_CROWDED, _BY_CHANCE = 0.02, 0.4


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
    scale_sd: float
    """The correlation's further error, as a share of itself, from doubt about the wrong links."""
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
    exclusive: bool = True
    """Whether an X can belong to one Y only."""

    def odds_of_many(self, links: Candidates, start: float) -> float:
        """Return the log-odds that several Y can belong to one X, rather than one at most."""
        parameters = np.append(self.prior[0], self.pair.start(start))
        claimed = shares(links.y, self._prior_odds(links, parameters))[0]
        if (sums_by(links.x, claimed) - 1).clip(0).sum() < _CROWDED * claimed.sum():
            return -math.inf
        sample = _sample(links)[1]
        parameters = minimum(
            partial(self._loss, sample, np.ones(sample.x.size)), parameters, sample.y.max() + 1
        )
        odds = self._prior_odds(links, parameters)
        many, gains = shares(links.y, odds)[0], self._odds(links, parameters) / odds - 1
        # If each X had one partner at most, the claims on a crowded one would be right less often.
        one = shares(links.y, odds * propagated(links.y, links.x, odds, 0 * odds + 1, _SWEEPS))[0]
        logs = [np.log1p(sums_by(links.y, each * gains)).sum() for each in (many, one)]
        surplus = (sums_by(links.x, many) - 1).clip(0).sum() / many.sum()
        return float(logs[0] - logs[1] + priors.ONE_TO_ONE_ODDS * (surplus / _BY_CHANCE - 1))

    def fit(
        self, links: Candidates, marked: Floats, start: float, stopped: Callable[[], bool]
    ) -> Reliability | None:
        """Fit the parameters and pass messages, in turn. Return None if time runs out."""
        rows, sample = _sample(links)
        parameters = np.append(self.prior[0], self.pair.start(start))
        free, sweeps = np.ones(links.x.size), _SWEEPS * self.exclusive
        for _ in range(_ROUNDS):
            if stopped():
                return None
            free = propagated(links.y, links.x, self._odds(links, parameters), free, sweeps)
            loss = partial(self._loss, sample, free[rows])
            parameters = minimum(loss, parameters, sample.y.max() + 1)
        odds = self._odds(links, parameters)
        right = shares(links.y, odds * propagated(links.y, links.x, odds, free, sweeps))[0]
        if self.exclusive:
            # The messages have not quite settled, and no X can have more than one partner.
            right /= sums_by(links.x, right).clip(1)[links.x]

        # Laplace's approximation, with the Hessian from differences of the gradient.
        steps = parameters + 1e-4 * np.eye(parameters.size)
        hessian = (np.array([loss(step)[1] for step in steps]) - loss(parameters)[1]) / 1e-4
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        root = vectors / np.sqrt(values.clip(0.1))
        table, *slopes = self.pair.at(parameters[self.prior[0].size :])
        moves = self.pair.gradient(self.pair.loads, *slopes) @ root[self.prior[0].size :]
        parts = [
            shares(sample.y, self._odds(sample, each) * free[rows])[0] @ marked[rows]
            for each in (parameters, *(parameters + root.T), *(parameters - root.T))
        ]
        correlation = float((table * self.pair.loads).sum())
        # Where X explains little, only the noise's shape tells wrong links from a flat curve.
        doubt = math.sqrt(np.average(right * (1 - right), weights=marked))
        doubt *= priors.SHARE_ERROR + priors.WEAK_SHARE_ERROR * min(
            2 * (1 - correlation**2) ** 3, 1
        )
        share = float(np.average(right, weights=marked)) + 1e-9
        share_sd = math.dist(parts, parts[:1] * len(parts)) / marked[rows].sum() / 2**0.5
        # The links show the product of the share and the correlation, so an error in one scales
        # the other.
        sd = math.hypot(*moves)
        scale = min(share_sd / share, 0.95 * sd / (abs(correlation) + 1e-9))
        return Reliability(
            right,
            correlation,
            math.sqrt(sd**2 - (scale * correlation) ** 2),
            math.hypot(scale, doubt * (1 - correlation**2) / share),
            math.hypot(share_sd, doubt),
        )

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
        before, log_before = shares(links.y, odds)
        after, log_after = shares(links.y, odds * table.take(links.entries) / links.offsets)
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


def _sample(links: Candidates) -> tuple[Indices, Candidates]:
    """Return the places of enough candidates to fit the parameters on, and those candidates."""
    rows = np.flatnonzero(renumbered(links.y) % (1 + links.x.size // _SAMPLE) == 0)
    sample = Candidates._make(column[..., rows] for column in links)
    return rows, sample._replace(y=renumbered(sample.y))
