"""The best masses on given levels: a quadratic problem over the simplex."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from unlinked.arrays import Floats
from unlinked.noise.law import Jet
from unlinked.solver.contrast import Contrast, Measure, Support, block, solve

# Up to this many levels, compiled dense code beats our banded passes.
DENSE_LEVELS = 160
# Nearly equal levels make the Hessian singular to rounding; this much keeps it definite.
_RIDGE = 1e-12


def best_masses(contrast: Contrast, support: Support, shares: Floats) -> Measure:
    """Minimise the contrast over the masses, and drop the levels that get none.

    `shares` is a guess; it affects only the rounding. Beyond `DENSE_LEVELS` all negative masses
    are dropped at once, which can overshoot. The next round then adds those levels again.
    """
    while support.levels.size > 1:
        hessian = support.share_hessian.copy()
        hessian[:, 0] += _RIDGE
        step = solve(hessian, contrast.measure(support, shares).share_gradient)
        if step is None:  # only rounding gets here: thin the closest levels
            gaps = np.diff(support.levels, prepend=-np.inf)
            masses = np.where(gaps > gaps.min(), np.diff(shares) + _RIDGE, 0.0)
        else:
            shares = shares.copy()
            shares[1:-1] -= step
            masses = shares[1:] - shares[:-1]
            if masses.min() > 0:
                break
        if masses.size <= DENSE_LEVELS and (exact := dense_masses(contrast, support)) is not None:
            return contrast.measure(*_occupied(contrast, support, exact))
        support, shares = _occupied(contrast, support, masses)
    return contrast.measure(support, shares)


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
    factor, failed = lapack.dpotrf(form)
    if failed:
        return None
    target, _ = lapack.dtrtrs(factor, np.ones(size), trans=1)
    try:
        masses: Floats = nnls(factor, target, maxiter=20 * size)[0]
    except RuntimeError:  # it cycled
        return None
    return masses


def shares_of(masses: Floats) -> Floats:
    """Return the running sums of the masses, from exactly 0 to exactly 1."""
    shares = np.zeros(masses.size + 1)
    masses.cumsum(out=shares[1:])
    shares /= shares[-1]
    return shares


def _occupied(contrast: Contrast, support: Support, masses: Floats) -> tuple[Support, Floats]:
    kept = masses > 1e-15 * masses.max()
    attraction = Jet(*(part[kept] for part in support.attraction))
    return contrast.support(support.levels[kept], attraction), shares_of(masses[kept])
