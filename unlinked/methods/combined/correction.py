"""Chance differences between cells of the same units correct the shape that the copula assumed.

The curve within cells should explain the differences between Y's cell means. What it leaves is
regressed on the cells' shares of X in each bin, and shrunk to zero as far as it may be noise. With
many small cells this frees the curve of the copula.
"""

import math

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.evidence.cells import Level, holds_same_units, weight_overlap
from unlinked.evidence.contrasts import less_main_effect
from unlinked.evidence.records import centred, means_by, ratio, sums_by, totals
from unlinked.methods.combined.data import Data
from unlinked.methods.combined.family import Family

# With fewer contrasts than this, a level cannot tell more than the one correlation.
_CONTRASTS = 50
# The bias of a slope between cells that really differ. It was set on real data.
_BIAS = 0.3
# The main effect of a variable is removed if it has at most this many labels. One with more marks
# small blocks, whose effects count as noise.
_LABELS = 300


def corrected(family: Family, imputed: Floats) -> tuple[Floats, float]:
    """Return better imputed values, and the number of contrasts that the correction is worth."""
    data, entries = family.data, family.entries
    levels = [level for level in data.levels if holds_same_units(level, data.x.values.size)]
    if not levels or data.bins.at.size < 3:
        return imputed, 0.0
    curve, noise = _within_cells(family, imputed - family.cell_means)
    found = [each for level in levels if (each := _equations(data, level, curve, noise))]
    if not found:
        return imputed, 0.0
    precision, score, worth = map(sum, zip(*found, strict=True))
    change = data.bins.regress(np.asarray(precision), np.asarray(score), line=False)
    return imputed + centred(change[family.entry_bins], entries.cells, entries.weights), worth


def _within_cells(family: Family, deviations: Floats) -> tuple[Floats, Floats]:
    """Return the one curve that best gives these deviations from the cell means, and the noise."""
    data, (cells, _, weights), bins = family.data, family.entries, family.entry_bins
    size, masses = data.bins.at.size, sums_by(bins, weights)
    gram = np.diag(masses) - _gram(_shares(cells, bins, weights), sums_by(cells, weights))
    # A slight penalty on steps settles the curve where no cell spans them.
    steps = np.diff(np.eye(size), axis=0)
    gram += 1e-3 * steps.T @ steps + 1e-9 * np.eye(size)
    curve: Floats = np.linalg.solve(gram, sums_by(bins, weights * deviations)).astype(np.float64)

    left = family.cell_variances - means_by(cells, deviations**2, weights)[cells]
    noise = data.bins.local_mean(sums_by(bins, weights * left), masses).clip(0)
    # The floor keeps a few quiet cells from outweighing the rest.
    return curve, noise + 0.1 * (data.bins.masses @ noise) + 1e-9


def _equations(
    data: Data, level: Level, curve: Floats, noise: Floats
) -> tuple[Floats, Floats, float] | None:
    """Return one level's normal equations for the change in the curve, and their worth."""
    n, (parents, labels) = data.x.values.size, level.by_cell
    shares = _shares(level.cells[:n], data.x_bins, data.x.weights, level.count)
    of_x = totals(level.cells[:n], level.count, data.x.scores, data.x.weights)
    of_y = totals(level.cells[n:], level.count, data.y.values, data.y.weights)
    weights = ratio(np.minimum(of_x.size, of_y.size), shares @ noise)
    freedom = int(np.count_nonzero(weights) - np.count_nonzero(sums_by(parents, weights)))
    if labels.max() >= _LABELS or labels.max() > freedom / 2:
        labels = np.zeros_like(labels)
    if (freedom := freedom - int(labels.max())) < _CONTRASTS:
        return None
    residuals, apart = (
        less_main_effect(centred(row, parents, weights), parents, labels, weights)
        for row in (of_y.mean - shares @ curve, of_x.mean)
    )
    leverage = 1 - ratio(weights, sums_by(parents, weights)[parents])
    chance = (leverage * weights) @ ratio(of_x.variance, of_x.size) / (weights @ apart**2 + 1e-12)
    real = max(1 - float(np.fmin(chance, 1 / (chance + 1e-9))) - 2 * math.sqrt(2 / freedom), 0.0)
    worth = weight_overlap(data.x, data.y, level) / (1 + freedom * (_BIAS * real) ** 2)
    weights = weights * worth * freedom / max(float(weights @ residuals**2), 1e-9 * freedom)

    each = np.arange(level.count)
    design = scipy.sparse.hstack((shares, _shares(each, labels, np.ones(each.size))), format="csr")
    above = _shares(parents, each, weights) @ design
    gram = _gram(design, weights) - _gram(above, sums_by(parents, weights))
    own, other = slice(curve.size), slice(curve.size, None)
    ridge = 1e-9 * weights.sum() * np.eye(labels.max() + 1)
    taken = gram[own, other] @ np.linalg.solve(gram[other, other] + ridge, gram[other, own])
    return gram[own, own] - taken, shares.T @ (weights * residuals), worth * freedom


def _shares(
    groups: Indices, bins: Indices, weights: Floats, count: int = 0
) -> "scipy.sparse.csr_array":
    """Return each group's share of its weight in each bin."""
    masses = sums_by(groups, weights, count)
    shape = masses.size, bins.max() + 1
    return scipy.sparse.csr_array((ratio(weights, masses[groups]), (groups, bins)), shape=shape)


def _gram(rows: "scipy.sparse.csr_array", weights: Floats) -> Floats:
    return np.asarray((rows.T @ (rows * weights[:, None])).toarray())
