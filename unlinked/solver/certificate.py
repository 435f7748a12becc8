"""A lower bound on the contrast of every curve.

The contrast is convex in the measure of the levels, so at any measure

    min M >= M - gap,        gap = sum_j p_j D(m_j) - inf D.

The infimum is over the whole line, and a minimum over a grid is no bound on it. So D is bounded
on each interval between the points, and the intervals that might hide the infimum are cut finer.
"""

from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.solver.contrast import Contrast, Measure
from unlinked.solver.grid import Grid
from unlinked.solver.pull import Pull

# An interval is cut in at most this many parts at once, as most of it then needs no more work.
_PARTS = 8
_ROUNDS = 12
# The most kernel terms to spend. Past it the bound is still true, only looser.
_WORK = 6e6
# In sds of the noise.
_BLOCK = 2.0


class Bound(NamedTuple):
    """A lower bound, and the places found on the way where a new level would help."""

    value: float
    dips: Floats
    spent: float
    """The share of its budget that the search used."""


class _Probe(NamedTuple):
    """The rows of what is known at each place."""

    place: Floats
    potential: Floats
    g: Floats
    g_slope: Floats
    scattered_slope: Floats
    curvature: Floats
    """D'' without the scattered records."""
    wiggle: Floats


def lower_bound(contrast: Contrast, measure: Measure, grid: Grid, precision: float) -> Bound:
    """Bound the contrast from below, losing about `precision` of it between the points."""
    reach, values, levels = contrast.kernel.reach, contrast.y.values, measure.levels
    # Outside these ends the potential is constant, to within the kernels' tails.
    ends = [min(values[0], levels[0]) - reach, max(values[-1], levels[-1]) + reach]
    repulsion, attraction = contrast.repulsion(measure), contrast.attraction
    mean = float(measure.masses @ measure.potential)
    allowed = precision * measure.objective + contrast.rounding
    # With too few levels the gap cannot close, so less is spent on measuring it.
    work = _WORK * (min(grid.effort, 0.25) if grid.crowded else grid.effort)
    budget = whole = work / min(2 * measure.support.band.value.shape[1], levels.size)

    def probe(at: Floats) -> Floats:
        (dense, scattered, wiggle), pushed = attraction.parts(at), repulsion(at)
        g, slope = dense.value + scattered.value, dense.slope + scattered.slope
        curvature = dense.curvature - pushed.curvature
        return np.array(_Probe(at, g - pushed.value, g, slope, scattered.slope, curvature, wiggle))

    # Each block of the line has its own lowest value seen, and its own floor proved.
    nodes = _block_edges(levels, *ends)
    seen = probe(np.unique(np.concatenate((nodes, grid.points, levels))))
    left, right, dips = seen[:, :-1], seen[:, 1:], seen[:2]
    lowest, floor = np.full((2, nodes.size - 1), mean)
    homes = nodes[1:-1].searchsorted(levels)
    for remaining in range(_ROUNDS, -1, -1):
        start, change = _Probe(*left), _Probe(*(right - left))
        bounds = _by_convexity(start, change, attraction.sag)
        if contrast.kernel.fourth < np.inf:
            near = measure.shares[levels.searchsorted(right[0] + reach)]
            near -= measure.shares[levels.searchsorted(left[0] - reach)]
            bounds = np.maximum(bounds, _by_curvature(start, change, near * contrast.kernel.fourth))
        blocks = nodes[1:-1].searchsorted(start.place, side="right")
        np.minimum.at(lowest, blocks, start.potential)
        # Near a deep dip no fine search is needed: the bound is loose there already.
        unsettled = bounds < (lowest - np.maximum(allowed, 0.1 * (mean - lowest)))[blocks]
        hopeless = mean - measure.masses @ lowest[homes] > 2 * measure.objective
        if not (unsettled.any() and remaining) or budget < 100 or hopeless:
            np.minimum.at(floor, blocks, bounds)
            break
        np.minimum.at(floor, blocks, np.where(unsettled, mean, bounds))
        # Spend at most half of what is left, on the intervals with the lowest bounds.
        waiting = np.flatnonzero(unsettled)
        parts = int(min(max(budget / (2 * waiting.size), 3), _PARTS))
        count = min(int(budget / (2 * (parts - 1))), waiting.size)
        order = waiting[bounds[waiting].argsort()]
        chosen, waiting = order[:count], order[count:]
        budget -= count * (parts - 1)
        low, high = left[:, chosen, None], right[:, chosen, None]
        inner = probe((low[0] + (high[0] - low[0]) * (np.arange(1, parts) / parts)).ravel())
        dips, rows = np.concatenate((dips, inner[:2]), axis=1), len(inner)
        points = np.concatenate((low, inner.reshape(rows, count, -1), high), axis=2)
        left = np.concatenate((left[:, waiting], points[:, :, :-1].reshape(rows, -1)), axis=1)
        right = np.concatenate((right[:, waiting], points[:, :, 1:].reshape(rows, -1)), axis=1)

    # The table's error enters M and the mean of D alike, so it cancels there; inf D keeps it.
    rounding = contrast.rounding + 16 * np.finfo(float).eps * (ends[1] - ends[0])
    gap = mean - floor.min()
    if floor.size > 1:
        gap = min(gap, _lifted_gap(contrast, measure, nodes, mean - floor))
    error = attraction.error + contrast.kernel.bound_error(levels, measure.shares)
    # Shrinking the dual variable by a factor t gives t (M - gap) + t (1 - t) M; take the best t.
    least = max(measure.objective - error - rounding, 0.0)
    value = max(least - gap / 2, 0.0) ** 2 / least if least else 0.0
    dips = dips[:, dips[0].argsort()]
    beside = np.minimum(np.append(dips[1, 1:], np.inf), np.append(np.inf, dips[1, :-1]))
    deep = dips[:, dips[1] <= np.minimum(beside, mean - allowed)]
    return Bound(float(value), deep[0, deep[1].argsort()], 1 - budget / whole)


def _block_edges(levels: Floats, low: float, high: float) -> Floats:
    """Cut the line into blocks at least `_BLOCK` wide, or leave it whole if it is short."""
    if levels[-1] - levels[0] < 12 * _BLOCK:
        return np.array([low, high])
    edges = np.unique(np.floor(levels / _BLOCK)[:, None] + np.arange(-2, 4)) * _BLOCK
    return np.concatenate(([low], edges[(edges > low + _BLOCK) & (edges < high - _BLOCK)], [high]))


def _lifted_gap(contrast: Contrast, measure: Measure, nodes: Floats, depths: Floats) -> float:
    """Return a gap that charges each dip to the mass near it, not to all the mass.

    Adding psi' / 2 to the residual, which is the dual variable, lifts D by E psi(t + noise) and
    costs the integral of psi'^2 / 4. Here psi is a broken line that covers each block's depth a
    block further on either side. By Chebyshev's inequality the noise stays that close often
    enough for the lift to fill every dip.
    """
    padded = np.pad(depths, 2, mode="edge") / (1 - _BLOCK**-2)
    psi = np.maximum.reduce([padded[k : k + nodes.size] for k in range(4)])
    slopes = np.diff(psi) / np.diff(nodes)
    bends = np.diff(slopes, prepend=0.0, append=0.0) / 2
    smoothing = Pull(nodes, bends, contrast.kernel.single, contrast.kernel.reach)
    lift = np.interp(measure.levels, nodes, psi) + smoothing.excess(measure.levels).value
    return float(measure.masses @ lift + slopes**2 @ np.diff(nodes) / 4)


def _by_convexity(start: _Probe, change: _Probe, sag: float) -> Floats:
    """Bound D for any law: g lies above its tangents, and the repulsion below its chord."""
    # How far g's two tangents fall below its chord at the far ends, and where they cross.
    under_left = np.maximum(change.g - start.g_slope * change.place, 0.0)
    under_right = np.maximum(change.g_slope * change.place - under_left, 0.0)
    crossing = under_right / (under_left + under_right + 1e-300)
    dip: Floats = np.minimum(
        np.minimum(change.potential, 0.0), (change.potential - under_left) * crossing
    )
    return start.potential + dip - 2 * sag * change.place


def _by_curvature(start: _Probe, change: _Probe, fourth: Floats) -> Floats:
    """Bound D by a parabola, given a bound on the repulsion's fourth derivative.

    The curvatures of g and of the repulsion nearly cancel at a good fit. This bound uses that,
    so it needs far fewer points than the other.
    """
    width = change.place
    curvature = start.curvature + np.maximum(change.curvature, 0.0)
    curvature += (change.wiggle / 4 + fourth * width / 8) * width
    bow = np.maximum(curvature * width * width / 2, 1e-300)
    lowest_at = np.minimum(np.maximum(bow - change.potential, 0.0), 2 * bow) / (2 * bow)
    dip: Floats = (change.potential - bow * (1 - lowest_at)) * lowest_at
    return start.potential + dip - change.scattered_slope * width / 4
