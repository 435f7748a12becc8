"""Gaussian noise."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Complexes, Law, Scale


def gaussian_excess(t: Floats, sd: float) -> Jet:
    """Return E|t - e| - |t| for a Gaussian e."""
    from scipy.special import erfc

    distance = np.abs(t)
    scaled = distance * (1 / (sd * math.sqrt(2)))
    tails = erfc(scaled)
    curvature = np.exp(-scaled * scaled) * (math.sqrt(2 / math.pi) / sd)
    return Jet(curvature * sd**2 - distance * tails, -np.copysign(tails, t), curvature)


class GaussianKernel(Kernel):
    """The kernels of the standard Gaussian."""

    reach = 10.6
    fourth = 0.126  # exp(-3 / 2) / sqrt(pi), at d = sqrt(6)

    def single(self, t: Floats) -> Jet:
        return gaussian_excess(t, 1.0)

    def double(self, d: Floats) -> Jet:
        return gaussian_excess(d, math.sqrt(2))

    def spacing(self, n: float) -> float:
        return 4 / math.sqrt(math.log(n + 3))


class Gaussian(Law):
    """Gaussian noise."""

    bounds: ClassVar[tuple[float, float]] = -7.8, 7.8
    invertible: ClassVar[bool] = True

    family: Literal["gaussian"] = "gaussian"
    sd: Scale = Field(description="The standard deviation, in the units of y.")

    @property
    def spread(self) -> float:
        return self.sd

    def excess(self, t: Floats) -> Jet:
        return self.kernel().single(t)

    def kernel(self, n: int = 1000) -> Kernel:
        return GaussianKernel()

    def standard_moments(self, order: int) -> Floats:
        return np.array([0.0 if k % 2 else math.prod(range(1, k, 2)) for k in range(order + 1)])

    def characteristic(self, omega: Floats) -> Complexes:
        return np.exp(-((omega * self.sd) ** 2) / 2).astype(np.complex128)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.normal(0.0, self.sd, n)
