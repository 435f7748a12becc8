"""The best masses on given levels: a quadratic problem over the simplex."""

import numpy as np
import scipy
from numpy.typing import NDArray

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import Jet
from unlinked.solver.contrast import Contrast, Measure, Support, block, solve

# Up to this many levels, compiled dense code beats our banded passes.
DENSE_LEVELS = 160
# Nearly equal levels make the Hessian singular to rounding; this much keeps it definite.
_RIDGE = 1e-12
_LEAST_MASS = 1e-15
_NEIGHBOURHOOD = 5


def best_masses(contrast: Contrast, support: Support, shares: Floats) -> Measure:
    """Minimise the contrast over the masses, and drop the levels that get none.

    `shares` is the start. Lawson and Hanson drop one level at a time: the first whose mass reaches
    zero on the way to the free solution. Beyond `DENSE_LEVELS` the first in each neighbourhood is
    dropped at once. That can overshoot, and then the next round adds the level again.
    """
    start = shares[1:] - shares[:-1]
    while support.levels.size > 1:
        hessian = support.share_hessian.copy()
        hessian[:, 0] += _RIDGE
        step = solve(hessian, contrast.measure(support, shares).share_gradient)
        if step is not None:
            free = shares.copy()
            free[1:-1] -= step
            masses = free[1:] - free[:-1]
            if masses.min() > 0:
                return contrast.measure(support, free)
        if start.size <= DENSE_LEVELS and (exact := dense_masses(contrast, support)) is not None:
            kept = exact > _LEAST_MASS * exact.max()
            return contrast.measure(_part(contrast, support, kept), shares_of(exact[kept]))
        if step is None:  # only rounding gets here: thin the closest levels
            gaps = np.diff(support.levels, prepend=-np.inf)
            kept = gaps > 2 * gaps.min()
        else:
            arrival = np.where(masses > 0, np.inf, start / (np.abs(start - masses) + 1e-300))
            kept = (masses > 0) | (
                arrival > scipy.ndimage.minimum_filter1d(arrival, _NEIGHBOURHOOD)
            )
        support, start = _part(contrast, support, kept), start[kept]
        shares = shares_of(start + _LEAST_MASS)
    return contrast.measure(support, np.array([0.0, 1.0]))


def dense_masses(contrast: Contrast, support: Support) -> Floats | None:
    """Solve the problem exactly by Lawson and Hanson's active set, or return None if it cannot.

    On the simplex the contrast is a quadratic form p' V p. The non-negative x that minimises
    x' V x + (1 - sum x)^2 is a multiple of the best p, and that is a least-squares problem.
    """
    levels, g = support.levels, support.attraction.value
    size = levels.size
    form = g[:, None] + g - np.abs(levels[:, None] - levels) - block(support.band.value, 0, size)
    form += 2 - 2 * contrast.constant
    form.ravel()[:: size + 1] *= 1 + _RIDGE
    factor, failed = scipy.linalg.lapack.dpotrf(form)
    if failed:
        return None
    target, _ = scipy.linalg.lapack.dtrtrs(factor, np.ones(size), trans=1)
    try:
        masses: Floats = scipy.optimize.nnls(factor, target, maxiter=20 * size)[0]
    except RuntimeError:  # it cycled
        return None
    return masses


def shares_of(masses: Floats) -> Floats:
    """Return the running sums of the masses, from exactly 0 to exactly 1."""
    shares = np.zeros(masses.size + 1)
    masses.cumsum(out=shares[1:])
    shares /= shares[-1]
    return shares


def _part(contrast: Contrast, support: Support, kept: NDArray[np.bool_]) -> Support:
    return contrast.support(support.levels[kept], Jet(*(row[kept] for row in support.attraction)))
