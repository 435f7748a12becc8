"""Uniform noise, as rounding makes."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Complexes, Law, Scale

_HALF = math.sqrt(3)  # the half-width at sd 1


class UniformKernel(Kernel):
    """The kernels of the uniform law of sd 1."""

    reach = 2 * _HALF

    def single(self, t: Floats) -> Jet:
        inside = np.maximum(1 - np.abs(t) / _HALF, 0.0)
        return Jet(inside * inside * (_HALF / 2), -np.copysign(inside, t), (inside > 0) / _HALF)

    def double(self, d: Floats) -> Jet:
        inside = np.maximum(1 - np.abs(d) / (2 * _HALF), 0.0)
        square = inside * inside
        return Jet(square * inside * (2 * _HALF / 3), -np.copysign(square, d), inside / _HALF)

    def spacing(self, n: float) -> float:
        return math.cbrt(40 / (n + 10))


class Uniform(Law):
    """Noise that is uniform between -half_width and half_width."""

    bounds: ClassVar[tuple[float, float]] = -_HALF, _HALF

    family: Literal["uniform"] = "uniform"
    half_width: Scale = Field(description="Half the width of the range, in the units of y.")

    @property
    def spread(self) -> float:
        return self.half_width / _HALF

    def excess(self, t: Floats) -> Jet:
        return self.kernel().single(t)

    def kernel(self, n: int = 1000) -> Kernel:
        return UniformKernel()

    def standard_moments(self, order: int) -> Floats:
        return np.array([0.0 if k % 2 else _HALF**k / (k + 1) for k in range(order + 1)])

    def characteristic(self, omega: Floats) -> Complexes:
        return np.sinc(omega * (self.half_width / math.pi)).astype(np.complex128)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.uniform(-self.half_width, self.half_width, n)
