"""The kernels of a gamma law of shape below 1, whose density is infinite at its lower end.

An even table is poor beside such a cusp, so these are tabulated on nodes in geometric progression
from it.
"""

import math

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Law
from unlinked.noise.table import taylor

_NEAREST = 1e-13
_LOG_STEP = 0.01


class _Hermite:
    """The cubics through values and slopes at the nodes. Nearer to zero it stays at the first."""

    def __init__(self, nodes: Floats, value: Floats, slope: Floats) -> None:
        self._ends = nodes[0], nodes[-2]
        widths = np.diff(nodes)
        # Very near zero the values' differences are only rounding, so the slopes alone are used.
        bow = (np.diff(value) / widths - (slope[1:] + slope[:-1]) / 2) * (nodes[1:] > 1e-7)
        third = -12 * bow / widths**2
        curvature = (np.diff(slope) + 6 * bow) / widths
        self._pieces = np.array([nodes[:-1], value[:-1], slope[:-1], curvature, third])

    def __call__(self, distance: Floats) -> Jet:
        distance = np.minimum(np.maximum(distance, self._ends[0]), self._ends[1])
        piece = (np.log(distance * (1 / _NEAREST)) * (1 / _LOG_STEP)).astype(np.intp)
        node, value, slope, curvature, third = self._pieces.take(piece, axis=1)
        return taylor(Jet(value, slope, curvature), third, distance - node)


class CuspKernel(Kernel):
    """The kernels of the gamma law `law`, of the given shape."""

    smooth = False
    error = 1e-10

    def __init__(self, law: Law, shape: float) -> None:
        self._shape, self._root = shape, math.sqrt(shape)
        root, self.reach = self._root, law.bounds[1]
        self.lowest = -root
        count = math.ceil(math.log((self.reach + root) / _NEAREST) / _LOG_STEP) + 3
        nodes = _NEAREST * np.exp(np.arange(count) * _LOG_STEP)

        # Twice E(e - t)+, which has no kink at t = 0.
        x = nodes * root
        tail = scipy.special.gammaincc(shape, x)
        weighted = np.exp(shape * np.log(x) - x - math.lgamma(shape))
        self._above = _Hermite(nodes, 2 * (weighted / root - (nodes - root) * tail), -2 * tail)

        # The difference of two gammas has the density c x^nu K_nu(x), with nu = shape - 1/2.
        nu = shape - 0.5
        constant = 1 / (math.sqrt(math.pi) * math.gamma(shape) * 2**nu)
        inner = x[:, None] * np.exp(_LOG_STEP * (0.5 + np.array([-1, 1]) / math.sqrt(12)))
        cells = (inner ** (nu + 1) * scipy.special.kv(nu, inner)).sum(axis=1) * (
            constant * _LOG_STEP / 2
        )
        tail = cells[::-1].cumsum()[::-1]
        mean_beyond = constant * x ** (nu + 1) * scipy.special.kv(nu + 1, x) / root
        self._double = _Hermite(nodes, 2 * (mean_beyond - nodes * tail), -2 * tail)

    def single(self, t: Floats) -> Jet:
        inside, below = t > -self._root, np.signbit(t)
        if not inside.any():
            return Jet(*np.zeros((3, *t.shape)))
        value, slope, curvature = self._above(t + self._root)
        return Jet(
            (value + 2 * t * below) * inside, (slope + 2 * below) * inside, curvature * inside
        )

    def double(self, d: Floats) -> Jet:
        value, slope, curvature = self._double(np.abs(d))
        return Jet(value, -np.copysign(slope, d), curvature)

    def spacing(self, n: float) -> float:
        return min(
            math.pow(
                0.25 * (math.tau / self._root) ** (2 * self._shape) / n, 1 / (1 + 2 * self._shape)
            ),
            0.5,
        )
