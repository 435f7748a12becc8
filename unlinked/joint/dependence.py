"""The copula that joins the margins: each X has a latent score, and takes the Y of the same rank.

    z = mean of Y's score given the shared variables + rho e + shift(x) + spread(e) noise,

where e is X's normal score given those variables. Ranks are taken within a cell, so that each cell
keeps its own values of Y. With no shift and an even spread, this is the Gaussian copula.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.groups import (
    Quantiles,
    centred,
    crossed,
    means_by,
    ratio,
    renumbered,
    spans,
    sums_by,
)
from unlinked.joint import priors
from unlinked.joint.margins import Margins
from unlinked.joint.records import Records

CORRELATIONS = np.linspace(-1, 1, 1001)
# Those at which a result shows how its figures vary.
PROFILE = np.array([-0.9, -0.6, -0.3, 0.0, 0.3, 0.6, 0.9])
# The values of e at which the log of the spread is given.
SPREAD_KNOTS = np.linspace(-2.4, 2.4, 5)
# The latent score is integrated on a grid of 10 to 48 points: as many as this total allows.
_NODES = 600_000
# Records whose means given the shared variables agree to this are integrated as one.
_ALIKE = 0.05


class Dependence(NamedTuple):
    """The copula's parameters."""

    rho: float
    shift: Floats
    """For each bin of X."""
    log_spread: Floats
    """At `SPREAD_KNOTS`."""


class ShapeLikelihood(NamedTuple):
    """For a change f in the regression within cells: score'f - f' precision f / 2."""

    precision: Floats
    score: Floats
    size: float
    """The number of pairs that it is worth."""


def normalised(weights: Floats) -> Floats:
    """Scale weights for `CORRELATIONS` so that they sum to one."""
    return (weights + 1e-300) / float((weights + 1e-300).sum())


@dataclass(frozen=True)
class Copula:
    """X's records, pooled into groups of like ones and sorted by cell, and each cell's Y."""

    cells: Indices
    bins: Indices
    weights: Floats
    centres: Floats
    """The latent score's mean given the shared variables, in sds of what they leave."""
    scores: Floats
    ties: Floats
    """The mean of e, and its variance among records whose X are tied."""
    y: Quantiles

    @classmethod
    def of(cls, records: Records, leaves: Indices, margins: Margins) -> tuple[Self, Indices]:
        """Return the copula, and the group of each record of X."""
        x, y, n = records.x, records.y, records.x.values.size
        groups = crossed(leaves[:n], records.x_bins)
        for means in (margins.x_means[:n], margins.y_means[:n]):
            if np.abs(means := centred(means, groups, x.weights)).max() > _ALIKE / 2:
                steps = np.rint(means / _ALIKE).astype(np.intp)
                groups = crossed(groups, steps - steps.min())
        weights = sums_by(groups, x.weights)
        cells, bins = np.zeros((2, weights.size), dtype=np.intp)
        cells[groups], bins[groups] = leaves[:n], records.x_bins

        residuals = means_by(groups, margins.residuals(records)[0], x.weights)
        order = (cells + scipy.special.expit(residuals)).argsort(kind="stable")
        scores, ties = np.empty((2, cells.size))
        scores[order], ties[order] = _censored(*spans(cells[order], weights[order]))
        # A rank among a few records is rough, so there the residual itself counts too.
        spreads = np.sqrt(y.by_cell(leaves[n:], margins.residuals(records)[1]).variance)
        plain = centred(residuals, cells, weights) * spreads[cells]
        plain *= margins.slope_unit / margins.y_sd**2
        share = priors.RANKED_SIZE / (priors.RANKED_SIZE + np.bincount(leaves[:n])[cells])
        scores, ties = scores + share * (plain - scores), ties * (1 - share)

        # Ties in Y flatten a regression of its scores, by their correlation with the latent ones.
        kept = y.mean(y.scores * _censored(*spans(0 * leaves[n:], y.weights))[0])
        centres = means_by(groups, margins.y_means[:n], x.weights) / max(kept, 0.2)
        left = 1 - (1 - margins.y_sd**2) / max(kept, 0.2) ** 2
        centres /= math.sqrt(max(left, margins.y_sd**2 / 4))
        of_y = Quantiles.of(leaves[n:], y.weights)
        return cls(cells, bins, weights, centres, scores, ties, of_y), groups

    def thinned(self, most: int) -> Self:
        """Return about `most` of the groups: whole cells where those are small."""
        if (step := self.cells.size // most + 1) == 1:
            return self
        large = np.bincount(self.cells)[self.cells] > 20 * step
        kept = np.where(large, np.arange(large.size), self.cells) % step == 0
        rest = {name: getattr(self, name)[kept] for name in _COLUMNS}
        cells = self.cells[kept]
        return replace(self, cells=renumbered(cells), y=self.y.among(np.unique(cells)), **rest)

    def among(self, weights: Floats, y_weights: Floats) -> Self:
        """Return the copula of part of each group, and part of each record of Y."""
        y_cells = np.empty_like(self.y.groups)
        y_cells[self.y.rows] = self.y.groups
        return replace(self, weights=weights, y=Quantiles.of(y_cells, y_weights))

    @cached_property
    def _runs(self) -> tuple[Indices, Indices]:
        starts = run_starts(self.cells)
        return starts, np.diff(starts, append=self.cells.size)

    def latent(self, dependence: Dependence) -> tuple[Floats, Floats]:
        """Return the mean and the sd of each group's latent score."""
        rho, shift, log_spread = dependence
        spread = np.exp(2 * np.interp(self.scores, SPREAD_KNOTS, log_spread))
        noise = (1 - rho**2) * spread / np.average(spread, weights=self.weights)
        means = self.centres + rho * self.scores + shift[self.bins]
        return means, np.sqrt(noise + rho**2 * self.ties)

    def expected(self, dependence: Dependence, *values: Floats) -> list[Floats]:
        """Return each group's mean of some numbers of its partner, and the first's slope in z."""
        (means, sds), (starts, lengths) = self.latent(dependence), self._runs
        points = int(np.clip(_NODES // means.size, 10, 48))
        low = np.minimum.reduceat(means - 2.8 * sds, starts)
        step = (np.maximum.reduceat(means + 2.8 * sds, starts) - low + 1e-3) / points
        # The grid blurs the score as noise would.
        blur = step.repeat(lengths) ** 2
        sds = np.sqrt(np.maximum(sds**2 - blur / 6, blur / 16))
        below = (low + step * np.arange(0.5, points)[:, None]).repeat(lengths, axis=1)
        below -= means
        below /= sds
        scipy.special.ndtr(below, out=below)
        # Row by row, so that only one array of this size is ever held.
        shares = np.array([np.add.reduceat(row * self.weights, starts) for row in below])
        shares = np.pad(shares / np.add.reduceat(self.weights, starts), ((1, 1), (0, 0)))
        shares[-1] = 1

        found = []
        for each in values:
            levels = self.y.mean_between(self.cells[starts], shares, each)
            rises, mean = np.diff(levels, axis=0), levels[-1].repeat(lengths)
            for row, rise in zip(below, rises, strict=True):
                mean -= row * rise.repeat(lengths)
            found.append(mean)
        # The normal density is close to 1.6 times this product of its tails.
        parts = zip(below, rises, strict=True)
        return [*found, 1.6 * sum(p * (1 - p) * rise.repeat(lengths) for p, rise in parts) / sds]

    def matched(
        self, dependence: Dependence, groups: Indices, weights: Floats, rng: np.random.Generator
    ) -> Indices:
        """Draw a latent score for records of these groups, and return the Y of the same rank."""
        (means, sds), cells = self.latent(dependence), self.cells[groups]
        # A record does not compete with itself, as in `expected`. More noise makes up for that.
        sizes = np.bincount(cells).clip(2)[cells]
        noise = rng.standard_normal(groups.size) * np.sqrt(sizes / (sizes - 1))
        order = (cells + scipy.special.expit((means[groups] + sds[groups] * noise) / 4)).argsort()
        low, high = spans(cells[order], weights[order])
        partners = np.empty(order.size, dtype=np.intp)
        partners[order] = self.y.row_at(cells[order], rng.uniform(low, high))
        return partners

    def by_bin(self, values: Floats, count: int) -> Floats:
        """Average a number for each group."""
        return means_by(self.bins, values, self.weights, count)

    def within(self, count: int, slopes: Floats | float = 1.0) -> Floats:
        """Return the matrix that turns a curve into the bins' sums of it, centred within cells."""
        weights = self.weights * slopes
        masses = sums_by(self.cells, weights)
        table = scipy.sparse.csr_array((weights, (self.cells, self.bins)), (masses.size, count))
        between = table.T @ (table * ratio(np.ones(masses.size), masses)[:, None])
        return np.asarray(np.diag(sums_by(self.bins, weights, count)) - between.toarray())

    def shifted(self, dependence: Dependence, change: Floats, y: Floats) -> Dependence:
        """Find by Newton's method the shift that changes the regression within cells as given."""
        count, target = change.size, None
        masses = sums_by(self.bins, self.weights, count) + 1e-9
        for _ in range(7):
            means, slopes = self.expected(dependence, y)
            sums = sums_by(self.bins, self.weights * means, count)
            target = sums + self.within(count) @ change if target is None else target
            jacobian = self.within(count, slopes.clip(0)) + np.diag(0.01 * masses)
            # Ranks saturate, so plain steps fall short.
            step = 1.4 * np.linalg.solve(jacobian, target - sums).clip(-1, 1)
            dependence = dependence._replace(shift=dependence.shift + step)
        return dependence


@dataclass(frozen=True)
class Family:
    """The copula's parameter and the mean of Y in each bin, as functions of the correlation."""

    correlations: Floats
    rhos: Floats
    means: Floats

    @classmethod
    def of(cls, records: Records, margins: Margins, copula: Copula, start: Dependence) -> Self:
        """Integrate at a few nodes. Ties and small cells set the two parameters apart."""
        rhos, y = np.sin(np.linspace(-1, 1, 9) * np.pi / 2), records.y
        x_scores, size = records.by_bin(records.x.scores)[copula.bins], start.shift.size
        covariances, means = np.zeros(rhos.size), np.zeros((rhos.size, size))
        for node, rho in enumerate(rhos):
            scores, values, _ = copula.expected(start._replace(rho=rho), y.scores, y.values)
            covariances[node] = np.average(x_scores * scores, weights=copula.weights)
            means[node] = copula.by_bin(values, size)
        rises = np.maximum.accumulate(covariances) - covariances[rhos.size // 2]
        return cls(rises / max(margins.within, 1e-9) + 1e-9 * rhos, rhos, means)

    def rho(self, correlation: float) -> float:
        """Return the parameter that gives the scores the covariance which they should have."""
        return float(np.interp(correlation, self.correlations, self.rhos))

    def curves(self, correlations: Floats) -> Floats:
        """Return a row of bin means for each correlation."""
        return self.interpolated(self.means, correlations)

    def interpolated(self, rows: Floats, correlations: Floats) -> Floats:
        """Interpolate a row for each node at these correlations."""
        rhos = np.interp(correlations, self.correlations, self.rhos)
        return np.asarray(scipy.interpolate.make_interp_spline(self.rhos, rows)(rhos))


_COLUMNS = "bins", "weights", "centres", "scores", "ties"


def _censored(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of a standard normal variable between two quantiles."""
    ends = scipy.special.ndtri(np.array([low, high])).clip(-8, 8)
    density, width = np.exp(-(ends**2) / 2) / math.sqrt(math.tau), high - low
    narrow = width < 1e-7
    mean = np.where(narrow, ends.mean(axis=0), ratio(density[0] - density[1], width))
    variance = 1 + ratio(ends[0] * density[0] - ends[1] * density[1], width) - mean**2
    return mean, variance.clip(0, 1) * ~narrow
