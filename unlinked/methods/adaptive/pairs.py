"""What linked pairs add to a fit of the unlinked records."""

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.options import Pairs
from unlinked.methods.adaptive.binning import BinnedData, Places

# More pairs than this are averaged in runs before the correction, which is cubic in their number.
_MOST_PAIRS = 200
# The sizes, in sds of the noise, of the smooth errors that the unlinked fit may have, with their
# prior weights when the noise's law is declared and when it is not. Tuned on simulations.
_AMPLITUDES = np.array([0.0, 0.15, 0.3, 0.6, 1.5])
_PRIORS = {True: [0.8, 0.1, 0.05, 0.03, 0.02], False: [0.2, 0.35, 0.3, 0.1, 0.05]}
# Of the Matérn 3/2 covariance, as a share of X. Tuned on simulations.
_LENGTH_SCALE = 0.25


def linked(data: BinnedData, pairs: Pairs | None) -> tuple[Places, Floats] | None:
    """Place the pairs among X's records, and scale their y as Y is scaled."""
    if pairs is None:
        return None
    x, rising = data.x, data.x.values[0] <= data.x.values[-1]
    values = x.values if rising else x.values[::-1]
    ends = np.array([values.searchsorted(pairs.x), values.searchsorted(pairs.x, "right")])
    low, high = x.share_before(ends if rising else x.size - ends[::-1])
    return Places(data.position(pairs.x), low - 1e-7, high + 1e-7), data.scaled(pairs.y)


def correction(
    data: BinnedData, places: Places, levels: Floats, pairs: Places, y: Floats
) -> Floats:
    """Return a smooth estimate of the curve's error, from the pairs' residuals about it.

    Real noise grows with x, which misleads every candidate alike. So the residuals are smoothed by
    a Gaussian process in the rank, averaged over its size, which may be zero.
    """
    order = pairs.rank.argsort(kind="stable")
    starts = np.unique(np.arange(_MOST_PAIRS) * order.size // _MOST_PAIRS)
    counts = np.diff(starts, append=order.size)
    residuals = y - np.interp(pairs.rank, places.rank, levels)
    # Winsorise at 3 robust sds: 1.48 times the median absolute value is a Gaussian's sd.
    spread = max(1.48 * float(np.median(np.abs(residuals))), 1.0)
    residuals = residuals.clip(-3 * spread, 3 * spread)
    ranks, residuals = (np.add.reduceat(v[order], starts) / counts for v in (pairs.rank, residuals))
    root = np.sqrt(counts)
    values, vectors = np.linalg.eigh(_covariance(ranks, ranks) * root * root[:, None])
    rotated = vectors.T @ (residuals * root)
    variances = 1 + _AMPLITUDES[:, None] ** 2 * np.maximum(values, 0)
    scores = (rotated**2 / variances + np.log(variances)).sum(axis=1)
    weights = _PRIORS[data.shapes.declared] * np.exp((scores.min() - scores) / 2)
    loads = vectors @ (weights * _AMPLITUDES**2 @ (rotated / variances)) * root / weights.sum()
    smooth: Floats = _covariance(places.rank, ranks) @ loads
    return smooth


def _covariance(first: Floats, second: Floats) -> Floats:
    distance = np.abs(first[:, None] - second) * (3**0.5 / _LENGTH_SCALE)
    matern: Floats = (1 + distance) * np.exp(-distance)
    return matern
