"""Laplace noise."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.arrays import Floats
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Complexes, Law, Scale

_RATE = math.sqrt(2)  # 1 / scale at sd 1


class LaplaceKernel(Kernel):
    """The kernels of the Laplace law of sd 1."""

    reach = 23.5
    fourth = 0.192  # sqrt(2) exp(-2), at d = sqrt(2)

    def single(self, t: Floats) -> Jet:
        decay = np.exp(np.abs(t) * -_RATE)
        return Jet(decay * (1 / _RATE), -np.copysign(decay, t), decay * _RATE)

    def double(self, d: Floats) -> Jet:
        scaled = np.abs(d) * -_RATE
        decay = np.exp(scaled)
        return Jet(
            (3 - scaled) * decay * (0.5 / _RATE),
            np.copysign((2 - scaled) * decay, d) * -0.5,
            (1 - scaled) * decay * (0.5 * _RATE),
        )

    def spacing(self, n: float) -> float:
        return 2.5 / math.pow(n + 1, 0.2)


class Laplace(Law):
    """Laplace (double exponential) noise. Give `sd` or `scale`."""

    bounds: ClassVar[tuple[float, float]] = -22.0, 22.0
    invertible: ClassVar[bool] = True

    family: Literal["laplace"] = "laplace"
    sd: Scale | None = Field(default=None, description="The standard deviation.")
    scale: Scale | None = Field(default=None, description="The scale, which is sd / sqrt(2).")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.sd is None) == (self.scale is None):
            raise ValueError("Give either sd or scale, not both")
        return self

    @property
    def spread(self) -> float:
        return self.sd or _RATE * (self.scale or 0.0)

    def excess(self, t: Floats) -> Jet:
        return self.kernel().single(t)

    def kernel(self, n: int = 1000) -> Kernel:
        return LaplaceKernel()

    def standard_moments(self, order: int) -> Floats:
        return np.array([0.0 if k % 2 else math.factorial(k) / _RATE**k for k in range(order + 1)])

    def characteristic(self, omega: Floats) -> Complexes:
        return (1 / (1 + (omega * self.spread) ** 2 / 2)).astype(np.complex128)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.laplace(0.0, self.spread / _RATE, n)
