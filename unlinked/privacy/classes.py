"""Numbers in classes of several records, each of which has one value on a coarse grid."""

import math
from itertools import pairwise

import numpy as np

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.groups import crossed, distinct_by, renumbered, sums_by
from unlinked.data.samples import Sample

# So many records at each end have no influence, and so many are needed to outweigh any one.
FEW = 3
# The least number of steps in the interquartile range, in a mean weight, and in a sparse class.
_PER_SCALE, _PER_CLASS = 16, 4
_MOSTLY = 0.9


def class_size(min_count: int) -> int:
    """Return the fewest records in a class, which needs a few at each end and as many between."""
    return max(min_count, 3 * FEW) if min_count > 1 else 1


def classed(values: Floats, size: int, owners: Indices | None = None) -> Floats:
    """Give each of at least `size` records a value that `size` of them share, in the same order.

    A value that is so common already stays. The records between two such values form classes of
    their own, or take the nearer of the two if they are too few. With `owners`, which are the
    records' clusters, all that is counted is owners.
    """
    distinct, places = np.unique(values + 0.0, return_inverse=True)
    counts = distinct_by(places, owners)
    if owners is not None:  # one for each entry of `ordered`
        owners = owners[np.unique(crossed(places, owners), return_index=True)[1]]
    ordered, before = distinct.repeat(counts), np.append(0, counts.cumsum())
    step, common = _step(ordered), np.flatnonzero(counts >= size)
    new = ordered.copy()
    if common.size:
        kept = distinct[common]
        new = kept[(kept[1:] / 2 + kept[:-1] / 2).searchsorted(ordered)]
        new[np.repeat(counts >= size, counts)] = kept.repeat(counts[common])
    starts, stops = np.append(0, before[common + 1]), np.append(before[common], ordered.size)
    limits = np.concatenate(([-np.inf], distinct[common], [np.inf]))
    for run in np.flatnonzero(stops - starts >= size):
        part = slice(starts[run], stops[run])
        rare, own = ordered[part], None if owners is None else owners[part]
        if _reach(own, 0, size) > rare.size:
            continue
        cuts = _cuts(np.append(run_starts(_on_grid(rare, step)), rare.size), size, own)
        centres = np.maximum.accumulate(
            [_centre(_voices(rare, own, slice(*ends)), step) for ends in pairwise(cuts)]
        )
        new[part] = centres.clip(*limits[run : run + 2]).repeat(np.diff(cuts))
    return np.take(new, before[places])


def classed_weights(weights: Floats, values: Floats, size: int, owners: Indices | None) -> Floats:
    """Put weights in classes and in whole units, and let no owner dominate a class of `values`.

    A sum of whole units does not tell which weights went into it, as one of exact weights would.
    """
    weights = classed(weights, size, owners)
    # Where the weights are all alike, this unit leaves them as they are.
    middle = float(np.sort(weights)[weights.size // 2])
    mantissa = 2 * math.frexp(middle)[0] if middle else 1.0
    unit = mantissa * _power_of_two(float(weights.mean()) / mantissa / _PER_SCALE)
    units = np.rint(weights / unit).clip(min=1)
    classes = np.unique(values, return_inverse=True)[1]
    parts = np.arange(values.size) if owners is None else crossed(classes, owners)
    totals, within = sums_by(parts, units), np.empty(parts.max() + 1, dtype=np.intp)
    within[parts] = classes
    order = np.lexsort((-totals, within))
    starts = run_starts(within[order])
    rest, most = sums_by(within, totals), np.full(starts.size, np.inf)
    for heavier in range(FEW):
        most = np.minimum(most, rest // (FEW - heavier))
        rest -= totals[order[starts + heavier]]
    capped = np.floor(most[classes] * (units / totals[parts])).clip(min=1)
    return np.asarray(np.minimum(units, capped) * unit)


def widened(values: Floats, weights: Floats, worth: float, size: int) -> Floats:
    """Join classes until each is worth `size` records, if all together are `worth` so many."""
    distinct, places = np.unique(values, return_inverse=True)
    reached = np.bincount(places, weights).cumsum() * worth / weights.sum()
    edges = np.rint(reached).astype(np.intp)
    cuts = np.array(_cuts(np.append(0, edges), size))
    medians: Floats = distinct[reached.searchsorted((cuts[:-1] + cuts[1:]) / 2)]
    return np.take(medians[cuts[1:-1].searchsorted(edges)], places)


def added_contrast(y: Sample, size: int) -> float:
    """Return about how much contrast the classes add, as steps in Y's distribution function."""
    if size == 1 or y.size == 1:
        return 0.0
    gaps = np.diff(y.values)
    widths = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    # A large class is no wider than the grid's step, however far away the next may be.
    large = np.diff(y.records_before(np.arange(y.size + 1))) >= 2 * size * y.n / y.unrepeated
    widths[large] = widths[large].clip(max=_spread(y.values) / _PER_SCALE)
    return float(y.masses() ** 2 @ widths) / 12


def _spread(distinct: Floats) -> float:
    return float(np.ptp(np.quantile(distinct, [0.25, 0.75])))


def _step(ordered: Floats) -> float:
    """Return the grid's step, which keeps whole numbers whole."""
    inner = ordered[FEW:-FEW]
    scale = _spread(inner[run_starts(inner)]) or abs(float(inner[0]))
    whole = np.mean(inner == np.rint(inner)) >= _MOSTLY
    return max(_power_of_two(scale / _PER_SCALE), float(whole))


def _cuts(edges: Indices, size: int, owners: Indices | None = None) -> list[int]:
    """Choose among the edges, from both ends inward, so that `size` owners lie between any two."""
    low, high, end = [0], [int(edges[-1])], int(edges[-1])
    backward = None if owners is None else owners[::-1]

    def below() -> int:
        return end - _reach(backward, end - high[-1], size)

    while True:
        above = _reach(owners, low[-1], size)
        if (cut := int(edges[edges.searchsorted(below(), "right") - 1])) < above:
            return low + high[::-1]
        high.append(cut)
        if (cut := int(edges[edges.searchsorted(above)])) <= below():
            low.append(cut)


def _reach(owners: Indices | None, start: int, size: int) -> int:
    """Return where a run from `start` first has `size` owners, which may be beyond the end."""
    if owners is None:
        return start + size
    seen = set()
    for stop, owner in enumerate(owners[start:], start + 1):
        seen.add(owner)
        if len(seen) == size:
            return stop
    return owners.size + 1


def _voices(ordered: Floats, owners: Indices | None, part: slice) -> Floats:
    """Return a class's values in rising order, with only its median for each owner."""
    if owners is None:
        return ordered[part]
    rows, counts = owners[part].argsort(kind="stable"), np.bincount(renumbered(owners[part]))
    return np.sort(ordered[part][rows[counts.cumsum() - 1 - counts // 2]])


def _centre(members: Floats, step: float) -> float:
    """Return the mean of the middle third, on a grid that is coarser where they lie far apart."""
    middle = members[members.size // 3 : -(members.size // 3)]
    step = max(step, _power_of_two(float(middle[-1] - middle[0]) / _PER_CLASS))
    return float(_on_grid(middle.mean(keepdims=True), step)[0])


def _on_grid(values: Floats, step: float) -> Floats:
    # A quotient could overflow, and a remainder cannot.
    raised = values + step / 2
    return raised - raised % step


def _power_of_two(most: float) -> float:
    return math.ldexp(0.5, math.frexp(max(most, 1e-300))[1])
