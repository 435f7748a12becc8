"""What chance differences between cells of the same units say of the copula's shape.

The curve within cells should explain the differences between Y's cell means. What it leaves is
regressed on the cells' shares of X in each bin. Many small cells so fix the whole curve.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, ratio, sums_by
from unlinked.joint import priors
from unlinked.joint.cells import Cells, Level, holds_same_units, weight_overlap
from unlinked.joint.dependence import Copula, Dependence, ShapeLikelihood
from unlinked.joint.evidence.contrasts import less_main_effect
from unlinked.joint.records import Records

# With fewer contrasts than this, a level cannot tell more than the one correlation.
_CONTRASTS = 50
# The main effect of a variable is removed if it has at most this many labels. One with more marks
# small blocks, whose effects count as noise.
_LABELS = 300


def shape_likelihoods(
    records: Records, cells: Cells, copula: Copula, dependence: Dependence
) -> Iterator[ShapeLikelihood]:
    """Yield one for each level that holds the same units in enough cells."""
    bins, y = records.bins, records.y.values
    levels = [level for level in cells.levels if holds_same_units(level, records.x.values.size)]
    if not levels or (size := bins.at.size) < 3:
        return
    # The one curve that best gives the copula's means within cells, and the noise about it.
    squares, means, _ = copula.expected(dependence, y**2, y)
    deviations = copula.weights * centred(means, copula.cells, copula.weights)
    # A slight penalty on steps settles the curve where no cell spans them.
    steps = np.diff(np.eye(size), axis=0)
    gram = copula.within(size) + 1e-3 * steps.T @ steps + 1e-9 * np.eye(size)
    curve = np.asarray(np.linalg.solve(gram, sums_by(copula.bins, deviations, size)), np.float64)
    noise = bins.local_mean(bins.masses * copula.by_bin(squares - means**2, size), bins.masses)
    # The floor keeps a few quiet cells from outweighing the rest.
    noise = noise.clip(0) + 0.1 * abs(bins.masses @ noise) + 1e-9
    yield from filter(None, (_at_level(records, level, curve, noise) for level in levels))


def _at_level(data: Records, level: Level, curve: Floats, noise: Floats) -> ShapeLikelihood | None:
    n, (parents, labels) = data.x.values.size, level.by_cell
    shares = _shares(level.cells[:n], data.x_bins, data.x.weights, level.count)
    of_x = data.x.by_cell(level.cells[:n], data.x.scores, level.count)
    of_y = data.y.by_cell(level.cells[n:], data.y.values, level.count)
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
    worth = weight_overlap(data.x, data.y, level) / (
        1 + freedom * (priors.SAME_UNITS_BIAS * real) ** 2
    )
    weights = weights * worth * freedom / max(float(weights @ residuals**2), 1e-9 * freedom)

    each = np.arange(level.count)
    design = scipy.sparse.hstack((shares, _shares(each, labels, np.ones(each.size))), format="csr")
    above = _shares(parents, each, weights) @ design
    gram = _gram(design, weights) - _gram(above, sums_by(parents, weights))
    own, other = slice(curve.size), slice(curve.size, None)
    ridge = 1e-9 * weights.sum() * np.eye(labels.max() + 1)
    taken = gram[own, other] @ np.linalg.solve(gram[other, other] + ridge, gram[other, own])
    return ShapeLikelihood(
        gram[own, own] - taken, shares.T @ (weights * residuals), worth * freedom
    )


def _shares(
    groups: Indices, bins: Indices, weights: Floats, count: int = 0
) -> "scipy.sparse.csr_array":
    """Return each group's share of its weight in each bin."""
    masses = sums_by(groups, weights, count)
    shape = masses.size, bins.max() + 1
    return scipy.sparse.csr_array((ratio(weights, masses[groups]), (groups, bins)), shape=shape)


def _gram(rows: "scipy.sparse.csr_array", weights: Floats) -> Floats:
    if rows.nnz > 0.05 * math.prod(rows.shape):
        dense = rows.toarray()
        return np.asarray((dense.T * weights) @ dense)
    return np.asarray((rows.T @ (rows * weights[:, None])).toarray())
