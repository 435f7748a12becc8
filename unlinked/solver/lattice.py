"""The sum of a kernel over many records, as a cubic spline built by one FFT."""

import math

import numpy as np
import scipy

from unlinked.data.arrays import Floats, chunks, run_starts
from unlinked.noise.kernel import Excess, Jet
from unlinked.noise.table import taylor

# Row r gives the weight on node r - 1 of a cubic B-spline, from the powers of the offset in a cell.
_B_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6
_SECOND = np.array([1.0, -2.0, 1.0])
_FOURTH = np.convolve(_SECOND, _SECOND)
# Spreading the records and interpolating the table each blur by a B-spline. This filter,
# 1 - d^2 / 3 + 31 d^4 / 360, undoes both up to the fifth moment, so the table has no bias.
_SHARPEN = np.pad([1.0], 2) - np.pad(_SECOND, 1) / 3 + _FOURTH * (31 / 360)
# The spline's error at a record is at most this share of the kernel's fourth differences near it.
# A kink is the worst case, at 0.1; a smooth kernel is at 0.003.
_ERROR_SHARE = 0.25
# A kernel makes a dozen temporaries.
_IN_CACHE = 1 << 13


class Lattice:
    """The function t -> sum of w_i A(point_i - t), to within `error`.

    The second derivative is a convolution of short reach, so the lattice needs nodes only near
    the points. Between distant groups the spline has one long straight piece. The excess is zero
    outside `bounds`.
    """

    def __init__(
        self,
        points: Floats,
        masses: Floats | float,
        excess: Excess,
        bounds: tuple[float, float],
        step: float,
        *,
        atomic: bool,
    ) -> None:
        cells, powers = _cell_powers(points, masses, step)
        below, above = (math.ceil(abs(bound) / step) + 4 for bound in bounds)
        pad, end_pad = above + 4, below + 4
        places = np.full(cells.size, pad)
        places[1:] = np.minimum(cells[1:] - cells[:-1], pad + end_pad)
        places = places.cumsum()
        size = int(places[-1]) + end_pad + 1
        spread = np.zeros(size)
        for node, weights in enumerate(_B_SPLINE @ powers):
            spread[places + (node - 1)] += weights

        # Nodes beside the kernel's centre see the kink of |t| too.
        offsets = np.arange(above, -below - 1, -1, dtype=np.float64) * step
        values = [excess(offsets[part]).value for part in chunks(offsets.size, _IN_CACHE)]
        bends = np.convolve(np.concatenate(values), _SECOND)
        bends[above + 1] += 2 * step
        length = scipy.fft.next_fast_len(size, real=True)
        taps = np.convolve(bends, _SHARPEN / step**2)
        product = scipy.fft.rfft(spread[above + 3 :], length) * scipy.fft.rfft(taps, length)
        curvature = scipy.fft.irfft(product, length)[:size]

        shifts = cells - places
        breaks = np.flatnonzero(shifts[1:] != shifts[:-1]) + 1
        nodes = np.arange(size) + shifts[0]
        if breaks.size:
            jumps = np.zeros(size)
            jumps[places[breaks] - pad] = shifts[breaks] - shifts[breaks - 1]
            nodes += jumps.cumsum()
            curvature[places[breaks] - pad] = curvature[places[breaks] - pad - 1] = 0.0
        curvature[0] = curvature[-1] = 0.0
        self._integrate(nodes * step, curvature, cells, powers, step)

        rough = np.abs(np.convolve(bends, _SECOND))
        self.error = _ERROR_SHARE * min(rough.max(), 2 * spread.max() * rough.sum())
        """A bound on the error of the values."""
        if atomic:  # kinks can hide inside a cell, so only convexity helps
            self.error = float(np.abs(curvature).max()) * step**2
        self.likely_error = float(np.abs(np.diff(curvature, 2)).max()) * step**2 / 10
        """A high estimate of it, from the spline's own roughness. Most errors cancel."""
        slopes = self._pieces[2]
        self.sag = float((np.maximum.accumulate(slopes) - slopes).max())
        """The most that the slope ever falls, though the true function is convex."""
        self.sag += max(-curvature.min(), 0.0) * step

    def _integrate(
        self, nodes: Floats, curvature: Floats, cells: Floats, powers: Floats, step: float
    ) -> None:
        """Build each piece's Taylor coefficients, starting from the straight line on the left."""
        mass = powers[0].sum()
        widths = nodes[1:] - nodes[:-1]
        self._pieces = np.zeros((5, nodes.size))
        self._pieces[0], self._pieces[3] = nodes, curvature
        _, value, slope, _, third = self._pieces
        left, right = curvature[:-1], curvature[1:]
        third[1:-1] = ((right - left) / widths)[1:]
        np.cumsum((left + right) * widths, out=slope[1:])
        # Rounding in the FFT must not tilt the far end: the slope runs exactly from -mass to mass.
        slope *= 2 * mass / slope[-1]
        slope -= mass
        np.cumsum((slope[:-1] + (2 * left + right) * widths / 6) * widths, out=value[1:])
        value += (cells * step - nodes[0]) @ powers[0] + powers[1].sum() * step
        self._breaks = nodes[1:]
        self._wiggle = np.zeros(nodes.size)
        np.maximum(third[:-1] - third[1:], 0.0).cumsum(out=self._wiggle[1:])

    def wiggle(self, at: Floats) -> Floats:
        """Return the total fall of the third derivative to the left of each place."""
        return self._wiggle[self._breaks.searchsorted(at)]

    def __call__(self, at: Floats) -> Jet:
        node, value, slope, curvature, third = self._pieces.take(self._breaks.searchsorted(at), 1)
        return taylor(Jet(value, slope, curvature), third, at - node)


def _cell_powers(points: Floats, masses: Floats | float, step: float) -> tuple[Floats, Floats]:
    """Return the cells that hold points, and in each the sums of mass times offset^0 to ^3."""
    found = []
    for part in chunks(points.size):
        offsets = points[part] * (1 / step)
        cells = np.floor(offsets)
        offsets -= cells
        starts = run_starts(cells)
        terms = np.empty((4, offsets.size))
        terms[0] = masses if isinstance(masses, float) else masses[part]
        for power in (1, 2, 3):
            np.multiply(terms[power - 1], offsets, out=terms[power])
        found.append((cells[starts], np.add.reduceat(terms, starts, axis=1)))
    if len(found) == 1:
        return found[0]
    cells, powers = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
    starts = run_starts(cells)  # a cell can straddle two chunks
    return cells[starts], np.add.reduceat(powers, starts, axis=1)
