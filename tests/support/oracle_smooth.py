"""Continuous laws for the oracle: a CDF, and where a quadrature must cut it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.interpolate import PPoly

Floats = NDArray[np.float64]
Function = Callable[[Floats], Floats]

_DEGREE = 11
# Chebyshev points of [0, 1]. They include the ends, so each piece's mass is exact.
_POINTS = (1 - np.cos(np.linspace(0, math.pi, _DEGREE + 1))) / 2


def _pairing() -> Floats:
    """Return the integrals of l_i dl_j, for the Lagrange polynomials l of `_POINTS`."""
    lagrange = np.linalg.inv(legendre.legvander(2 * _POINTS - 1, _DEGREE))
    roots, heights = legendre.leggauss(_DEGREE + 1)
    values = legendre.legval(roots, lagrange)
    slopes = legendre.legval(roots, legendre.legder(lagrange))
    return np.asarray((values * heights) @ slopes.T)


_PAIRING = _pairing()


def _points(ends: Floats) -> Floats:
    points = ends[:-1, None] + np.diff(ends)[:, None] * _POINTS
    # One rounding error past a singularity already holds much mass.
    points[:, -1] = ends[1:]
    return np.minimum(points, ends[1:, None])


@dataclass(frozen=True)
class Smooth:
    """A continuous law."""

    cdf: Function
    pdf: Function
    panel: float
    """Away from the kinks, the CDF is nearly a polynomial over this length."""
    marks: Floats
    """Rising points. The CDF is flat wherever it is more than half a panel from all of them."""
    kinks: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def cells(self) -> Floats:
        """The multiples of `panel`, as whole numbers, that enclose all the mass."""
        return np.unique(np.floor(self.marks / self.panel)[:, None] + np.arange(-1, 3))

    @cached_property
    def ends(self) -> Floats:
        """The ends of the pieces on which the CDF is nearly a polynomial."""
        return np.union1d(self.cells * self.panel, self.kinks)

    def rule(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Return nodes and weights for the mean of a function that is smooth between `cuts`."""
        inside = cuts[(self.ends[0] < cuts) & (cuts < self.ends[-1])]
        nodes = _points(np.union1d(self.ends, inside))
        cdf = self.cdf(nodes)
        return nodes.ravel(), ((cdf - cdf[:, :1]) @ _PAIRING.T).ravel()


def convolve(first: Smooth, second: Smooth) -> Smooth:
    """Return the law of a sum. Its CDF is integrated at many points, then interpolated."""
    narrow, wide = sorted((first, second), key=lambda law: law.panel)
    alike = narrow.panel > wide.panel / 4
    panel = narrow.panel if alike else wide.panel
    kinks = np.unique(np.add.outer(wide.kinks, narrow.kinks if alike else narrow.ends))
    cells = np.unique(np.floor(np.add.outer(wide.ends, narrow.ends) / panel))
    cells = np.unique(cells[:, None] + np.arange(math.ceil(wide.panel / panel) + 1))
    ends = np.union1d(cells * panel, kinks)

    def integral(t: float) -> float:
        nodes, weights = narrow.rule(t - wide.ends)
        return float(weights @ wide.cdf(t - nodes))

    values = np.vectorize(integral)(_points(ends))
    powers = np.linalg.solve(np.vander(_POINTS), (values - values[:, :1]).T)
    powers[-1] += values[:, 0]
    # Each piece is one unit long here, which keeps the coefficients of a tiny piece in range.
    order = np.arange(ends.size, dtype=float)
    curve, widths = PPoly(powers, order), np.diff(ends)

    def cdf(t: Floats) -> Floats:
        return np.asarray(curve(np.interp(t, ends, order)))

    def pdf(t: Floats) -> Floats:
        place = np.interp(t, ends, order)
        return np.asarray(curve(place, 1) / widths[np.minimum(place.astype(int), widths.size - 1)])

    return Smooth(cdf, pdf, panel, cells * panel, kinks)
