"""Noise that takes finitely many values: a listed law, a sample of the noise, or none at all."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.arrays import Floats, Records, chunks, run_starts, running_sums
from unlinked.errors import FieldError
from unlinked.noise.kernel import Jet, Kernel
from unlinked.noise.law import Complexes, Law, Parameters, check_probabilities, check_scale

# K is exact up to this many values. It has a kink for each pair of them.
_EXACT_VALUES = 48
# Outer values are taken exactly, at most so many pairs of them, if they stretch the range so much.
_FAR_PAIRS, _STRETCH = 50_000, 5
# A law with more values than this is summarised in a result.
_LISTED_VALUES = 100


def pooled(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Sort the values that can occur, join equal ones, and make the probabilities sum to one."""
    order = np.lexsort((probabilities, values))
    order = order[probabilities[order] > 0]
    starts = run_starts(values[order])
    sums = np.add.reduceat(probabilities[order], starts)
    return values[order[starts]], sums / sums.sum()


class Kinks:
    """E|t - e| - |t| for rising values of mean zero: a broken line."""

    def __init__(self, values: Floats, probabilities: Floats) -> None:
        self._values = values
        # Each side is summed from its own tail, so that the excess is exactly zero outside.
        terms = 2 * probabilities, 2 * probabilities * values
        self._lines = np.array(
            [np.append(running_sums(term), -running_sums(term[::-1])[::-1]) for term in terms]
        )

    def __call__(self, t: Floats) -> Jet:
        piece = self._values.searchsorted(t, side="right")
        piece += ~np.signbit(t) * (self._values.size + 1)
        slope, intercept = self._lines.take(piece, axis=1)
        return Jet(slope * t - intercept, slope, np.zeros(t.shape))


class DiscreteKernel(Kernel):
    """The exact kernels of a law with few values."""

    smooth, atomic = False, True

    def __init__(self, values: Floats, probabilities: Floats) -> None:
        self.reach = float(values[-1] - values[0])
        self.kinks = values
        self._coincidence = float(probabilities @ probabilities)
        self._single = Kinks(values, probabilities)
        differences = np.subtract.outer(values, values).ravel()
        self._double = Kinks(*pooled(differences, np.outer(probabilities, probabilities).ravel()))

    def single(self, t: Floats) -> Jet:
        return self._single(t)

    def double(self, d: Floats) -> Jet:
        return self._double(d)

    def spacing(self, n: float) -> float:
        return min(0.25 / (n * self._coincidence), 0.25)


class OutlierKernel(Kernel):
    """The kernels of a law with a few values far from the rest, which would stretch a table.

    Only the differences within the core are tabulated, on the core's own scale.
    """

    smooth, atomic = False, True

    def __init__(self, values: Floats, probabilities: Floats, core: slice, n: int) -> None:
        self.reach, self._single = float(values[-1] - values[0]), Kinks(values, probabilities)
        mass = float(probabilities[core].sum())
        law = Discrete(values=values[core], probabilities=probabilities[core] / mass)
        self._core, self._unit, self._weight = law.kernel(n), law.spread, mass**2
        self.error = self._core.error * self._unit
        in_core = np.zeros(values.size)
        in_core[core] = 1
        far = in_core == 0
        differences = np.subtract.outer(values[far], values).ravel()
        chances = np.outer(probabilities[far], probabilities * (1 + in_core) / 2).ravel()
        order = np.append(differences, -differences).argsort()
        self._far = Kinks(np.append(differences, -differences)[order], np.tile(chances, 2)[order])

    def single(self, t: Floats) -> Jet:
        return self._single(t)

    def double(self, d: Floats) -> Jet:
        far = self._far(d)
        core = self._core.double(np.clip(d / self._unit, -self._core.reach, self._core.reach))
        value = far.value + core.value * (self._weight * self._unit)
        return Jet(value, far.slope + core.slope * self._weight, far.curvature)

    def spacing(self, n: float) -> float:
        return self._unit * self._core.spacing(n * self._unit)


class Atoms(Law):
    """What the discrete laws share."""

    @abstractmethod
    def _given(self) -> tuple[Floats, Floats]:
        """Return the distinct rising values as they were given, and their probabilities."""

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self._centred[0].size > 1:
            check_scale(self.spread)
        return self

    @cached_property
    def _centred(self) -> tuple[Floats, Floats, float]:
        values, probabilities = self._given()
        # Twice, as a mean far from zero leaves a rounding error that is large against the sd.
        first = float(probabilities @ values)
        rest = float(probabilities @ (values - first))
        return values - first - rest, probabilities, first + rest

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self._centred[:2]

    @property
    def offset(self) -> float:
        return self._centred[2]

    @cached_property
    def spread(self) -> float:
        values, probabilities = self.atoms
        return math.sqrt(probabilities @ values**2)

    @cached_property
    def _standard(self) -> Floats:
        return self.atoms[0] / (self.spread or 1.0)

    @cached_property
    def _kinks(self) -> Kinks:
        return Kinks(self._standard, self.atoms[1])

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self._standard[0]), float(self._standard[-1])

    @property
    def bounded(self) -> bool:
        return False

    @property
    def invertible(self) -> bool:
        return self.spread == 0

    def excess(self, t: Floats) -> Jet:
        return self._kinks(t)

    def kernel(self, n: int = 1000) -> Kernel:
        values = self._standard
        if values.size <= _EXACT_VALUES:
            return DiscreteKernel(values, self.atoms[1])
        far = max(min(values.size // 20, _FAR_PAIRS // values.size), 1)
        if values[-1] - values[0] > _STRETCH * (values[-1 - far] - values[far]):
            return OutlierKernel(values, self.atoms[1], slice(far, -far), n)
        return super().kernel(n)

    def standard_moments(self, order: int) -> Floats:
        moments, terms = np.ones(order + 1), self.atoms[1]
        for k in range(1, order + 1):
            terms = terms * self._standard
            moments[k] = terms.sum()
        return moments

    def cdf(self, t: Floats) -> Floats:
        values, probabilities = self.atoms
        below = running_sums(probabilities)
        below /= below[-1]
        return below[values.searchsorted(t, side="right")]

    def characteristic(self, omega: Floats) -> Complexes:
        values, probabilities = self.atoms
        total = np.zeros(omega.shape, dtype=np.complex128)
        for part in chunks(values.size, 64):
            total += np.exp(1j * omega[..., None] * values[part]) @ probabilities[part]
        return total

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        return rng.choice(self.atoms[0], n, p=self.atoms[1])

    def _outline(self, n: int) -> dict[str, Any]:
        skewness, kurtosis = self.standard_moments(4)[3:].tolist()
        return {"n": n, "sd": self.spread, "skewness": skewness, "kurtosis": kurtosis}


class Discrete(Atoms):
    """Noise that takes listed values with listed probabilities."""

    family: Literal["discrete"] = "discrete"
    values: Parameters = Field(description="The values, in the units of y.")
    probabilities: Parameters = Field(description="The chance of each. They sum to 1.")

    def _given(self) -> tuple[Floats, Floats]:
        if self.probabilities.size != self.values.size:
            raise FieldError(f"Give one for each of the {self.values.size} values", "probabilities")
        check_probabilities(self.probabilities, "probabilities")
        return pooled(self.values, self.probabilities)

    def centred(self) -> Self:
        return type(self)(values=self.atoms[0], probabilities=self.atoms[1])

    def summary(self) -> dict[str, Any]:
        if self.values.size <= _LISTED_VALUES:
            return super().summary()
        return {"family": self.family, **self._outline(self.values.size)}


class Empirical(Atoms):
    """Noise that is drawn from a sample of it."""

    family: Literal["empirical"] = "empirical"
    values: Records = Field(description="A sample of the noise, in the units of y.")

    def _given(self) -> tuple[Floats, Floats]:
        values, counts = np.unique(self.values, return_counts=True)
        return values, counts / self.values.size

    def centred(self) -> Self:
        return type(self)(values=self.values - self.offset)

    def summary(self) -> dict[str, Any]:
        return {"family": self.family, **self._outline(self.values.size)}


class NoNoise(Atoms):
    """No noise: Y has the law of m(X) itself."""

    family: Literal["none"] = "none"

    def _given(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)
