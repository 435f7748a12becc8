"""How reliable a linker's candidates are, learnt from how well their X and Y go together.

A Y belongs to one of its candidates, or to none, with log-odds that are linear in the candidate's
features. A right link's Y follows a regression on its X, in normal scores and with a varying
spread, and any other follows Y's own distribution. Belief propagation lets each X be used once.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.evidence.records import renumbered, sums_by
from unlinked.evidence.table import Table, minimum

# The parameters are fitted on about this many candidates; all are then weighed with them.
_SAMPLE = 60_000
# The model's own error in the share of right links, relative to the sd of one link's being right:
# always, and where X explains nothing. Both were set on real data.
_MISFIT = 0.05, 0.3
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
        sample = Candidates._make(column[..., rows] for column in links)
        sample = sample._replace(y=renumbered(sample.y))
        parameters = np.append(self.prior[0], self.table.start(start))
        free = np.ones(links.x.size)
        for _ in range(_ROUNDS):
            free = _propagated(links, self._odds(links, parameters), free)

            def loss(parameters: Floats, free: Floats = free[rows]) -> tuple[float, Floats]:
                return self._loss(sample, free, parameters)

            parameters = minimum(loss, parameters, sample.y.max() + 1)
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
        # Where X explains little, only the noise's shape tells wrong links from a flat curve.
        doubt = math.sqrt(np.average(right * (1 - right), weights=marked))
        doubt *= _MISFIT[0] + _MISFIT[1] * (1 - covariance**2) ** 2
        covariance_sd = math.hypot(np.linalg.norm(moves), doubt * covariance * (1 - covariance**2))
        share_sd = math.hypot(np.std(shares) / marked[rows].sum(), doubt)
        return Weighed(right, covariance, covariance_sd, share_sd)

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
