"""From free masses to whole records of X."""

import numpy as np

from unlinked.arrays import Floats, Indices
from unlinked.curve import Staircase
from unlinked.samples import Sample
from unlinked.solver.contrast import Measure


def round_nearest(measure: Measure, x: Sample) -> Staircase:
    """Move each share to the nearest edge between distinct x, and drop the emptied levels."""
    edges = x.nearest_edges(measure.shares)
    return without_empty(measure.levels, edges)


def round_mixing(measure: Measure, x: Sample, widest: float) -> Staircase:
    """Give each value of x that two levels share a level of its own, at their mean.

    That keeps the measure's mean, which matters where a value holds much of a level's mass.
    Levels more than `widest` apart are not mixed, since their mean is far from any data.
    """
    inner = measure.shares[1:-1]
    shared = x.position(inner)
    mixed = np.diff(measure.levels) <= widest
    nearest = x.nearest_edges(inner[~mixed])
    edges = np.unique(np.concatenate(([0, x.size], shared[mixed], shared[mixed] + 1, nearest)))
    shares = x.share_before(edges)
    middle = measure.levels[inner.searchsorted((shares[1:] + shares[:-1]) / 2)]
    sums = np.append(0.0, (measure.masses * measure.levels).cumsum())
    mean = np.diff(np.interp(shares, measure.shares, sums)) / np.diff(shares)
    levels = np.where(np.abs(mean - middle) <= widest / 2, mean, middle)
    return Staircase(np.maximum.accumulate(levels), edges)


def without_empty(levels: Floats, edges: Indices) -> Staircase:
    """Return the staircase of the levels that have records."""
    used = edges[1:] > edges[:-1]
    return Staircase(levels[used], np.concatenate((edges[:1], edges[1:][used])))
