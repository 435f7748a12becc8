"""What the statistics need to know of a noise law."""

import math
from abc import ABC, abstractmethod
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from unlinked.arrays import LARGEST, Floats
from unlinked.model import Input


def _within_floats(scale: float) -> float:
    if not 1 / LARGEST <= scale <= LARGEST:
        raise ValueError(f"Input should be between {1 / LARGEST:g} and {LARGEST:g}")
    return scale


Scale = Annotated[float, Field(gt=0, strict=True), AfterValidator(_within_floats)]

# A kernel counts as zero where it is below this, in units of the noise's sd.
TAIL = 1e-13


class Jet(NamedTuple):
    """A function's values with its first two derivatives."""

    value: Floats
    slope: Floats
    curvature: Floats


class Kernel(ABC):
    """The two functions through which a law enters the contrast, with the noise scaled to sd 1.

    They are A(t) = E|t - e| and K(d) = E|d + e - e'|, for independent draws e and e'. Both tend
    to the absolute value, so a kernel returns the excess over it. That is zero beyond `reach`,
    which makes the solver's matrices banded. At zero the slope is the one from the right.
    """

    reach: float
    """Beyond this distance from zero, both excesses and their slopes are below `TAIL`."""

    fourth: float = math.inf
    """An upper bound on K's fourth derivative, if it has one. It only speeds the certificate."""

    @abstractmethod
    def single(self, t: Floats) -> Jet:
        """Return A(t) - |t|. Its derivatives are 2 Phi(t) - 1 - sign(t), and twice the density."""

    @abstractmethod
    def double(self, d: Floats) -> Jet:
        """Return K(d) - |d|. In the paper's terms its slope is 2 B(d) - 1 - sign(d)."""

    @abstractmethod
    def spacing(self, n: float) -> float:
        """Return about how far apart the best levels lie where n records fall within one sd."""


class Law(Input, ABC):
    """A law of the noise, with mean zero."""

    @property
    @abstractmethod
    def spread(self) -> float:
        """The standard deviation."""

    @abstractmethod
    def kernel(self, n: int = 1000) -> Kernel:
        """Return the kernels of the noise divided by its `spread`, exact enough for n records."""

    @abstractmethod
    def standard_moments(self, order: int) -> Floats:
        """Return E (e / spread)^k for k from 0 to `order`."""

    def summary(self) -> dict[str, Any]:
        """Describe the law for a result."""
        return self.model_dump(mode="json", exclude_none=True)
