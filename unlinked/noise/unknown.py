"""Noise of which only the size is known."""

from typing import Literal

import numpy as np
from pydantic import Field

from unlinked.data.arrays import Floats
from unlinked.noise.law import Scale, Sized


class Unknown(Sized):
    """Noise of an unknown law and a known standard deviation. No contrast can be computed."""

    family: Literal["unknown"] = "unknown"
    sd: Scale = Field(description="The standard deviation, in the units of y.")

    @property
    def spread(self) -> float:
        return self.sd

    def standard_moments(self, order: int) -> Floats:
        return np.append([1.0, 0.0, 1.0], np.full(order, np.nan))[: order + 1]
