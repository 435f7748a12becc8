"""The two functions through which a noise law enters the contrast."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from unlinked.data.arrays import Floats

# A kernel counts as zero where it is below this, in units of the noise's sd.
TAIL = 1e-13
# The contrast is about 0.05 / n. A table whose error, times n, is above this may spoil it.
COARSE = 3e-3


class Jet(NamedTuple):
    """A function's values with its first two derivatives."""

    value: Floats
    slope: Floats
    curvature: Floats


Excess = Callable[[Floats], Jet]


class Kernel(ABC):
    """A(t) = E|t - e| and K(d) = E|d + e - e'|, for independent draws of the noise at sd 1.

    Both tend to the absolute value, so a kernel returns the excess over it. That is zero beyond
    `reach`, which makes the solver's matrices banded. At a kink the slope is that from the right.
    """

    reach: float
    """Beyond this distance from zero, both excesses and their slopes are below `TAIL`."""
    lowest: float = -math.inf
    """Below this, A's excess is zero. It spares the nodes beside a skewed law's short tail."""
    smooth: bool = True
    """Whether the law has a bounded density, so that Newton steps can use the curvatures."""
    atomic: bool = False
    """Whether A has kinks, which a table's differences may not show."""
    kinks: Floats | None = None
    """Where they are, if they are few."""
    fourth: float = math.inf
    """An upper bound on K's fourth derivative, if it has one. It only speeds the certificate."""
    error: float = 0.0
    """A bound on the error of either function's values, where one is a table."""
    sag: float = 0.0
    """The most that A's slope ever falls, where it is a table. The true A is convex."""

    @abstractmethod
    def single(self, t: Floats) -> Jet:
        """Return A(t) - |t|. Its derivatives are 2 Phi(t) - 1 - sign(t), and twice the density."""

    @abstractmethod
    def double(self, d: Floats) -> Jet:
        """Return K(d) - |d|. In the paper's terms its slope is 2 B(d) - 1 - sign(d)."""

    @abstractmethod
    def spacing(self, n: float) -> float:
        """Return about how far apart the best levels lie where n records fall within one sd.

        Steps of width s leave a ripple in the fitted CDF, which the noise damps by its
        characteristic function at 2 pi / s. The best s makes the ripple as large as Y's own.
        """

    def bound_error(self, levels: Floats, shares: Floats) -> float:
        """Return how much the tables' errors can add to a lower bound taken at this measure."""
        return 2.5 * self.error
