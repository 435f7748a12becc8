"""The curves that the cells allow, one for each correlation of X and Y within them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.evidence.cells import weight_overlap
from unlinked.evidence.coupling import Ranked, hermite_parts, matched, ranked
from unlinked.evidence.records import means_by, totals
from unlinked.methods.combined.data import Data


@dataclass(frozen=True)
class Family:
    """Imputes Y to X's records, which are pooled by cell and bin."""

    data: Data
    entries: Ranked
    """Their values are the bins' numbers."""
    entry_of: Indices
    """The entry of each record of X."""
    cell_means: Floats
    cell_variances: Floats
    """Of Y, for each entry."""
    parts: dict[int, Floats]
    """For each sign, the Hermite parts of quantile matching."""
    slope_unit: float
    """The slope of the scores within the finest cells, were they perfectly correlated."""
    between: float
    within: float
    """The scores' covariance is `between` plus the correlation times `within`."""
    reach: dict[int, float]
    """That covariance under the cell means, at 0, and under quantile matching, at -1 and 1."""

    @classmethod
    def of(cls, data: Data) -> Self:
        x, y, n = data.x, data.y, data.x.values.size
        records = ranked(data.leaves[:n], data.x_bins.astype(np.float64), x.weights)
        starts = run_starts(records.cells * data.bins.at.size + records.values)
        weights = np.add.reduceat(records.weights, starts)
        entries = Ranked(records.cells[starts], records.values[starts], weights)
        entry_of = np.empty(n, dtype=np.intp)
        entry_of[data.leaves[:n].argsort(kind="stable")] = np.arange(starts.size).repeat(
            np.diff(starts, append=n)
        )
        values, scores = (ranked(data.leaves[n:], of, y.weights) for of in (y.values, y.scores))

        x_scores = means_by(data.x_bins, x.scores, x.weights)[entries.values.astype(np.intp)]
        loads = weights * x_scores / n
        reach = {0: float(loads @ scores.means()[entries.cells])}
        reach |= {
            sign: reach[0] + float(loads @ matched(entries, scores, sign)) for sign in (-1, 1)
        }
        parts = {sign: hermite_parts(entries, values, sign) for sign in (-1, 1)}
        means = values.means()
        variances = means_by(
            values.cells, (values.values - means[values.cells]) ** 2, values.weights
        )
        return cls(
            data,
            entries,
            entry_of,
            means[entries.cells],
            variances[entries.cells],
            parts,
            *_covariance(data),
            reach,
        )

    @cached_property
    def entry_bins(self) -> Indices:
        """The bin of each entry."""
        return self.entries.values.astype(np.intp)

    def signs(self, correlations: Floats) -> Floats:
        """Return which way the curve runs at each correlation."""
        return np.where(self.between + correlations * self.within < 0, -1.0, 1.0)

    def closeness(self, correlations: Floats) -> Floats:
        """Return the copula's parameter that gives the scores the covariance that they should have.

        It differs from the correlation where cells are small, or were joined to be matched.
        """
        covariances = self.between + correlations * self.within
        ends = [self.reach[sign] for sign in (-1, 0, 1)]
        if ends[2] - ends[0] < 1e-9:
            return correlations
        return np.interp(covariances, ends, [-1.0, 0.0, 1.0])

    def imputed(self, closeness: float) -> Floats:
        """Return the mean of Y for each entry."""
        powers = abs(closeness) ** np.arange(1, 4)
        return self.cell_means + powers @ self.parts[1 if closeness > 0 else -1]

    def by_bin(self, values: Floats) -> Floats:
        """Average a number for each entry."""
        return means_by(self.entry_bins, values, self.entries.weights)

    def curves(self, closeness: Floats) -> Floats:
        """Return a row of bin means for each closeness."""
        falling, rising = (np.array([*map(self.by_bin, self.parts[sign])]) for sign in (-1, 1))
        powers = np.abs(closeness)[:, None] ** np.arange(1, 4)
        within = np.where(closeness[:, None] > 0, powers @ rising, powers @ falling)
        curves: Floats = self.by_bin(self.cell_means) + within
        return curves


def _covariance(data: Data) -> tuple[float, float, float]:
    """Split the scores' covariance at the finest cell of each X that also holds a Y."""
    x, y, n = data.x, data.y, data.x.values.size
    partner, spread, unit = np.zeros(n), np.ones(n), 1.0
    for level in data.levels:
        cells = level.cells[:n]
        of_x = totals(cells, level.count, x.scores, x.weights)
        of_y = totals(level.cells[n:], level.count, y.scores, y.weights)
        if of_x.pooled > 1e-9 and of_y.pooled >= 0:
            unit = math.sqrt(of_y.pooled / of_x.pooled)
        # Y's cell mean already holds the part of the covariance that is a record's own partner's.
        own = weight_overlap(x, y, level) / np.maximum(np.maximum(of_x.size, of_y.size), 1)
        found = (of_y.size > 0)[cells]
        partner[found] = of_y.mean[cells[found]]
        spread[found] = (of_x.variance * (1 - own))[cells[found]]
    return unit, x.mean(x.scores * partner), unit * x.mean(spread)
