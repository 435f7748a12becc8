"""Noise of which only the size is known."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.arrays import LARGEST, Floats
from unlinked.data.output import is_none
from unlinked.errors import FieldError
from unlinked.noise.law import Scale, Sized


def left_by(explained: float, factor: float) -> float:
    """Return the share of Y's variance that X explains once the noise is scaled by a factor."""
    return max(1 - factor**2 * (1 - explained), 0.0)


class Unknown(Sized):
    """Noise of an unknown law and a known size. No contrast can be computed."""

    family: Literal["unknown"] = "unknown"
    sd: Scale | None = Field(
        default=None, exclude_if=is_none, description="The standard deviation, in the units of y."
    )
    explained: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        strict=True,
        exclude_if=is_none,
        description="In place of `sd`: the share of Y's variance that X explains.",
    )

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.sd is None and self.explained is None:
            message = "Give sd, or explained: the share of Y's variance that X explains"
            raise FieldError(message, "sd", code="required")
        if self.sd is not None and self.explained is not None:
            raise FieldError("Give sd or explained, not both", "explained", code="unused")
        return self

    def beside(self, y_sd: float) -> "Unknown":
        """Return the noise with its sd, given Y's. It keeps `explained`, for the result to show."""
        if self.explained is None:
            return self
        return self.model_copy(
            update={"sd": max(y_sd * math.sqrt(1 - self.explained), 1 / LARGEST)}
        )

    def scaled(self, factor: float) -> Self:
        """Return the noise times a factor. One that leaves X nothing to explain has only its sd."""
        scaled = super().scaled(factor)
        if self.explained is None:
            return scaled
        return scaled.model_copy(update={"explained": left_by(self.explained, factor) or None})

    @property
    def spread(self) -> float:
        """The sd. Until Y is seen, a share explained has none."""
        return math.nan if self.sd is None else self.sd

    def standard_moments(self, order: int) -> Floats:
        return np.append([1.0, 0.0, 1.0], np.full(order, np.nan))[: order + 1]
