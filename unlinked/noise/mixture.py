"""A mixture of Gaussians, which can be skewed, heavy-tailed or many-peaked."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import product
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.arrays import LARGEST, Floats
from unlinked.errors import FieldError
from unlinked.noise.gaussian import Gaussian, GaussianKernel, gaussian_excess
from unlinked.noise.kernel import COARSE, Jet, Kernel
from unlinked.noise.law import Complexes, Law, Parameters, check_probabilities, moments_of_sum

MAX_PARTS = 64
# A part narrower than this share of the sd is solved for as if it were an atom.
_NARROW = 0.03
_STANDARD = Gaussian(sd=1.0)


class MixtureKernel(Kernel):
    """The exact kernels: e - e' is a mixture too, with a part for each pair of e's."""

    def __init__(self, weights: Floats, means: Floats, sds: Floats) -> None:
        self._weights, self._sds = weights, sds
        self._single = [*zip(weights, means, sds, strict=True)]
        pairs = product(self._single, repeat=2)
        self._double = [(w * v, m - n, math.hypot(s, t)) for (w, m, s), (v, n, t) in pairs]
        self.reach = max(abs(mean) + _STANDARD.bounds[1] * sd for _, mean, sd in self._double)
        self.smooth = bool(sds.min() > _NARROW)
        if self.smooth:
            self.fourth = sum(
                w * GaussianKernel.fourth * (2**0.5 / s) ** 3 for w, _, s in self._double
            )

    def single(self, t: Floats) -> Jet:
        return _excess(self._single, t)

    def double(self, d: Floats) -> Jet:
        return _excess(self._double, d)

    def spacing(self, n: float) -> float:
        # Each part damps the ripple as a Gaussian does, unless it is so narrow as to be an atom.
        seen = n * self._weights**2
        smooth = [
            sd * GaussianKernel().spacing(k * sd) for k, sd in zip(seen, self._sds, strict=True)
        ]
        return float(np.maximum(smooth, 0.25 / seen).min().clip(max=2.0))


def _excess(parts: Iterable[tuple[float, float, float]], t: Floats) -> Jet:
    total = np.zeros((3, *t.shape))
    side = np.copysign(1.0, t)
    for weight, mean, sd in parts:
        # The parts' means cancel, so a part adds |t - mean| only where t is short of it.
        value, slope, curvature = gaussian_excess(t - mean, sd)
        turn = np.copysign(1.0, t - mean) - side
        total += weight * np.array([value + turn * (t - mean), slope + turn, curvature])
    return Jet(*total)


class GaussianMixture(Law):
    """Noise drawn from one of several Gaussians."""

    family: Literal["gaussian_mixture"] = "gaussian_mixture"
    weights: Parameters = Field(description="The chance of each part. They sum to 1.")
    means: Parameters = Field(description="Each part's mean, in the units of y.")
    sds: Parameters = Field(description="Each part's standard deviation.")

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.weights.size > MAX_PARTS:
            raise FieldError(f"Give at most {MAX_PARTS} parts", "weights", limit=["mixture_parts"])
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
        return _excess(self._parts(self.spread), t)

    def kernel(self, n: int = 1000) -> Kernel:
        # A table is quicker to evaluate, but cannot resolve parts of very unlike sizes.
        exact, table = MixtureKernel(*np.array([*self._parts(self.spread)]).T), super().kernel(n)
        table.smooth = exact.smooth
        return table if table.error * n <= COARSE else exact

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
