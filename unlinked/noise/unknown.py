"""Noise of which only the size is known."""

from typing import Literal, NoReturn

import numpy as np
from pydantic import Field

from unlinked.arrays import Floats
from unlinked.errors import FitError
from unlinked.noise.law import Law, Scale


class Unknown(Law):
    """Noise of an unknown law and a known standard deviation. No contrast can be computed."""

    family: Literal["unknown"] = "unknown"
    sd: Scale = Field(description="The standard deviation, in the units of y.")

    @property
    def spread(self) -> float:
        return self.sd

    def standard_moments(self, order: int) -> Floats:
        return np.append([1.0, 0.0, 1.0], np.full(order, np.nan))[: order + 1]

    @property
    def bounds(self) -> NoReturn:
        _refuse()

    def excess(self, t: Floats) -> NoReturn:
        _refuse()

    def characteristic(self, omega: Floats) -> NoReturn:
        _refuse()

    def draw(self, rng: np.random.Generator, n: int) -> NoReturn:
        _refuse()


def _refuse() -> NoReturn:
    raise FitError("This needs the noise's law, and only its sd is given")
