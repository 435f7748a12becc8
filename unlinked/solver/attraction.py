"""g(t) = mean of A(Y - t): the only place where the solver meets the records of Y."""

import math

import numpy as np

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


class Attraction:
    """Evaluates g and its derivatives in time that does not grow with n.

    Dense stretches of Y go on a lattice. Scattered values, as in a heavy tail or under tiny
    noise, would waste nodes; they are summed exactly, a few at each place.
    """

    def __init__(self, y: Sample, kernel: Kernel) -> None:
        # The contrast is of order 1/n and the spline's error of order step^4.
        step = 2.0 ** -math.ceil(math.log2(10 * max(y.size, 1000) ** 0.25))
        values, reach = y.values, kernel.reach
        self._lattice: Lattice | None = None
        self._scattered: Pull | None = None
        cheap = min(max(_SMALL_LATTICE, y.size / 16), _LARGEST_LATTICE)
        self.error = self.likely_error = self.sag = 0.0
        if y.size > 4 * _RUN and values[-1] - values[0] + 2 * reach <= cheap * step:
            dense, length = np.ones(1, dtype=bool), 0.0
        else:
            spans = np.diff(values[::_RUN])
            dense = spans <= reach / 2 if y.size > 4 * _RUN else np.zeros(1, dtype=bool)
            runs = np.count_nonzero(np.diff(dense, prepend=False, append=False)) / 2
            length = spans[dense].sum() + 2 * reach * runs if dense.any() else 0.0
        while length > _LARGEST_LATTICE * step:
            step *= 2
        if not dense.any():
            self._scattered = Pull(values, y.masses(), kernel.single, reach)
            return
        masses = 1 / y.size if y.shares is None else y.masses()
        if length:
            on_lattice = np.zeros(y.size, dtype=bool)
            on_lattice[: dense.size * _RUN] = dense.repeat(_RUN)
            off = np.flatnonzero(~on_lattice)
            weights = y.share_before(off + 1) - y.share_before(off)
            self._scattered = Pull(values[off], weights, kernel.single, reach)
            values = values[on_lattice]
            masses = masses if isinstance(masses, float) else masses[on_lattice]
        self._lattice = Lattice(values, masses, kernel, step)
        self.error, self.sag = self._lattice.error, self._lattice.sag
        self.likely_error = self._lattice.likely_error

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
