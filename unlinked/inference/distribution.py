"""Y's distribution beside the one that the curve and the noise imply, for a reader to compare."""

import numpy as np

from unlinked.data.arrays import Floats, run_starts
from unlinked.data.output import Probability
from unlinked.data.samples import Sample
from unlinked.noise import Law

_PLACES = 41
# More levels than this are thinned to their quantiles, which moves the CDF by less than a pixel.
_LEVELS = 500


def usual_places(y: Sample) -> Floats:
    """Return places that follow both Y's range and its mass, leaving out its outermost 1%."""
    quantiles = y.quantiles(np.linspace(0.005, 0.995, _PLACES))
    # An even grid that starts off the data: a job's result should not list its records either.
    even = np.interp((np.arange(_PLACES) + 0.4713) / _PLACES, [0, 1], quantiles[[0, -1]])
    return np.unique(np.append(even, 0.4713 * quantiles[1:] + 0.5287 * quantiles[:-1]))


def compare(
    y: Sample, law: Law | None, levels: Floats, shares: Floats, at: Floats
) -> list[Probability]:
    """Evaluate both distribution functions at rising places."""
    at = at[run_starts(at)]
    observed = y.share_before(y.values.searchsorted(at, side="right")).tolist()
    fitted: list[float | None] = [None] * at.size
    if law is not None:
        masses = np.diff(shares)
        if levels.size > _LEVELS:
            levels = levels[shares[1:-1].searchsorted((np.arange(_LEVELS) + 0.5) / _LEVELS)]
            masses = np.full(_LEVELS, 1 / _LEVELS)
        fitted = np.minimum(law.cdf(at[:, None] - levels) @ masses, 1.0).tolist()
    rows = zip(at.tolist(), observed, fitted, strict=True)
    return [Probability(y=place, observed=seen, fitted=implied) for place, seen, implied in rows]
