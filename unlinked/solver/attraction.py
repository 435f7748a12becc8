"""g(t) = mean of A(Y - t): the only place where the solver meets the records of Y."""

import math

import numpy as np
from numpy.typing import NDArray

from unlinked.arrays import Floats
from unlinked.noise.kernel import Jet, Kernel
from unlinked.samples import Sample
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


class Attraction:
    """Evaluates g and its derivatives in time that does not grow with n.

    Dense stretches of Y go on a lattice. Scattered values, as in a heavy tail or under tiny
    noise, would waste nodes; they are summed exactly, a few at each place. With `double` it
    sums K in the place of A.
    """

    def __init__(self, y: Sample, kernel: Kernel, *, double: bool = False) -> None:
        excess, reach = kernel.double if double else kernel.single, kernel.reach
        self._lattice: Lattice | None = None
        self._scattered: Pull | None = None
        self.error = self.likely_error = 0.0
        self.sag = kernel.sag
        n = max(y.size, 1000)
        # For a smooth kernel the spline's error is of order step^4, and for any of order step^2.
        step = 2.0 ** -math.ceil(math.log2(10 * n**0.25 if kernel.smooth else 30 * n**0.5))
        dense, length = _dense_values(y.values, reach, step if kernel.smooth else 2.0**-6)
        if not length:
            self._scattered = Pull(y.values, y.masses(), excess, reach)
            return
        values, masses = y.values, 1 / y.size if y.shares is None else y.masses()
        if dense is not None:
            off = np.flatnonzero(~dense)
            weights = y.share_before(off + 1) - y.share_before(off)
            self._scattered = Pull(values[off], weights, excess, reach)
            values, masses = values[dense], masses if isinstance(masses, float) else masses[dense]
        nodes = min(64 * n, _LARGEST_LATTICE)
        finest = 2.0 ** math.ceil(math.log2(length / nodes))
        while True:
            step = max(step, finest)
            lattice = Lattice(values, masses, excess, reach, step, atomic=kernel.atomic)
            if step == finest or lattice.error <= _ERROR / n:
                break
            step /= 2 ** math.ceil(math.log2(lattice.error * n / _ERROR) / 3)
        self._lattice, self.error, self.likely_error = lattice, lattice.error, lattice.likely_error
        self.sag += lattice.sag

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
