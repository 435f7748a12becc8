"""A candidate curve: a monotone spline plus jumps. Steps alone are the case of no spline."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.methods.adaptive.binning import Places


@dataclass(frozen=True)
class Model:
    """A curve with its parameters. All but the first coefficient are 0 or more."""

    terms: int
    """The spline's rising terms: 0 for none, 1 for a line."""
    by_rank: float
    """The spline's variable: from 0 for x itself to 1 for its rank."""
    coefficients: Floats
    """The lowest level, the rise of each term, and the height of each jump."""
    jumps: Floats = field(default_factory=lambda: np.zeros(0))
    """The share of X before each jump."""
    mix: Floats | None = None
    """The noise, as a mixture of the shapes, or None for the declared law."""

    @property
    def shape(self) -> str:
        """The kind of curve, in a word."""
        if self.jumps.size:
            return "smooth_with_jumps" if self.terms else "steps"
        straight = self.terms == 1 and not self.by_rank
        return "line" if straight else "smooth" if self.terms else "flat"

    def basis(self, places: Places) -> Floats:
        """Return a column of ones, and a column for each of the spline's terms."""
        if not self.terms:
            return np.ones((places.low.size, 1))
        variable = places.position + self.by_rank * (places.rank - places.position)
        columns: Floats = _rising_splines(self.terms)(variable)
        return columns

    def design(self, places: Places, jump_sd: Floats | float) -> Floats:
        """Return the columns that the coefficients multiply.

        A jump's column is the chance that a record lies past it, if its place has the sd `jump_sd`.
        Beyond 8 sds that is 1 to rounding error.
        """
        low, high = ((ends[:, None] - self.jumps) / jump_sd for ends in (places.low, places.high))
        past = np.where(low > 8, 1.0, (_ramp(high) - _ramp(low)) / (high - low))
        return np.concatenate((self.basis(places), past), axis=1)


def _ramp(z: Floats) -> Floats:
    area: Floats = z * scipy.special.ndtr(z) + np.exp(-z * z / 2) / math.sqrt(math.tau)
    return area


@cache
def _rising_splines(terms: int) -> "scipy.interpolate.BSpline":
    """Return the running sums of B-splines on even knots, each of which rises from 0 to 1."""
    degree = min(terms, 3) if terms <= 5 else 2  # a tuned choice
    knots = np.pad(np.linspace(0, 1, terms - degree + 2), degree, mode="edge")
    return scipy.interpolate.BSpline(knots, np.tri(terms + 1), degree)
