"""Noise of which only the size is known."""

from typing import Literal

import numpy as np
from pydantic import Field

from unlinked.arrays import Floats
from unlinked.errors import FitError
from unlinked.noise.law import Kernel, Law, Scale


class Unknown(Law):
    """Noise of an unknown law and a known standard deviation. No contrast can be computed."""

    family: Literal["unknown"] = "unknown"
    sd: Scale = Field(description="The standard deviation, in the units of y.")

    @property
    def spread(self) -> float:
        return self.sd

    def kernel(self, n: int = 1000) -> Kernel:
        raise FitError("This needs the noise's law, and only its sd is given")

    def standard_moments(self, order: int) -> Floats:
        return np.append([1.0, 0.0, 1.0], np.full(order, np.nan))[: order + 1]
