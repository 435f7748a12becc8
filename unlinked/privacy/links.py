"""A study's links are made alike in groups before the curve is fitted.

The linker chooses the links freely. What reaches the fit is one link at most for each record, in
groups whose members share a class of X and a score, and of which none stands out.
"""

import hashlib
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import means_by, renumbered, sums_by
from unlinked.data.links import Links
from unlinked.privacy.cells import DOMINANT, cell_codes, relative_weights
from unlinked.privacy.strata import Partition
from unlinked.spec import RecordSpec

# In multiples of `min_count`: the links that a class should have, and that a stratum must have;
# and those that share a score, which leaves room for unequal weights.
_PER_CLASS, _PER_SCORE = 4, 2
# The classes are the curve's knots, so fewer would cost more than sparse links could give.
_FEWEST_CLASSES, _MOST_CLASSES = 20, 2000
_OUTER = 3
# Rounds of matching. A linker's output needs two or three, and a long chain must not hold us up.
_ROUNDS = 10
# Wrong links seldom make the linked records of one file so many times those of the other.
_MANY = 1.4


class Grouped(NamedTuple):
    """A spec with its links in groups."""

    spec: RecordSpec
    mostly_lost: bool = False
    """Whether under half as many links remain as the candidates could have given."""
    many: bool = False
    """Whether the linker's surer candidates often give one record several partners."""


def group_links(spec: RecordSpec, strata: Partition, min_count: int) -> Grouped:
    """Match one to one, give each class of X one value, and keep the links that others hide."""
    if (links := spec.links) is None or min_count == 1:
        return Grouped(spec)
    rng, n = _secret_random(spec), spec.x.size
    x_weights, x_strata, y_strata = relative_weights(spec.x, spec.x_weights), strata.x, strata.y
    cells, scores = cell_codes(spec), _scores(links)
    # A link between strata would be in the pooled fit alone, and one between cells counts for less.
    usable = (x_strata[links.x] == y_strata[links.y]) & (cells[links.x] == cells[n + links.y])
    rows = rng.permutation(np.flatnonzero(usable))
    rows = _one_to_one(links, rows[np.argsort(-scores[rows], kind="stable")])

    # So many records are worth `min_count` of equal weight, by Kish's formula.
    enough = round(min_count * float(np.mean(x_weights**2)))
    size = _PER_CLASS * enough * strata.count
    count = max(rows.size // size, min(n // size, _FEWEST_CLASSES), 1)
    if rows.size < (count := min(count, _MOST_CLASSES)) * min_count:
        return Grouped(_with(spec, rows[:0], scores[:0]), mostly_lost=True)
    starts = np.arange(count, dtype=np.float64)
    if rows.size >= count * size:
        # A curve is steepest, by rank, in the tails, so the outer classes are halved.
        starts = np.union1d(starts, np.append(starts[:_OUTER], starts[-_OUTER:]) + 0.5)
    bounds = np.unique(np.sort(spec.x)[(starts * n / count).astype(np.intp)])[1:]
    steps = bounds.searchsorted(spec.x, side="right")
    classes = steps * strata.count + x_strata

    # Whatever the linker left out could be had by subtraction, so some more are left out with it.
    rows = rng.permutation(rows)
    rows = rows[_ranks(x_strata[links.x[rows]])[0] >= min_count]
    rows = rows[np.argsort(scores[rows], kind="stable")]
    groups = _runs(classes[links.x[rows]], _PER_SCORE * enough)
    kept = _hidden(groups, x_weights[links.x[rows]], spec.response[links.y[rows]], min_count)
    within = x_strata[links.x[rows]]
    kept = kept[sums_by(within[kept], np.ones(kept.size))[within[kept]] >= _PER_CLASS * min_count]
    rows, groups = rows[kept], groups[kept]

    shared = means_by(groups, scores[rows], np.ones(rows.size))[groups]
    # With one value of X to a class, no curve can tell the links of a group apart.
    x = means_by(steps, spec.x, x_weights)[steps]
    offered = min(np.count_nonzero(np.bincount(side)) for side in (links.x, links.y))
    spec = _with(spec, rows, shared).model_copy(update={"x": x})
    return Grouped(spec, bool(2 * rows.size < offered), _seem_many(links, scores))


def _seem_many(links: Links, scores: Floats) -> bool:
    sure = scores >= (np.median(scores) if links.probability is None else 0.9)
    fewer, more = sorted(np.count_nonzero(np.bincount(side[sure])) for side in (links.x, links.y))
    return bool(links.relation == "auto" and more > _MANY * fewer)


def _secret_random(spec: RecordSpec) -> np.random.Generator:
    """Seed from both tables, which no party can foresee, as the terms' seed is known to all."""
    digest = hashlib.sha256(np.sort(spec.x).tobytes() + np.sort(spec.y).tobytes()).digest()
    return np.random.default_rng([spec.seed, int.from_bytes(digest)])


def _scores(links: Links) -> Floats:
    """Return the probabilities, or else the ranks, which no wild score can sway a mean of."""
    if links.probability is not None:
        return links.probability
    ranks = np.zeros(links.x.size) if links.score is None else scipy.stats.rankdata(links.score)
    return np.asarray(ranks, dtype=np.float64)


def _with(spec: RecordSpec, rows: Indices, scores: Floats) -> RecordSpec:
    """Keep these links, with new scores of the kind that was given."""
    assert spec.links is not None
    columns: dict[str, object] = dict.fromkeys(spec.links.columns, scores) | {
        "relation": "one_to_one"
    }
    columns |= {side: getattr(spec.links, side)[rows] for side in "xy"}
    return spec.model_copy(update={"links": spec.links.model_copy(update=columns)})


def _one_to_one(links: Links, rows: Indices) -> Indices:
    """Take links, given from the best down, that are the best still open to both their records."""
    taken = []
    for _ in range(_ROUNDS):
        x, y = links.x[rows], links.y[rows]
        best = np.intersect1d(
            np.unique(x, return_index=True)[1], np.unique(y, return_index=True)[1]
        )
        taken.append(rows[best])
        rows = rows[~(np.isin(x, x[best]) | np.isin(y, y[best]))]
    return np.concatenate(taken)


def _ranks(groups: Indices) -> tuple[Indices, Indices]:
    """Return how many of its group come before each member, and how many the group has."""
    order, sizes = groups.argsort(kind="stable"), np.bincount(groups)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(order.size) - (sizes.cumsum() - sizes)[groups[order]]
    return ranks, sizes[groups]


def _runs(classes: Indices, least: int) -> Indices:
    """Cut each class, in the order given, into as many equal runs of `least` as it holds."""
    ranks, sizes = _ranks(classes)
    return renumbered(classes * classes.size + ranks * np.maximum(sizes // least, 1) // sizes)


def _hidden(groups: Indices, weights: Floats, y: Floats, min_count: int) -> Indices:
    """Drop links until none has much of its group's weight, or of its deviations in Y."""
    kept, rows = [], np.lexsort((y, groups))
    while rows.size:
        own, masses, values = groups[rows], weights[rows], y[rows]
        ranks, sizes = _ranks(own)
        terms = masses * np.abs(values - values[np.arange(rows.size) - ranks + sizes // 2])
        exposed = masses * min_count > sums_by(own, masses)[own] * (1 + 1e-9)
        exposed |= terms > DOMINANT * sums_by(own, terms)[own]
        unsettled = sums_by(own, exposed.astype(np.float64))[own] > 0
        kept.append(rows[~unsettled])
        rows = rows[unsettled & ~exposed]
    return np.concatenate([rows, *kept])
