"""The contrast of a finished curve, in the units of Y, by a route that does not cancel."""

import numpy as np

from unlinked.arrays import Floats, chunks
from unlinked.noise.law import Jet
from unlinked.samples import Sample
from unlinked.solver.contrast import Contrast
from unlinked.solver.pull import Pull, windows

# Up to this size every pair of a record and a level is summed exactly.
EXACT_RECORDS = 10_000
# Above it the table is used, if its error is at most this share of the contrast.
_TABLE_ERROR = 2e-4
_MOST_PAIRS = 3e8


def exact_contrast(contrast: Contrast, y: Sample, levels: Floats, shares: Floats) -> float:
    """Return the contrast of rising levels, given in the units of Y, with the masses of `shares`.

    It is the distance that there would be without noise, a sum of squares, plus the kernels'
    excesses, which are local. Neither depends on Y's origin or on how far its values lie apart.
    """
    kernel, sd, masses = contrast.kernel, contrast.line.sd, np.diff(shares)
    reach = kernel.reach * sd

    def mean_excess(points: Floats, weights: Floats, single: bool) -> float:
        def excess(t: Floats) -> Jet:
            t = np.clip(t, -reach, reach) / sd
            return kernel.single(t) if single else kernel.double(t)

        return sd * float(Pull(points, weights, excess, reach).excess(levels).value @ masses)

    total = plain_distance(y, levels, shares) - mean_excess(levels, masses, single=False) / 2
    if y.size > EXACT_RECORDS:
        at = contrast.line.from_real(levels)
        absolute = Pull(contrast.y.values, y.masses(), kernel.single, reach).absolute(at)[0]
        tabled = total + sd * float((contrast.attraction(at).value - absolute) @ masses)
        accurate = sd * contrast.attraction.error <= _TABLE_ERROR * tabled
        if accurate or windows(y.values, levels, reach)[1].sum() > _MOST_PAIRS:
            return max(tabled, 0.0)
    return max(total + mean_excess(y.values, y.masses(), single=True), 0.0)


def plain_distance(y: Sample, levels: Floats, shares: Floats) -> float:
    """Return the integral of the squared difference between Y's CDF and that of the levels."""
    total, places = 0.0, y.values.searchsorted(levels)
    for part in chunks(y.size):
        # The chunk's values, the next one, and the levels that fall among them.
        values = y.values[part.start : part.stop + 1]
        first = places.searchsorted(part.start, side="right") if part.start else 0
        last = places.searchsorted(part.stop, side="right")
        points = np.concatenate((values, levels[first:last]))
        order = points.argsort(kind="stable")
        levels_passed = (order >= values.size).cumsum()[:-1]
        values_passed = np.arange(1, points.size) - levels_passed
        apart = y.share_before(part.start + values_passed) - shares[first + levels_passed]
        points = points[order]
        total += float((points[1:] - points[:-1]) @ (apart * apart))
    return total


def is_accurate(contrast: Contrast, objective: float) -> bool:
    """Tell whether the solver's own figure, in its units, can stand for a large sample's."""
    error = contrast.attraction.error + contrast.rounding
    return contrast.y.size > EXACT_RECORDS and error <= _TABLE_ERROR * objective
