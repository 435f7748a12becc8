"""A lower bound on the contrast of every curve.

The contrast is convex in the measure of the levels, so at any measure

    min M >= M - gap,        gap = sum_j p_j D(m_j) - inf D.

The infimum is over the whole line, and a minimum over a grid is no bound on it. But D is a
difference of two convex functions: on an interval g lies above its tangents and the repulsion
below its chord. That bounds D on each interval, for any law, and bisection makes it tight.
"""

from typing import NamedTuple

import numpy as np

from unlinked.arrays import Floats
from unlinked.solver.contrast import Contrast, Measure

# An interval is cut in at most this many parts at once, as most of it then needs no more work.
_PARTS = 8
_ROUNDS = 12
# The most kernel terms to spend. Past it the bound is still true, only looser.
_WORK = 4e6


class Bound(NamedTuple):
    """A lower bound, and the places found on the way where a new level would help."""

    value: float
    dips: Floats


def lower_bound(contrast: Contrast, measure: Measure, grid: Floats, precision: float) -> Bound:
    """Bound the contrast from below, losing about `precision` of it between the points.

    `grid` only says where to look first.
    """
    reach, values, levels = contrast.kernel.reach, contrast.y.values, measure.levels
    # Outside these ends the potential is constant, to within the kernels' tails.
    ends = [min(values[0], levels[0]) - reach, max(values[-1], levels[-1]) + reach]
    repulsion = contrast.repulsion(measure)
    mean = float(measure.masses @ measure.potential)
    allowed = precision * measure.objective + contrast.rounding
    budget = _WORK / min(2 * measure.support.band.value.shape[1], levels.size)

    def look(at: Floats) -> Floats:
        g = contrast.attraction(at)
        return np.array([at, g.value - repulsion(at).value, g.value, g.slope])

    seen = look(np.unique(np.concatenate((ends, grid, levels))))
    left, right = seen[:, :-1], seen[:, 1:]
    lowest, floor, dips = seen[1].min(), np.inf, seen[:2]
    for remaining in range(_ROUNDS, -1, -1):
        bounds = _interval_bounds(left, right, contrast.attraction.sag)
        # A wide gap needs no fine search: the bound is loose already.
        unsettled = bounds < lowest - max(allowed, 0.1 * (mean - lowest))
        count = np.count_nonzero(unsettled)
        parts = int(min(_PARTS, budget // max(count, 1)))
        if not (count and remaining) or parts < 2:
            floor = min(floor, bounds.min())
            break
        floor = min(floor, bounds.min(where=~unsettled, initial=np.inf))
        budget -= count * (parts - 1)
        left, right = left[:, unsettled, None], right[:, unsettled, None]
        inner = look((left[0] + (right[0] - left[0]) * (np.arange(1, parts) / parts)).ravel())
        if inner[1].min() < lowest:
            lowest, dips = inner[1].min(), np.concatenate((dips, inner[:2]), axis=1)
        points = np.concatenate((left, inner.reshape(4, count, -1), right), axis=2)
        left, right = points[:, :, :-1].reshape(4, -1), points[:, :, 1:].reshape(4, -1)

    # The table's error enters M and the mean of D alike, so it cancels there; inf D keeps it.
    error = contrast.attraction.error
    rounding = contrast.rounding + 16 * np.finfo(float).eps * (ends[1] - ends[0])
    value = measure.objective - (mean - min(floor, lowest)) - error - rounding
    deep = dips[:, dips[1] < (mean + lowest) / 2]
    return Bound(max(value, 0.0), deep[0, deep[1].argsort()])


def _interval_bounds(left: Floats, right: Floats, sag: float) -> Floats:
    """Bound D on each interval from the place, D, g and g' at its two ends."""
    width, change, rise, turn = right - left
    # How far g's two tangents fall below its chord at the far ends, and where they cross.
    under_left = np.maximum(rise - left[3] * width, 0.0)
    under_right = np.maximum(turn * width - under_left, 0.0)
    crossing = under_right / (under_left + under_right + 1e-300)
    at_crossing = left[1] + (change - under_left) * crossing
    bounds: Floats = np.minimum(np.minimum(left[1], right[1]), at_crossing) - 2 * sag * width
    return bounds
