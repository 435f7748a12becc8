"""Laplace noise that Y's provider adds to each value on its own machine, drawn by OpenDP."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from unlinked.data.arrays import LARGEST, Floats, Records
from unlinked.data.model import Input
from unlinked.errors import FieldError
from unlinked.noise import Laplace
from unlinked.privacy.mechanism import opendp


@dataclass(frozen=True)
class Noised:
    """A sample with noise added, and what may be said of it."""

    values: Floats = field(repr=False)
    """In rising order. The order given might follow the true values, and so betray them."""

    noise: Laplace
    """The law to declare as `added_noise`."""

    epsilon: float
    """From OpenDP's privacy map, for two samples of one size that differ in one record's value."""

    clamped: int
    """How many values lay outside the bounds. This count is exact, so keep it to yourself."""


class _Request(Input):
    values: Records
    clamp: tuple[float, float]
    epsilon: float = Field(gt=0)

    @property
    def width(self) -> float:
        """The most that one record can move, never rounded down."""
        low, high = self.clamp
        exact = Fraction(high) - Fraction(low)
        return high - low if high - low >= exact else math.nextafter(high - low, math.inf)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        low, high = self.clamp
        if not -LARGEST <= low < high <= LARGEST:
            raise FieldError(f"Give a low bound, then a higher one, within {LARGEST:g}", "clamp")
        # The noised values must stay within the size that a sample may have.
        if not 1e3 / LARGEST < self.width / self.epsilon < LARGEST / 1e3:
            raise FieldError("With these bounds, the noise's scale is out of range", "epsilon")
        return self


def add_noise(values: ArrayLike, *, clamp: tuple[float, float], epsilon: float) -> Noised:
    """Clamp each value, and add Laplace noise of scale (high - low) / epsilon.

    The number of records is not hidden. Each call draws afresh, so releasing two results spends
    epsilon twice; so does a person with two records.

    Args:
        values: The sample of Y.
        clamp: The low and high bounds. Choose them without looking at the values.
        epsilon: The most privacy loss to allow.

    Raises:
        SpecError: The input is not valid.
        MissingExtraError: OpenDP is not installed.
    """
    asked = _Request.parse({"values": values, "clamp": clamp, "epsilon": epsilon})
    scale = asked.width / asked.epsilon
    # The map rounds up, so the quotient can cost a last digit more than was allowed.
    while (laplace := _mechanism(scale)).map(asked.width) > asked.epsilon:
        scale = math.nextafter(scale, math.inf)
    bounded = np.clip(asked.values, *asked.clamp)
    return Noised(
        values=np.sort(laplace(bounded)),
        noise=Laplace(scale=scale),
        epsilon=laplace.map(asked.width),
        clamped=int(np.count_nonzero(bounded != asked.values)),
    )


def _mechanism(scale: float) -> Any:
    dp = opendp()
    floats = dp.vector_domain(dp.atom_domain(T=float, nan=False))
    return dp.m.make_laplace(floats, dp.l1_distance(T=float), scale=scale)
