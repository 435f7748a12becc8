"""The contrast of a finished curve, in the units of Y, by a route that does not cancel."""

import numpy as np

from unlinked.arrays import Floats, chunks
from unlinked.noise.kernel import Excess, Jet
from unlinked.noise.law import Law
from unlinked.samples import Sample
from unlinked.solver.contrast import Contrast
from unlinked.solver.pull import Pull, windows

# Up to this size every pair of a record and a level is summed exactly.
EXACT_RECORDS = 10_000
# Above it the table is used, if a high estimate of its error is at most this share of the contrast.
_TABLE_ERROR = 2e-3
_MOST_PAIRS = 3e8


def contrast_of(y: Sample, law: Law, levels: Floats, shares: Floats) -> float:
    """Return the contrast of any curve, from its rising levels and their masses' running sums."""
    return exact_contrast(Contrast(y, law.spread, law.kernel(y.size)), y, levels, shares)


def exact_contrast(contrast: Contrast, y: Sample, levels: Floats, shares: Floats) -> float:
    """Return the contrast of rising levels, given in the units of Y, with the masses of `shares`.

    It is the distance that there would be without noise, a sum of squares, plus the kernels'
    excesses, which are local. Neither depends on Y's origin or on how far its values lie apart.
    """
    kernel, line, masses = contrast.kernel, contrast.line, np.diff(shares)

    def mean_excess(of: Excess, points: Floats, weights: Floats, at: Floats, sd: float) -> float:
        def scaled(t: Floats) -> Jet:
            return of(np.clip(t / sd, -kernel.reach, kernel.reach))

        return sd * float(
            Pull(points, weights, scaled, kernel.reach * sd).excess(at).value @ masses
        )

    def without_records(sample: Sample, at: Floats, sd: float) -> float:
        among_levels = mean_excess(kernel.double, at, masses, at, sd)
        return plain_distance(sample, at, shares) - among_levels / 2

    if y.size > EXACT_RECORDS:
        closed = line.from_real(levels)
        tabled = contrast.at(closed, shares).objective * line.sd
        if line.cuts.size:
            tabled += without_records(y, levels, line.sd)
            tabled -= without_records(contrast.y, closed, 1.0) * line.sd
        error = (contrast.attraction.likely_error + contrast.rounding) * line.sd
        pairs = windows(y.values, levels, kernel.reach * line.sd)[1].sum()
        if error <= _TABLE_ERROR * tabled or pairs > _MOST_PAIRS:
            return max(tabled, 0.0)
    among_records = mean_excess(kernel.single, y.values, y.masses(), levels, line.sd)
    return max(without_records(y, levels, line.sd) + among_records, 0.0)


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
