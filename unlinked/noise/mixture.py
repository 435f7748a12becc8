"""A mixture of Gaussians, which can be skewed, heavy-tailed or many-peaked."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.arrays import LARGEST, Floats
from unlinked.errors import FieldError
from unlinked.noise.gaussian import Gaussian, gaussian_excess
from unlinked.noise.kernel import Jet
from unlinked.noise.law import Complexes, Law, Parameters, check_probabilities, moments_of_sum

MAX_PARTS = 64
_STANDARD = Gaussian(sd=1.0)


class GaussianMixture(Law):
    """Noise drawn from one of several Gaussians."""

    family: Literal["gaussian_mixture"] = "gaussian_mixture"
    weights: Parameters = Field(description="The chance of each part. They sum to 1.")
    means: Parameters = Field(description="Each part's mean, in the units of y.")
    sds: Parameters = Field(description="Each part's standard deviation.")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.weights.size > MAX_PARTS:
            raise FieldError(f"Give at most {MAX_PARTS} parts", "weights")
        for name in ("means", "sds"):
            if getattr(self, name).size != self.weights.size:
                raise FieldError(f"Give one for each of the {self.weights.size} weights", name)
        check_probabilities(self.weights, "weights")
        if self.sds.min() < 1 / LARGEST:
            raise FieldError("Input should be greater than 0", "sds", int(self.sds.argmin()))
        return self

    @cached_property
    def offset(self) -> float:
        return float(self.weights @ self.means / self.weights.sum())

    def centred(self) -> Self:
        weights = self.weights / self.weights.sum()
        return type(self)(weights=weights, means=self.means - self.offset, sds=self.sds)

    @cached_property
    def spread(self) -> float:
        return math.sqrt(sum(weight * (mean**2 + sd**2) for weight, mean, sd in self._parts(1.0)))

    @property
    def bounds(self) -> tuple[float, float]:
        ends = [
            mean + end * sd for _, mean, sd in self._parts(self.spread) for end in _STANDARD.bounds
        ]
        return min(ends), max(ends)

    @property
    def invertible(self) -> bool:
        return len({mean for _, mean, _ in self._parts(1.0)}) == 1

    def excess(self, t: Floats) -> Jet:
        total = np.zeros((3, *t.shape))
        side = np.copysign(1.0, t)
        for weight, mean, sd in self._parts(self.spread):
            # The parts' means cancel, so a part adds |t - mean| only where t is short of it.
            value, slope, curvature = gaussian_excess(t - mean, sd)
            turn = np.copysign(1.0, t - mean) - side
            total += weight * np.array([value + turn * (t - mean), slope + turn, curvature])
        return Jet(*total)

    def standard_moments(self, order: int) -> Floats:
        k, standard = np.arange(order + 1.0), _STANDARD.standard_moments(order)
        total = np.zeros(order + 1)
        for weight, mean, sd in self._parts(self.spread):
            total += weight * moments_of_sum(mean**k, standard * sd**k)
        return total

    def characteristic(self, omega: Floats) -> Complexes:
        total = np.zeros(omega.shape, dtype=np.complex128)
        for weight, mean, sd in self._parts(1.0):
            total += weight * np.exp(1j * mean * omega - (sd * omega) ** 2 / 2)
        return total

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        part = rng.choice(self.weights.size, n, p=self.weights / self.weights.sum())
        return rng.normal(self.means[part] - self.offset, self.sds[part])

    def _parts(self, unit: float) -> Iterator[tuple[float, float, float]]:
        """Yield the weight, centred mean and sd of each part that can occur."""
        columns = (
            self.weights / self.weights.sum(),
            (self.means - self.offset) / unit,
            self.sds / unit,
        )
        return (part for part in zip(*(c.tolist() for c in columns), strict=True) if part[0])
