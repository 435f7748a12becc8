"""Gamma noise, which is skewed to the right."""

import math
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Floats
from unlinked.noise.cusp import CuspKernel
from unlinked.noise.kernel import TAIL, Jet, Kernel
from unlinked.noise.law import Complexes, Law, Scale


class Gamma(Law):
    """Gamma noise, shifted to mean zero. Shape 1 is the exponential."""

    invertible: ClassVar[bool] = True

    family: Literal["gamma"] = "gamma"
    shape: float = Field(
        ge=0.01, le=1e6, strict=True, description="The shape. Above a million, use a Gaussian."
    )
    scale: Scale = Field(description="The scale, in the units of y: sd / sqrt(shape).")

    @property
    def spread(self) -> float:
        return self.scale * math.sqrt(self.shape)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        from scipy import special

        ends = (
            special.gammaincinv(self.shape, TAIL / 100),
            special.gammainccinv(self.shape, TAIL / 100),
        )
        low, high = ((end - self.shape) / math.sqrt(self.shape) for end in ends)
        return float(low), float(high)

    @property
    def bounded(self) -> bool:
        return self.shape >= 1

    def excess(self, t: Floats) -> Jet:
        from scipy import special

        shape, root = self.shape, math.sqrt(self.shape)
        value, slope, curvature = jet = Jet(*np.zeros((3, *t.shape)))
        inside = (t > -root) & (t < self.bounds[1])
        t = t[inside]
        x = (t + root) * root
        # The tail on t's own side, and x times the density: E|t - e| needs nothing else.
        below = np.signbit(t)
        tail = np.empty_like(x)
        tail[below], tail[~below] = (
            special.gammainc(shape, x[below]),
            special.gammaincc(shape, x[~below]),
        )
        peak = math.exp(shape * math.log(shape) - shape - math.lgamma(shape))
        if shape > 100:  # the terms above cancel, so use Stirling's series
            peak = math.sqrt(shape / math.tau) * math.exp(1 / (360 * shape**3) - 1 / (12 * shape))
        weighted = peak * np.exp(shape * (np.log1p(t / root) - t / root))
        value[inside] = 2 * (weighted / root - np.abs(t) * tail)
        slope[inside] = -2 * np.copysign(tail, t)
        curvature[inside] = 2 * root * weighted / x
        return jet

    def kernel(self, n: int = 1000) -> Kernel:
        return super().kernel(n) if self.bounded else CuspKernel(self, self.shape)

    def standard_moments(self, order: int) -> Floats:
        moments = [1.0, 0.0]
        for k in range(1, order):
            moments.append(k * (moments[k] / math.sqrt(self.shape) + moments[k - 1]))
        return np.array(moments[: order + 1])

    def characteristic(self, omega: Floats) -> Complexes:
        scaled = omega * self.scale
        exponent = -np.log1p(scaled**2) / 2 + 1j * (np.arctan(scaled) - scaled)
        return np.asarray(np.exp(self.shape * exponent), dtype=np.complex128)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return (rng.standard_gamma(self.shape, n) - self.shape) * self.scale
