"""What a declared direction or noise says of the correlation. It prevails over other evidence."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.knowledge import Correlation, Reference
from unlinked.data.output import Caveat
from unlinked.joint.dependence import CORRELATIONS, normalised
from unlinked.joint.records import Records

# The evidence contradicts what was declared if it leaves that this little probability.
_CONTRADICTED = 0.01


class Declared(NamedTuple):
    """What the user states, or None."""

    same_units: bool | None = None
    sign: int | None = None
    noise_sd: float | None = None
    noise_sd_error: float = 0.0
    """Its relative standard error."""
    reference: Reference | None = None
    correlation: Correlation | None = None
    instruments: Sequence[str] | None = None


class Posterior(NamedTuple):
    """The probability of each of `CORRELATIONS`, and which way the curve runs at each."""

    probabilities: Floats
    signs: Floats
    sign: int
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, probabilities: Floats, covariances: Floats, declared: Declared) -> "Posterior":
        """Find the direction, and keep to it if it or the noise was declared."""
        signs = np.where(covariances < 0, -1.0, 1.0)
        found = cls(
            probabilities, signs, declared.sign or (-1, 1)[int(probabilities @ signs > -1e-9)]
        )
        if declared.sign is None and declared.noise_sd is None:
            return found
        warnings = (caveat("direction_contradicted"),) * bool(
            probabilities @ found.own < _CONTRADICTED
        )
        return cls(normalised((probabilities + 1e-300) * found.own), signs, found.sign, warnings)

    @property
    def own(self) -> Floats:
        """One where the curve runs as found. If it never does, the nearest correlation stands."""
        return np.asarray((self.signs == self.sign) | (self.sign == CORRELATIONS), np.float64)

    @property
    def estimate(self) -> float:
        """The mean in the direction found. As that nears a toss-up, it is the mean of both."""
        other = np.interp(self.probabilities @ self.own, [0.5, 0.75], [1, 0])
        return float(normalised(self.probabilities * self.own.clip(other)) @ CORRELATIONS)

    def quantiles(self, shares: Floats) -> Floats:
        """Return the correlation at each share of the probability."""
        return CORRELATIONS.take(self.probabilities.cumsum().searchsorted(shares), mode="clip")

    def given_noise(self, records: Records, explained: Floats, declared: Declared) -> "Posterior":
        """Compare the share of Y's variance that each correlation explains with a noise's."""
        assert declared.noise_sd is not None
        left, prior = min(declared.noise_sd / records.unit, 1.0) ** 2, self.probabilities
        sampling = left * math.sqrt(3 / records.y.size), 2 * left * declared.noise_sd_error
        sd = math.hypot(1e-3, *sampling)
        misfit = ((explained - 1 + left) / sd) ** 2
        conflict = prior @ (misfit < 9) < _CONTRADICTED and prior.max() > 5 / prior.size
        fits = np.exp((misfit[self.own > 0].min() - misfit).clip(max=0) / 2) * self.own
        return self._replace(
            probabilities=normalised((prior + _CONTRADICTED / prior.size) * fits),
            warnings=self.warnings + (caveat("noise_contradicted"),) * bool(conflict),
        )
