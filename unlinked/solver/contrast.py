"""The contrast in closed form, with its gradient and its banded Hessians.

With levels m_j (the paper's m) and masses p_j (its pi), the contrast is an energy distance:

    M = sum_j p_j g(m_j) - 1/2 sum_jk p_j p_k K(m_j - m_k) - integral of H (1 - H).

Its derivative toward a new level at t is the potential D(t) = g(t) - sum_k p_k K(t - m_k).
Masses are held as their running sums, `shares`, from 0 to 1. In those variables the constraint
on the total is gone and the Hessian is banded, since levels far apart do not interact.

A band is stored with a row for each level j and a column for each offset o, and holds the entry
for levels j + o and j. Its transpose is LAPACK's lower band storage.
"""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.data.samples import Sample
from unlinked.noise.kernel import TAIL, Jet, Kernel
from unlinked.solver.attraction import Attraction
from unlinked.solver.line import Line
from unlinked.solver.pull import Pull


@dataclass(frozen=True)
class Support:
    """Rising levels, with all that does not depend on their masses."""

    levels: Floats
    attraction: Jet
    band: Jet
    """The excess of K between each level and those above it."""

    @cached_property
    def share_hessian(self) -> Floats:
        """The band of second derivatives with respect to the inner shares."""
        k = self.band.value
        rise = k[:, 1:] - k[:, :-1]
        hessian = np.empty((k.shape[0] - 1, k.shape[1] - 1))
        np.subtract(rise[:-1, 1:], rise[1:, :-1], out=hessian[:, 1:])
        hessian[:, 0] = 2 * (self.levels[1:] - self.levels[:-1] + rise[:-1, 0])
        return hessian


@dataclass(frozen=True)
class Measure:
    """Levels with masses, and the contrast and potential there."""

    support: Support
    shares: Floats
    masses: Floats
    objective: float
    potential: Floats

    @property
    def levels(self) -> Floats:
        """The rising levels."""
        return self.support.levels

    @cached_property
    def slope(self) -> Floats:
        """D' at the levels. Times the masses it is the gradient with respect to them."""
        band = self.support.band.slope.T
        width = band.shape[0] - 1
        from_below = scipy.linalg.blas.dtbmv(width, band, self.masses, lower=1)
        from_above = scipy.linalg.blas.dtbmv(width, band, self.masses, lower=1, trans=1)
        plain = self.shares[1:] + self.shares[:-1] - 1
        slope: Floats = self.support.attraction.slope - plain - from_below + from_above
        return slope

    @cached_property
    def curvature(self) -> Floats:
        """D'' at the levels: up to a factor, the paper's curvature of splitting each in two."""
        return self.support.attraction.curvature - times(self.support.band.curvature, self.masses)

    @property
    def share_gradient(self) -> Floats:
        """The gradient with respect to the inner shares."""
        return self.potential[:-1] - self.potential[1:]

    def joint_hessian(self, stiffness: Floats) -> Floats:
        """Return the band of second derivatives in u_0, share_1, u_1, ..., u_last.

        u_j is level j's shift times its mass, and `stiffness` stands for D''. A term that
        vanishes with D' is left out, so the matrix is positive definite if `stiffness` is.
        """
        _, slope, curvature = self.support.band
        size, width = slope.shape
        hessian = np.zeros((size, 2, width - 1, 2))
        hessian[:, 0, :, 0] = curvature[:, :-1]
        hessian[:, 0, 0, 0] += stiffness / self.masses
        hessian[:, 0, :, 1] = slope[:, :-1] - slope[:, 1:]
        hessian[:-1, 1, :, 0] = self.support.share_hessian
        hessian[:-1, 1, :, 1] = slope[1:, :-1] - slope[:-1, 1:]
        return hessian.reshape(2 * size, -1)[:-1]


class Contrast:
    """The contrast of one sample of Y under one law, on the solver's `Line`."""

    def __init__(self, y: Sample, sd: float, kernel: Kernel) -> None:
        self.kernel = kernel
        self.line = Line(y, sd, kernel.reach)
        self.y = self.line.y
        self.attraction = Attraction(self.y, kernel)
        self.constant = self.y.half_mean_difference()
        self.rounding = 4 * TAIL + 16 * sys.float_info.epsilon * self.constant
        """Two contrasts closer than this cannot be told apart."""

    def support(self, levels: Floats, attraction: Jet | None = None) -> Support:
        """Evaluate g at rising levels, unless it is given, and K between them."""
        size, reach = levels.size, self.kernel.reach
        # Two more columns than there are neighbours, for the differences in the Hessians.
        width = size + 2
        if levels[-1] - levels[0] > reach:
            width = int((levels.searchsorted(levels + reach) - np.arange(size)).max()) + 2
        padded = np.full(size + width, levels[-1] + reach)
        padded[:size] = levels
        above = np.ndarray((size, width), float, padded, 0, (padded.itemsize,) * 2)
        band = self.kernel.double(np.minimum(above - levels[:, None], reach))
        band.slope[:, 0] = -1.0  # K is even, so a level does not push itself, kink or no kink
        return Support(levels, attraction or self.attraction(levels), band)

    def measure(self, support: Support, shares: Floats) -> Measure:
        """Evaluate the contrast of the levels with the masses between `shares`."""
        masses, levels = shares[1:] - shares[:-1], support.levels
        moments = (masses * levels).cumsum()
        repulsion = times(support.band.value, masses)
        repulsion += levels * (2 * shares[1:] - 1) + (moments[-1] - 2 * moments)
        potential = support.attraction.value - repulsion
        objective = float(masses @ (potential + 0.5 * repulsion)) - self.constant
        return Measure(support, shares, masses, objective, potential)

    def at(self, levels: Floats, shares: Floats) -> Measure:
        """Evaluate the contrast at new levels."""
        return self.measure(self.support(levels), shares)

    def repulsion(self, measure: Measure) -> Pull:
        """Return t -> sum_k p_k K(t - m_k), the part of the potential that g is set against."""
        return Pull(measure.levels, measure.masses, self.kernel.double, self.kernel.reach)


def times(band: Floats, vector: Floats) -> Floats:
    """Multiply a vector by a symmetric banded matrix."""
    product: Floats = scipy.linalg.blas.dsbmv(band.shape[1] - 1, 1.0, band.T, vector, lower=1)
    return product


def solve(band: Floats, right: Floats) -> Floats | None:
    """Solve a symmetric banded system, or return None if it is not positive definite."""
    _, solution, failed = scipy.linalg.lapack.dpbsv(band[:, : right.shape[0]].T, right, lower=1)
    return None if failed else solution


def block(band: Floats, start: int, stop: int) -> Floats:
    """Return rows and columns `start` to `stop` of a symmetric banded matrix, in full."""
    size = stop - start
    width = min(band.shape[1], size)
    # Rows written one place longer than they are read shear the band into the upper triangle.
    sheared = np.zeros((size, 2 * size + 1))
    sheared[:, :width] = band[start:stop, :width]
    sheared[:, 0] *= 0.5
    upper = sheared.ravel()[: 2 * size * size].reshape(size, 2 * size)[:, :size]
    full: Floats = upper + upper.T
    return full
