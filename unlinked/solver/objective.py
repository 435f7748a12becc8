"""The contrast of a finished curve, in the units of Y, by a route that does not cancel."""

import numpy as np

from unlinked.data.arrays import Floats, chunks
from unlinked.data.samples import Sample
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Law
from unlinked.solver.attraction import Attraction
from unlinked.solver.contrast import Contrast
from unlinked.solver.line import Line
from unlinked.solver.pull import Pull, windows

# A table stands in for exact sums if a high estimate of its error is at most this share of the
# contrast: the first up to `_SMALL` distinct values of Y, and the second above.
_SMALL = 10_000
_TABLE_ERROR = 5e-7, 2e-3
# Pairs of a point and a level: fewer are always summed exactly, and more never.
_FEW_PAIRS, _MOST_PAIRS = 3e5, 3e8


def contrast_of(y: Sample, law: Law, levels: Floats, shares: Floats) -> float:
    """Return the contrast of any curve, from its rising levels and their masses' running sums."""
    if law.spread == 0:
        return plain_distance(y, levels, shares)
    return _by_parts(y, law.kernel(y.size), law.spread, levels, shares)


def exact_contrast(contrast: Contrast, y: Sample, levels: Floats, shares: Floats) -> float:
    """Do as `contrast_of`, but spare a pass over a large sample if the solver's table will do."""
    line = contrast.line
    if y.size > _SMALL and not line.cuts.size:
        tabled = contrast.at(line.from_real(levels), shares).objective
        if contrast.attraction.likely_error + contrast.rounding <= _TABLE_ERROR[1] * tabled:
            return tabled * line.sd
    return _by_parts(y, contrast.kernel, line.sd, levels, shares)


def _by_parts(y: Sample, kernel: Kernel, sd: float, levels: Floats, shares: Floats) -> float:
    """Add the kernels' excesses, which are local, to the distance that there is without noise.

    No part depends on Y's origin, or on how far its values lie apart.
    """
    curve = Sample(levels, levels.size, shares=shares)
    terms = [_Term(points, curve, kernel, sd, double=points is curve) for points in (y, curve)]
    plain = plain_distance(y, levels, shares)
    allowed = _TABLE_ERROR[y.size > _SMALL] * (plain + terms[0].value - terms[1].value / 2)
    for term in terms:
        if term.error > max(allowed, 0.0) and term.pairs <= _MOST_PAIRS:
            term.sum_exactly()
    total = plain + terms[0].value - terms[1].value / 2
    return total if total > 1e-15 * plain else 0.0  # a perfect fit leaves only rounding


class _Term:
    """The mean of a kernel's excess between some points and the curve's levels."""

    def __init__(
        self, points: Sample, curve: Sample, kernel: Kernel, sd: float, *, double: bool
    ) -> None:
        self._points, self._curve, self._kernel, self._sd = points, curve, kernel, sd
        self._excess = kernel.double if double else kernel.single
        self.pairs = windows(points.values, curve.values, kernel.reach * sd)[1].sum()
        if self.pairs <= _FEW_PAIRS:
            self.sum_exactly()
            return
        line = Line(points, sd, kernel.reach)
        finer = 8 if kernel.smooth and points.size <= _SMALL else 1
        table = Attraction(line.y, kernel, double=double, finer=finer)
        at = line.from_real(curve.values)
        absolute, _ = Pull(line.y.values, points.masses(), self._excess, kernel.reach).absolute(at)
        self.value = sd * float((table(at).value - absolute) @ curve.masses())
        self.error = sd * (table.likely_error + 1e-15 * float(absolute @ curve.masses()))

    def sum_exactly(self) -> None:
        """Take every pair within reach, one by one."""
        sd, reach = self._sd, self._kernel.reach

        def scaled(t: Floats) -> Jet:
            return self._excess(np.minimum(np.maximum(t / sd, -reach), reach))

        pull = Pull(self._points.values, self._points.masses(), scaled, reach * sd)
        self.value = sd * float(pull.excess(self._curve.values).value @ self._curve.masses())
        self.error = 0.0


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
