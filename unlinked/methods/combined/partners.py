"""What records with a known or a likely partner add to the imputation from cells."""

from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.options import Pairs
from unlinked.evidence.contrasts import CORRELATIONS
from unlinked.evidence.records import means_by, ratio, sums_by
from unlinked.methods.combined.candidates import Judged, table_of
from unlinked.methods.combined.data import Data
from unlinked.methods.combined.family import Family

# The normal scores are only roughly bivariate normal, so further pairs do not sharpen that fit.
_MOST_PAIRS = 1000
# The noise that the cells imply counts as this many pairs.
_PRIOR_PAIRS = 10
# A few pairs give a rough spread, so the change that it implies is shrunk by this factor.
_UNEVEN = 0.7


class Seen(NamedTuple):
    """Pairs of a bin and a Y, each with the probability that it is right, and a weight."""

    bins: Indices
    y: Floats
    right: Floats
    weights: Floats


def pairs_likelihood(family: Family, pairs: Pairs) -> Floats:
    """Return the likelihood of each of `CORRELATIONS`, were the pairs' scores bivariate normal."""
    data = family.data
    u = np.interp(pairs.x, data.x.values, data.x.scores)
    v = np.interp((pairs.y - data.centre) / data.unit, data.y.values, data.y.scores)
    r = (family.between + CORRELATIONS * family.within).clip(-0.999, 0.999)
    logs = -np.log(1 - r**2) - (u @ u - 2 * r * (u @ v) + v @ v) / u.size / (1 - r**2)
    likelihood: Floats = np.exp((logs - logs.max()) * min(u.size, _MOST_PAIRS) / 2)
    return likelihood


def uneven_noise(family: Family, pairs: Pairs) -> Floats:
    """Return how the curve changes if the copula's spread varies with x as the pairs' does."""
    data, (table, classes) = family.data, table_of(family.data)
    rows = data.y.values.searchsorted((pairs.y - data.centre) / data.unit).clip(
        max=classes.size - 1
    )
    counts = np.zeros((table.x_masses.size, table.y_masses.size))
    np.add.at(counts, (data.bins.place(pairs.x), classes[rows]), 1)
    uneven = table.coupling(table.fitted(counts))
    # The Gaussian copula to compare with has the same covariance, found by a few Newton steps.
    even, correlation = table.coupling(table.start(0.0)), 0.0
    for _ in range(4):
        correlation += float(((uneven - even) * table.loads).sum())
        correlation = min(max(correlation, -0.999), 0.999)
        even = table.coupling(table.start(correlation))
    # Cells account for this themselves, as far as they fix X.
    within = (family.reach[1] - family.reach[-1]) / 2
    return _UNEVEN * within * (uneven - even) @ means_by(classes, data.y.values, data.y.weights)


def seen_pairs(data: Data, pairs: Pairs | None, links: Judged | None) -> Seen | None:
    """Gather the pairs and the links that are worth using."""
    parts = []
    if pairs:
        y, ones = (pairs.y - data.centre) / data.unit, np.ones(pairs.y.size)
        parts.append((data.bins.place(pairs.x), y, ones, ones))
    if links and links.weighed:
        weights = data.x.weights[links.x] * data.x.size / data.x.values.size
        parts.append((data.x_bins[links.x], data.y.values[links.y], links.weighed.right, weights))
    return Seen(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def departure(data: Data, seen: Seen, curve: Floats, noise: Floats, size: float) -> Floats:
    """Regress the pairs' residuals about a curve, whose error of shape has about this sd."""
    bins, residuals = data.bins, seen.y - curve[seen.bins]
    masses, sums = (
        sums_by(seen.bins, seen.right * seen.weights * each, curve.size)
        for each in (1.0, residuals)
    )
    # A doubtful link tells less than its probability, as it was judged partly by its fit.
    worth = float(seen.right @ seen.right / seen.right.sum())
    change, prior = np.zeros(curve.size), _PRIOR_PAIRS * bins.masses
    # The second pass estimates the noise about the curve that the first has corrected.
    for _ in range(2):
        squares = seen.right * seen.weights * (residuals - change[seen.bins]) ** 2
        variances = bins.local_mean(
            sums_by(seen.bins, squares, curve.size) + prior * noise, masses + prior
        )
        scale = worth / (variances + 1e-9)
        change = bins.regress(np.diag(masses * scale), sums * scale, line=False, size=size)
    return change


def with_partners(data: Data, links: Judged, right: Floats, imputed: Floats) -> Floats:
    """Give each X its candidates' Y, as far as they are right, and otherwise its imputed value.

    Within a cell, the X without a partner take the mean of the Y without one.
    """
    x, y, n = data.x, data.y, data.x.values.size
    x_left, y_left = (
        (1 - sums_by(rows, right, side.values.size)).clip(0)
        for rows, side in ((links.x, x), (links.y, y))
    )
    cells = data.leaves[:n], data.leaves[n:]
    of_x, of_y = sums_by(cells[0], x.weights * x_left), sums_by(cells[1], y.weights * y_left)
    gaps = ratio(sums_by(cells[1], y.weights * y_left * y.values), of_y)
    gaps -= ratio(sums_by(cells[0], x.weights * x_left * imputed), of_x)
    gaps *= ratio(of_y, of_x).clip(max=1)
    rest: Floats = x_left * (imputed + gaps[cells[0]])
    return sums_by(links.x, right * y.values[links.y], n) + rest
