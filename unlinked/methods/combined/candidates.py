"""A linker's candidates, set up for the model of their reliability, and what that finds."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.links import Links
from unlinked.evidence.linking import Candidates, Model, Weighed
from unlinked.evidence.records import centred, means_by, normal_scores, renumbered, sums_by
from unlinked.evidence.table import Table
from unlinked.methods.combined.data import Data

# Classes of Y: fine enough for a correlation of 0.99.
_CLASSES = 80
# The links are used if their X and Y go together by this many standard errors.
_SIGNIFICANT = 3.0
# Where X explains little, even right links can look like a mixture with wrong ones. Up to this
# share of them may, when it explains nothing.
_STRAYS = 0.6
# The correlation of linked records, within cells, from which the data alone judge the links.
_TELLING = 0.6
# A claimed probability is kept this far from 0 and 1.
_SURE = 1e-5


@dataclass(frozen=True)
class Judged:
    """The candidates, by their records' places in `Data`."""

    x: Indices
    y: Indices
    best: Floats
    """One for each Y's best candidate, shared out among ties, and otherwise zero."""
    weighed: Weighed | None
    """None if the links tell no more than chance would."""


def judge(
    data: Data, links: Links, covariance: tuple[float, float], rng: np.random.Generator
) -> Judged:
    """Weigh each candidate, given what other evidence says of the scores' covariance."""
    n, x, y = data.x.values.size, links.x, links.y
    features, (centres, sds) = _features(links)
    top = np.full(data.y.values.size, -np.inf)
    np.maximum.at(top, y, features[-1])
    best = (features[-1] == top[y]).astype(np.float64)
    best /= sums_by(y, best)[y]

    # A cell's own share of the covariance is no sign of a right link, so it is taken out.
    cells = data.leaves[:n], data.leaves[n:]
    u, v = (
        centred(side.scores, within, side.weights)[rows]
        for side, within, rows in zip((data.x, data.y), cells, (x, y), strict=True)
    )
    same = cells[0][x] == cells[1][y]
    weights = best * scipy.special.ndtr(features[-1])
    terms = weights * u * v * (same if same.any() else 1)
    if abs(terms.sum()) <= _SIGNIFICANT * math.sqrt(terms @ terms) + 1e-9:
        return Judged(x, y, best, None)
    # The less X and Y go together, the more a misfit of the model can pass for wrong links. So the
    # linker's own claims are then held to more firmly.
    seen = abs(terms.sum()) / math.sqrt((weights @ u**2) * (weights @ v**2))
    prior = centres, sds * min(seen / _TELLING, 1.0)

    start = float(np.average(data.x.scores[x] * data.y.scores[y], weights=weights)) / 0.8
    start = min(max(start, -0.9), 0.9)
    table, classes = table_of(data, _STRAYS * (1 - start**2) ** 2)
    entries, offsets = data.x_bins[x] * table.y_masses.size + classes[y], table.y_masses[classes[y]]
    if data.leaves.any():
        # A wrong link within a cell has the joint distribution of a hot deck.
        deck = table.at(table.fitted(_hot_deck(cells, data.x_bins, classes)))[0]
        offsets = np.where(same, deck.take(entries), offsets)
        features = np.vstack((features, same - 1.0))
        # Each Y has one right candidate at most, so the others show how often a wrong one shares
        # its cell. The more seldom that is, the more a shared cell speaks for a link.
        spare = [(sums_by(y, each) - 1).clip(0).sum() for each in (same, np.ones(y.size))]
        boost = math.log((spare[1] + 1) / (spare[0] + 1))
        prior = np.append(prior[0], 1 + boost), np.append(prior[1], 3.0)
        prior[0][0] += boost
    candidates = Candidates(x, y, features, entries, offsets)
    model = Model(table, prior, covariance)
    return Judged(x, y, best, model.weigh(candidates, best, start, rng))


def _features(links: Links) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return the features, the score's normal score last, with their coefficients' means and sds.

    A probability starts as claimed. Any other score counts by its rank alone.
    """
    ones, given = (
        np.ones(links.x.size),
        links.score if links.probability is None else links.probability,
    )
    ranks = (
        0 * ones if given is None else normal_scores(np.unique(given, return_inverse=True)[1], ones)
    )
    if links.probability is None:
        return np.array([ones, ranks]), (np.array([1.5, 1.5]), np.array([2.0, 1.5]))
    logits = scipy.special.logit(links.probability.clip(_SURE, 1 - _SURE))
    return np.array([ones, logits, ranks]), (np.array([0.0, 1.0, 0.0]), np.array([2.0, 0.5, 0.5]))


def table_of(data: Data, most_stray: float = 0.0) -> tuple[Table, Indices]:
    """Return the model of a true pair, and the class of each Y. The tails have narrower ones."""
    classes = renumbered((_CLASSES * scipy.special.ndtr(data.y.scores / 1.3)).astype(np.intp))
    margins = (*_margin(data.x_bins, data.x.scores), *_margin(classes, data.y.scores))
    return Table(*margins, most_stray), classes


def _margin(groups: Indices, scores: Floats) -> tuple[Floats, Floats]:
    ones = np.ones(groups.size)
    return means_by(groups, scores, ones), sums_by(groups, ones) / groups.size


def _hot_deck(cells: tuple[Indices, Indices], bins: Indices, classes: Indices) -> Floats:
    """Count the pairs of bin and class, were each X given any Y of its cell."""
    of_x = scipy.sparse.csr_array((np.ones(bins.size), (cells[0], bins)))
    of_y = scipy.sparse.csr_array((1 / np.bincount(cells[1])[cells[1]], (cells[1], classes)))
    return np.asarray((of_x.T @ of_y).toarray())
