"""A sum of independent noises, such as a reading's own and one added for privacy."""

import math
from functools import cached_property, reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Floats
from unlinked.noise.discrete import Discrete, Empirical, NoNoise
from unlinked.noise.gamma import Gamma
from unlinked.noise.gaussian import Gaussian
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.laplace import Laplace
from unlinked.noise.law import Complexes, Law, moments_of_sum
from unlinked.noise.mixture import GaussianMixture
from unlinked.noise.table import TabledKernel
from unlinked.noise.uniform import Uniform

Single = Gaussian | Laplace | Uniform | Gamma | GaussianMixture | Discrete | Empirical | NoNoise

MAX_PARTS = 8
# Discrete parts are added exactly while their sum has at most this many values.
_MOST_VALUES = 1 << 18
# A Gaussian plus at most this many values is a mixture.
_MOST_BLURRED = 8
# A part this much narrower than the whole changes no kernel by a float's last digit.
_NEGLIGIBLE = 1e-17


class Sum(Law):
    """The sum of independent noises."""

    family: Literal["sum"] = "sum"
    parts: list[Annotated[Single, Field(discriminator="family")]] = Field(
        min_length=2, max_length=MAX_PARTS, description="The laws to add. None of them is a sum."
    )

    @property
    def spread(self) -> float:
        return math.hypot(*(part.spread for part in self.parts))

    @property
    def offset(self) -> float:
        return sum(part.offset for part in self.parts)

    def centred(self) -> Self:
        return type(self)(parts=[part.centred() for part in self.parts])

    def scaled(self, factor: float) -> Self:
        return type(self)(parts=[part.scaled(factor) for part in self.parts])

    @cached_property
    def _terms(self) -> list[Law]:
        """The parts, with those whose sum has a closed form joined."""
        terms: list[Law] = []
        for part in sorted(self.parts, key=lambda law: (law.atoms is None, law.family)):
            if part.spread <= _NEGLIGIBLE * self.spread:
                continue
            joined = _joined(terms[-1], part) if terms else None
            terms = [*terms[:-1], joined] if joined else [*terms, part]
        return terms or [NoNoise()]

    @cached_property
    def _fine(self) -> Kernel:
        return self.kernel(100_000)

    @cached_property
    def _usual(self) -> Kernel:
        return self.kernel()

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = sum(np.array(term.bounds) * term.spread for term in self._terms) / np.array(
            self.spread or 1.0
        )
        return float(low), float(high)

    @property
    def atoms(self) -> tuple[Floats, Floats] | None:
        return self._terms[0].atoms if len(self._terms) == 1 else None

    @property
    def invertible(self) -> bool:
        return all(part.invertible for part in self.parts)

    @property
    def bounded(self) -> bool:
        return any(term.bounded for term in self._terms)

    def excess(self, t: Floats) -> Jet:
        return self._fine.single(t)

    def cdf(self, t: Floats) -> Floats:
        if len(self._terms) == 1:
            return self._terms[0].cdf(t)
        # Every result needs this, and `excess` would build a table far finer than a plot.
        return self._cdf_from(self._usual.single, t)

    def kernel(self, n: int = 1000) -> Kernel:
        return self._terms[0].kernel(n) if len(self._terms) == 1 else TabledKernel(self._terms, n)

    def standard_moments(self, order: int) -> Floats:
        k, spread = np.arange(order + 1.0), self.spread or 1.0
        scaled = (part.standard_moments(order) * (part.spread / spread) ** k for part in self.parts)
        return reduce(moments_of_sum, scaled)

    def characteristic(self, omega: Floats) -> Complexes:
        return reduce(np.multiply, (part.characteristic(omega) for part in self.parts))

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return reduce(np.add, (part.draw(rng, n) for part in self.parts))

    def summary(self) -> dict[str, Any]:
        return {"family": self.family, "parts": [part.summary() for part in self.parts]}


def _joined(first: Law, second: Law) -> Law | None:
    if isinstance(first, Gaussian) and isinstance(second, Gaussian):
        return Gaussian.model_construct(sd=math.hypot(first.sd, second.sd))
    if first.atoms and second.atoms and first.atoms[0].size * second.atoms[0].size <= _MOST_VALUES:
        values = np.add.outer(first.atoms[0], second.atoms[0]).ravel()
        probabilities = np.outer(first.atoms[1], second.atoms[1]).ravel()
        return Discrete.model_construct(values=values, probabilities=probabilities)
    if first.atoms and isinstance(second, Gaussian) and first.atoms[0].size <= _MOST_BLURRED:
        means, weights = first.atoms
        sds = np.full(means.size, second.sd)
        return GaussianMixture.model_construct(weights=weights, means=means, sds=sds)
    return None
