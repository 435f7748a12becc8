"""Kernels by table, for any law or sum of laws whose K has no handy closed form."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import TAIL, Excess, Jet, Kernel

_FIRST_STEP = 2.0**-7
_MOST_NODES = 1 << 18
_NODES_PER_RECORD = 16
# The contrast is about 0.05 / n, so this error, over n, is a ten-thousandth of it.
_ERROR = 5e-6


class Term(Protocol):
    """What a table needs of a `Law`."""

    @property
    def spread(self) -> float: ...
    @property
    def bounds(self) -> tuple[float, float]: ...
    @property
    def reach(self) -> float: ...
    @property
    def bounded(self) -> bool: ...
    @property
    def atoms(self) -> tuple[Floats, Floats] | None: ...
    def excess(self, t: Floats) -> Jet: ...


class Table:
    """E|t - e| - |t| as a cubic spline, from the masses of e on a lattice.

    `masses[i]` lies at `(first + i) * step`. They may sum to less than one: the rest is at zero,
    where it adds no excess. `blur` is the variance that putting e on the lattice has added.
    """

    def __init__(self, masses: Floats, first: int, step: float, blur: float) -> None:
        # Take out that variance, and the sixth of a cell that the spline itself adds.
        sharpen = (blur / step**2 + 1 / 6) / 2
        masses = np.convolve(np.pad(masses, 2), [-sharpen, 1 + 2 * sharpen, -sharpen])
        self.curvature = masses * (2 / step)
        self._step, self._zero = step, 3 - first
        # Each side is summed from its own tail, where the excess is known to vanish.
        left = _integrals(self.curvature[: self._zero + 1], step)[:, :-1]
        right = _integrals(self.curvature[self._zero :][::-1], step)[:, :0:-1]
        right[1] *= -1
        value, slope = np.concatenate((left, right), axis=1)
        third = np.diff(self.curvature) / step
        # A piece to a row, so that a look-up touches one line of the cache.
        self._pieces = np.column_stack((value, slope, self.curvature[:-1], third))
        matters = np.flatnonzero(np.maximum(np.abs(value), np.abs(slope)) > TAIL / 2)
        self.reach = max(self._zero - matters[0] + 1, matters[-1] + 1 - self._zero) * step

    def __call__(self, t: Floats) -> Jet:
        cell = np.clip(
            np.floor(t * (1 / self._step)), -self._zero, self.curvature.size - 2 - self._zero
        )
        offset = t - cell * self._step
        pieces = self._pieces.take(cell.astype(np.intp) + self._zero, axis=0)
        value, slope, curvature, third = (pieces[..., k] for k in range(4))
        return taylor(Jet(value, slope, curvature), third, offset)

    def errors(self, terms: int, *, any_atoms: bool, all_atoms: bool) -> Floats:
        """Bound the error near each node, for a sum of so many independent terms."""
        if all_atoms:  # kinks can hide inside a cell, so only convexity helps
            return np.abs(self.curvature) * ((terms + 1) * self._step**2 / 2)
        change = np.diff(self.curvature)
        errors: Floats = np.abs(np.diff(change)) / 2 + any_atoms * np.abs(change[1:]) / 8
        return errors * (terms * self._step**2)


def taylor(at_node: Jet, third: Floats, offset: Floats) -> Jet:
    """Evaluate cubics, each given by its derivatives at a node."""
    value, slope, curvature = at_node
    here = curvature + third * offset
    mean = (curvature + here) * offset
    value = value + (slope + (mean + curvature * offset) * (1 / 6)) * offset
    return Jet(value, slope + mean * 0.5, here)


def _integrals(curvature: Floats, step: float) -> Floats:
    """Return the values and slopes of the spline that starts flat with these curvatures."""
    value, slope = both = np.zeros((2, curvature.size))
    np.cumsum((curvature[:-1] + curvature[1:]) * (step / 2), out=slope[1:])
    np.cumsum(
        (slope[:-1] + (2 * curvature[:-1] + curvature[1:]) * (step / 6)) * step, out=value[1:]
    )
    return both


class TabledKernel(Kernel):
    """The kernels of a sum of independent laws. With one law, A is exact and only K a table."""

    def __init__(self, parts: Sequence[Term], n: int) -> None:
        self._parts = parts
        spread = math.hypot(*(part.spread for part in parts))
        self._scales = [part.spread / spread for part in parts]
        self.smooth = any(part.bounded for part in parts)
        self.atomic = all(part.atoms is not None for part in parts)
        width = sum(
            s * (p.bounds[1] - p.bounds[0]) for p, s in zip(parts, self._scales, strict=True)
        )
        nodes = min(max(_NODES_PER_RECORD * n, 1 << 15), _MOST_NODES)
        finest = 2.0 ** math.ceil(math.log2(width / nodes))
        step = max(_FIRST_STEP, finest)
        self._build(step)
        while step > finest and self.error > _ERROR / n:
            step = max(step / 2 ** math.ceil(math.log2(self.error * n / _ERROR) / 3), finest)
            self._build(step)

    def single(self, t: Floats) -> Jet:
        return self._single(t)

    def double(self, d: Floats) -> Jet:
        return self._double(d)

    def spacing(self, n: float) -> float:
        widths = np.geomspace(4 * self._step, max(4.0, 8 * self._step), 60)
        # The mean of |phi|^2 over the octave above each width's frequency: zeros do not count.
        low = np.ceil(self._length * self._step / widths).astype(np.intp)
        above = np.append(self._power[::-1].cumsum()[::-1], 0.0)
        power = (above[low] - above[np.minimum(2 * low, above.size - 1)]) / low
        visible = np.append(n * widths * power > 0.1, True)
        return float(widths[max(int(visible.argmax()) - 1, 0)])

    def bound_error(self, levels: Floats, shares: Floats) -> float:
        # An error confined to a few cells, as at a cusp, meets only the levels in those cells.
        heaviest = (shares[levels.searchsorted(levels + 4 * self._step)] - shares[:-1]).max()
        double = min(self._double_errors.max(), 2 * heaviest * self._double_errors.sum())
        return float(self._single_error + 1.5 * double)

    def _build(self, step: float) -> None:
        parts, self._step = self._parts, step
        binned = [
            _binned(part, scale, step) for part, scale in zip(parts, self._scales, strict=True)
        ]
        size = sum(masses.size - 1 for masses, _, _ in binned) + 1
        first, blur = sum(part[1] for part in binned), sum(part[2] for part in binned)
        self._length = scipy.fft.next_fast_len(2 * size, real=True)
        transform = np.prod(
            [scipy.fft.rfft(masses, self._length) for masses, _, _ in binned], axis=0
        )
        self._power = transform.real**2 + transform.imag**2
        half = scipy.fft.irfft(self._power, self._length)[:size]
        kinds = {
            "any_atoms": any(part.atoms is not None for part in parts),
            "all_atoms": self.atomic,
        }

        self._single: Excess
        if len(parts) == 1:
            self._single, self._single_error = parts[0].excess, 0.0
            reach, self.lowest = parts[0].reach / parts[0].spread, parts[0].bounds[0]
            if (atoms := parts[0].atoms) is not None:
                _drop_coincidences(half, atoms[0] / (parts[0].spread * step), atoms[1])
        else:
            self._single = single = Table(
                scipy.fft.irfft(transform, self._length)[:size], first, step, blur
            )
            self._single_error, reach = single.errors(len(parts), **kinds).max(), single.reach
            self.sag = float(-np.minimum(single.curvature, 0).sum() * step)
        self._double = Table(np.concatenate((half[:0:-1], half)), 1 - size, step, 2 * blur)
        self._double_errors = self._double.errors(2 * len(parts), **kinds)
        self.error = float(max(self._single_error, self._double_errors.max()))
        self.reach = max(reach, self._double.reach)
        if self.smooth:
            self.fourth = 2 * float(np.diff(self._double.curvature, 2).max()) / step**2


def _binned(law: Term, scale: float, step: float) -> tuple[Floats, int, float]:
    """Share a law's mass between neighbouring nodes. Return the first node and the added variance.

    These masses are the second differences of A, so every law that knows its A can do this.
    """
    first = math.floor(law.bounds[0] * scale / step) - 1
    nodes = np.arange(first - 1.0, math.ceil(law.bounds[1] * scale / step) + 3) * step
    excess = law.excess(nodes / scale).value * scale
    masses = np.diff(excess, 2) / (2 * step)
    masses[-first] += 1
    return masses, first, float(excess.sum()) * step - scale**2


def _drop_coincidences(half: Floats, places: Floats, probabilities: Floats) -> None:
    """Take the event e = e' off the lattice. It is K's largest kink, and has no excess."""
    offsets = places - np.floor(places)
    beside = probabilities**2 @ (offsets * (1 - offsets))
    half[0] -= probabilities @ probabilities - 2 * beside
    half[1] -= beside
