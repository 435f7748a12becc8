"""What the statistics need to know of a noise law."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, Self, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from unlinked.data.arrays import LARGEST, Floats, Vector
from unlinked.data.model import Input
from unlinked.errors import FieldError
from unlinked.noise.kernel import Excess, Jet, Kernel
from unlinked.noise.table import TabledKernel

Complexes = NDArray[np.complex128]

# Probabilities that were rounded for print may miss a total of one by this much.
_ROUNDING = 0.011
# The parameters that are in the units of y.
_SIZES = ("sd", "scale", "half_width", "means", "sds", "values")


def check_scale(scale: float) -> float:
    """Refuse a scale whose square a float cannot hold."""
    if not 1 / LARGEST <= scale <= LARGEST:
        raise ValueError(f"The scale should be between {1 / LARGEST:g} and {LARGEST:g}")
    return scale


def check_probabilities(probabilities: Floats, name: str) -> None:
    """Refuse probabilities that are negative or do not sum to one."""
    if probabilities.min() < 0:
        raise FieldError("Input should be 0 or more", name, int(probabilities.argmin()))
    if abs(probabilities.sum() - 1) > _ROUNDING:
        raise FieldError(f"The {name} should sum to 1", name)


Scale = Annotated[float, Field(gt=0, strict=True), AfterValidator(check_scale)]
Parameters = Annotated[Floats, Vector(at_least=1)]


class Sized(Input, ABC):
    """A noise of which at least the size is known. All but `offset` is about its own mean."""

    @property
    def law(self) -> "Law | None":
        """The whole distribution, if that is known too."""
        return None

    @property
    @abstractmethod
    def spread(self) -> float:
        """The standard deviation."""

    @abstractmethod
    def standard_moments(self, order: int) -> Floats:
        """Return E (e / spread)^k for k from 0 to `order`."""

    @property
    def offset(self) -> float:
        """The mean of the law as it was given."""
        return 0.0

    def centred(self) -> Self:
        """Return the law with its parameters shifted to mean zero."""
        return self

    def scaled(self, factor: float) -> Self:
        """Return the law of the noise times a factor."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        sizes = {name: fields[name] * factor for name in _SIZES if fields.get(name) is not None}
        return cast(Self, type(self).model_construct(**fields | sizes))

    @property
    def invertible(self) -> bool:
        """Whether the characteristic function is sure to have no zeros."""
        return False

    @property
    def bounded(self) -> bool:
        """Whether the law has a bounded density."""
        return True

    @property
    def atoms(self) -> tuple[Floats, Floats] | None:
        """The rising values and their probabilities, if the law is discrete."""
        return None

    def summary(self) -> dict[str, Any]:
        """Describe the law for a result."""
        return self.model_dump(mode="json", exclude_none=True)


class Law(Sized):
    """A noise whose whole distribution is known."""

    @property
    def law(self) -> Self:
        return self

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The range, in sds, outside which the excess is negligible."""

    @abstractmethod
    def excess(self, t: Floats) -> Jet:
        """Return E|t - e| - |t| for the noise divided by its `spread`."""

    @abstractmethod
    def characteristic(self, omega: Floats) -> Complexes:
        """Return E exp(i omega e)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """Return n independent values of the noise."""

    def kernel(self, n: int = 1000) -> Kernel:
        """Return the kernels of the noise divided by its `spread`, exact enough for n records."""
        return TabledKernel([self], n)

    @property
    def reach(self) -> float:
        """The distance, in the units of y, beyond which the CDF is 0 or 1."""
        return max(-self.bounds[0], self.bounds[1]) * self.spread

    def cdf(self, t: Floats) -> Floats:
        """Return P(e <= t)."""
        return self._cdf_from(self.excess, t)

    def _cdf_from(self, excess: Excess, t: Floats) -> Floats:
        scaled = np.clip(t, -2 * self.reach, 2 * self.reach) / self.spread + 0.0  # not -0.0
        return np.clip(excess(scaled).slope / 2 + ~np.signbit(scaled), 0.0, 1.0)


def moments_of_sum(first: Floats, second: Floats) -> Floats:
    """Return the moments of a sum of two independent terms, from theirs."""
    factorials = np.append(1.0, np.arange(1.0, first.size).cumprod())
    series = np.convolve(first / factorials, second / factorials)
    moments: Floats = series[: first.size] * factorials
    return moments
