"""What users know of the dependence from outside the two files, as fields of a spec."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.model import Input
from unlinked.data.options import Pairs
from unlinked.data.output import is_none
from unlinked.data.shared import Shared
from unlinked.errors import FieldError

_FEWEST = 10


class Reference(Pairs):
    """Linked records from another time or place. Only the dependence of their ranks is used."""

    shared: Shared | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="Some or all of the shared variables. Their labels need not match the files'.",
    )

    @model_validator(mode="after")
    def _tells_something(self) -> Self:
        if self.shared and len(self.shared) != self.x.size:
            raise FieldError(f"Give one for each of the {self.x.size} records", "shared")
        counted = np.ones(self.x.size, bool) if self.weights is None else self.weights > 0
        if counted.sum() < _FEWEST:
            raise FieldError(f"Give at least {_FEWEST} linked records", "x")
        for side in "xy":
            if not np.ptp(getattr(self, side)[counted]):
                raise FieldError("These values are all the same, so they have no ranks", side)
        return self


class Correlation(Input):
    """What is known of `evidence.correlation`, as from a validation or an earlier study."""

    estimate: float = Field(
        ge=-1,
        le=1,
        strict=True,
        description="The correlation of X's and Y's normal scores, given the shared variables.",
    )
    sd: float = Field(ge=0, le=2, strict=True, description="How far from the truth it may be.")
