"""g(t) = mean of A(Y - t): the only place where the solver meets the records of Y."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats
from unlinked.data.samples import Sample
from unlinked.noise.kernel import COARSE, Jet, Kernel
from unlinked.solver.lattice import Lattice
from unlinked.solver.pull import Pull

# Up to this many nodes it is cheapest to put every record on the lattice.
_SMALL_LATTICE = 1 << 15
_LARGEST_LATTICE = 1 << 19
# A run of this many values within half the noise's reach is dense.
_RUN = 16
# The contrast is about 0.05 / n. The lattice is refined while the bound on its error is above
# this, over n; the error itself is far smaller.
_ERROR = 3e-4
# If no lattice is fine enough, up to this many values are all summed exactly.
_ALL_EXACT = 5000
# A cusp spoils the spline's slopes, so this few values are summed exactly from the start.
_FEW_AT_CUSP = 200
# The relative error of long running sums.
_RUNNING_ERROR = 1e-13


class Attraction:
    """Evaluates g and its derivatives in time that does not grow with n.

    Dense stretches of Y go on a lattice. Scattered values, as in a heavy tail or under tiny
    noise, would waste nodes; they are summed exactly, a few at each place. With `double` it
    sums K in the place of A. `finer`, a power of two, divides the first step.
    """

    def __init__(self, y: Sample, kernel: Kernel, *, double: bool = False, finer: int = 1) -> None:
        excess, reach = kernel.double if double else kernel.single, kernel.reach
        self._lattice: Lattice | None = None
        self._scattered: Pull | None = None
        self.error = self.likely_error = 0.0
        self.sag = kernel.sag
        n = max(y.size, 1000)
        # For a smooth kernel the spline's error is of order step^4, and for any of order step^2.
        step = 2.0 ** -math.ceil(math.log2(10 * n**0.25 if kernel.smooth else 30 * n**0.5))
        dense, length = _dense_values(y.values, reach, step if kernel.smooth else 2.0**-6)
        if length and (kernel.smooth or kernel.atomic or y.size > _FEW_AT_CUSP):
            values, masses = y.values, 1 / y.size if y.shares is None else y.masses()
            if dense is not None:
                values, masses = (
                    values[dense],
                    masses if isinstance(masses, float) else masses[dense],
                )
            bounds = (-reach if double else max(kernel.lowest, -reach), reach)
            build = partial(Lattice, values, masses, excess, bounds, atomic=kernel.atomic)
            lattice = _refined(build, step / finer, length, n)
            if lattice.error * n <= 2 * COARSE or y.size > _ALL_EXACT:
                self._lattice, self.sag = lattice, self.sag + lattice.sag
                self.error, self.likely_error = lattice.error, lattice.likely_error
                if dense is None:
                    return
        off = np.flatnonzero(~dense) if self._lattice and dense is not None else np.arange(y.size)
        weights = y.share_before(off + 1) - y.share_before(off)
        self._scattered = Pull(y.values[off], weights, excess, reach)
        self.error += _RUNNING_ERROR * float(weights @ np.abs(y.values[off]))

    def __call__(self, at: Floats) -> Jet:
        parts = [part(at) for part in (self._lattice, self._scattered) if part is not None]
        return parts[0] if len(parts) == 1 else Jet(*map(np.add, *parts))

    def parts(self, at: Floats) -> tuple[Jet, Jet, Floats]:
        """Return the lattice's share of g, the scattered records' share, and `Lattice.wiggle`."""
        zero = np.zeros(at.size)
        nothing = Jet(zero, zero, zero)
        scattered = self._scattered(at) if self._scattered else nothing
        if self._lattice is None:
            return nothing, scattered, zero
        return self._lattice(at), scattered, self._lattice.wiggle(at)


def _refined(build: Callable[[float], Lattice], step: float, length: float, n: int) -> Lattice:
    """Refine the lattice while that is cheap, and further only if it is still coarse."""
    usual, finest = (
        2.0 ** math.ceil(math.log2(length / min(nodes, _LARGEST_LATTICE)))
        for nodes in (64 * n, _LARGEST_LATTICE)
    )
    step = max(step, usual)
    while True:
        lattice = build(step)
        limit = finest if lattice.error * n > COARSE else usual
        if step <= limit or lattice.error * n <= _ERROR:
            return lattice
        step = max(step / 2 ** math.ceil(math.log2(lattice.error * n / _ERROR) / 2.5), limit)


def _dense_values(
    values: Floats, reach: float, step: float
) -> tuple[NDArray[np.bool_] | None, float]:
    """Mark the values for the lattice, or None for all, and return the length that they need."""
    if values.size <= 4 * _RUN:
        return None, 0.0
    whole = values[-1] - values[0] + 2 * reach
    if whole <= min(max(_SMALL_LATTICE, values.size / 16), _LARGEST_LATTICE) * step:
        return None, whole
    spans = np.diff(values[::_RUN])
    runs = spans <= reach / 2
    dense = np.zeros(values.size, dtype=bool)
    dense[: runs.size * _RUN] = runs.repeat(_RUN)
    # Stretches nearer than twice the reach share their margins.
    gaps = np.diff(values[::_RUN][:-1][runs], prepend=-np.inf)
    return dense, float(np.minimum(gaps, 2.5 * reach).sum())
