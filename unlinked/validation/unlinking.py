"""How linked records are parted, the curve that they give, and a hot deck to join them again."""

import math
from functools import reduce

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import Quantiles, crossed, in_order, means_by, sums_by
from unlinked.data.options import Design
from unlinked.data.shared import SharedVariable


def unlink(
    clusters: Indices, design: Design, n_x: int, n_y: int, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """Draw each file's rows, without replacement and in whole clusters, so sizes may be missed."""
    places = rng.permutation(clusters.max() + 1).argsort()[clusters]
    rows, sizes = in_order(places), np.bincount(places)
    middles = (sizes.cumsum() - sizes / 2)[places[rows]]
    first = rows[middles < n_x]
    if design == "shuffled":
        return np.sort(first), first
    return first, rows[(n_x <= middles) & (middles < n_x + n_y)]


def isotonic(
    x: Floats, y: Floats, increasing: bool, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the distinct x, and the isotonic regression at each."""
    at, groups = np.unique(x, return_inverse=True)
    weights = np.ones(x.size) if weights is None else weights
    means, masses = means_by(groups, y, weights), sums_by(groups, weights)
    return at, scipy.optimize.isotonic_regression(means, weights=masses, increasing=increasing).x


def distance(curve: Floats, linked: Floats, y: Floats, weights: Floats | None = None) -> float:
    """Return the root-mean-square distance between two curves at the records, in sds of y."""
    variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
    return math.sqrt(np.average((curve - linked) ** 2, weights=weights) / variance)


def hot_deck(
    shared: tuple[SharedVariable, ...], weights: Floats, rng: np.random.Generator
) -> Indices:
    """Give each X the nearest Y by Gower's distance. Ties go at random, by Y's weights."""
    (x_firsts, of_x), (y_firsts, of_y) = (
        np.unique(reduce(crossed, codes), return_index=True, return_inverse=True)[1:]
        for codes in zip(*((each.x, each.y) for each in shared), strict=True)
    )
    masses, nearest = sums_by(of_y, weights / weights.mean()), []
    for rows in np.array_split(x_firsts, 1 + x_firsts.size * y_firsts.size // 100_000):
        gaps = 1e-9 * rng.exponential(size=(rows.size, masses.size)) / masses
        for each in shared:
            x, y = each.x[rows, None], each.y[y_firsts]
            if each.numbers is None or each.text or each.numbers.size < 3:
                gaps += x != y
            else:
                scaled = each.numbers / (np.nanmax(each.numbers) - np.nanmin(each.numbers))
                gaps += np.fmin(abs(scaled[x] - scaled[y]), x != y)
        nearest.append(gaps.argmin(axis=1))
    return Quantiles.of(of_y, weights).row_at(np.concatenate(nearest)[of_x], rng.random(of_x.size))
