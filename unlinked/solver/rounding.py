"""From free masses to whole records of X."""

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.curve import Staircase
from unlinked.data.samples import Sample

# Levels further apart than this many sds are not mixed, since their mean is far from any data.
_WIDEST = 4.0
# A value of x that holds less than this share of a level's mass simply goes to the nearer level.
_NEGLIGIBLE = 0.02


def round_to_records(levels: Floats, shares: Floats, x: Sample, capacity: int) -> Staircase:
    """Move each share to an edge between distinct x, with at most `capacity` levels in all.

    A heavy value of x that two levels share gets a level of its own, at their mean. That keeps
    the measure's mean, and leads to lower contrasts than rounding to the nearest edge.
    """
    # Under a discrete law a share often falls exactly on an edge. The nudge settles that tie.
    inner, masses = shares[1:-1] + 1e-9, np.diff(shares)
    shared = x.position(inner)
    weight = x.share_before(shared + 1) - x.share_before(shared)
    mixed = np.diff(levels) <= _WIDEST
    mixed &= weight > _NEGLIGIBLE * np.minimum(masses[1:], masses[:-1])
    mixed &= mixed.cumsum() <= capacity - masses.size
    nearest = x.nearest_edges(inner[~mixed])
    edges = np.unique(np.concatenate(([0, x.size], shared[mixed], shared[mixed] + 1, nearest)))
    whole = x.share_before(edges)
    middle = levels[inner.searchsorted((whole[1:] + whole[:-1]) / 2)]
    sums = np.append(0.0, (masses * levels).cumsum())
    mean = np.diff(np.interp(whole, shares, sums)) / np.diff(whole)
    levels = np.where(np.abs(mean - middle) <= _WIDEST / 2, mean, middle)
    return Staircase(np.maximum.accumulate(levels), edges)
