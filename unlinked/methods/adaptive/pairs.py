"""What linked pairs add to a fit of the unlinked records."""

from dataclasses import replace
from itertools import product

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.options import Pairs
from unlinked.data.samples import kish_weights
from unlinked.methods.adaptive.binning import BinnedData, Places
from unlinked.methods.task import Task
from unlinked.noise import Gaussian, Laplace, Unknown

# More pairs than this are averaged in runs before the correction, which is cubic in their number.
_MOST_PAIRS = 200
# The sizes, in sds of the noise, of the smooth and of the linear errors that the unlinked fit may
# have. Their prior weights depend on what is known of the noise, and were tuned on real data.
_SMOOTH, _LINEAR = (0.0, 0.15, 0.3, 0.6, 1.5), (0.0, 0.3, 1.0)
_PRIORS = {
    "law": ([0.8, 0.1, 0.05, 0.03, 0.02], [0.9, 0.07, 0.03]),
    "sd": ([0.2, 0.35, 0.3, 0.1, 0.05], [0.8, 0.15, 0.05]),
    "estimate": ([0.2, 0.35, 0.3, 0.1, 0.05], [0.2, 0.6, 0.2]),
}
# The residuals' spread is a local mean over this share of X, with this many average pairs added.
_SPREAD_WIDTH, _SPREAD_PRIOR = 0.2, 10
# Of the Matérn 3/2 covariance, as a share of X. Tuned on simulations.
_LENGTH_SCALE = 0.25
# In sds. A pair beside a nearly constant X lies so far out that the covariance would be singular.
_FARTHEST = 1e3


def trusted(task: Task) -> Task:
    """Keep only the sd of a noise whose shape was estimated too, if there are pairs.

    Taken as exact, the chance features of a few residuals would let Y's many records overrule them.
    """
    estimated = task.pairs and task.noise_sd_error and task.noise.spread
    if estimated and not isinstance(task.noise, Gaussian | Laplace):
        return replace(task, noise=Unknown(sd=task.noise.spread))
    return task


def linked(data: BinnedData, pairs: Pairs | None) -> tuple[Places, Floats, Floats] | None:
    """Place the pairs among X's records, scale their y as Y is scaled, and weigh them."""
    if pairs is None:
        return None
    x, rising = data.x, data.x.values[0] <= data.x.values[-1]
    values = x.values if rising else x.values[::-1]
    ends = np.array([values.searchsorted(pairs.x), values.searchsorted(pairs.x, "right")])
    low, high = x.share_before(ends if rising else x.size - ends[::-1])
    places = Places(data.position(pairs.x), low - 1e-7, high + 1e-7)
    return places, data.scaled(pairs.y), kish_weights(pairs.weights, pairs.x.size)


def correction(
    task: Task, places: Places, levels: Floats, pairs: Places, y: Floats, worth: Floats
) -> Floats:
    """Return a smooth estimate of the curve's error, from the pairs' residuals about it.

    Real noise grows with x, which misleads every candidate alike, and a wrong sd tilts them all.
    So the residuals are smoothed by a Gaussian process with a part that is smooth in the rank and
    a part that is linear in x and in the curve, averaged over their sizes, which may be zero.
    """
    order = pairs.rank.argsort(kind="stable")
    starts = np.unique(np.arange(_MOST_PAIRS) * order.size // _MOST_PAIRS)
    counts = np.add.reduceat(worth[order], starts)

    def in_runs(values: Floats) -> Floats:
        return np.add.reduceat((worth * values)[order], starts) / counts

    ranks, fitted = in_runs(pairs.rank), np.interp(pairs.rank, places.rank, levels)
    residuals = y - fitted
    # Winsorise at 3 robust sds: 1.48 times the median absolute value is a Gaussian's sd. That
    # biases the mean of a skewed noise, so the limit widens once there are more than 50 pairs.
    limit = 3 * max(1.48 * float(np.median(np.abs(residuals))), 1.0) * max(y.size / 50, 1) ** 0.25
    spread = _relative_spread(ranks, in_runs(np.abs(residuals).clip(1e-3, 2 * limit)), counts)
    limits = limit * np.interp(pairs.rank, ranks, spread)
    residuals = in_runs(residuals.clip(-limits, limits))

    masses = places.high - places.low
    lines = np.column_stack((levels, places.position))
    centre = masses @ lines
    scale = np.sqrt(2 * masses @ (lines - centre) ** 2) + 1e-9
    seen = np.column_stack((in_runs(fitted), in_runs(pairs.position)))
    seen, lines = (((v - centre) / scale).clip(-_FARTHEST, _FARTHEST) for v in (seen, lines))
    kernels = np.array([_covariance(ranks, ranks), seen @ seen.T])
    sizes = np.array(list(product(_SMOOTH, _LINEAR))) ** 2
    covariances = np.tensordot(sizes, kernels, 1) + np.diag(spread**2 / counts)
    solved = np.linalg.solve(covariances, residuals[None, :, None])[..., 0]
    scores = solved @ residuals + np.linalg.slogdet(covariances)[1]
    known = "estimate" if task.noise_sd_error else "sd" if task.noise.law is None else "law"
    weights = np.outer(*_PRIORS[known]).ravel() * np.exp((scores.min() - scores) / 2)
    smooth, linear = (sizes.T * weights) @ solved / weights.sum()
    error: Floats = _covariance(places.rank, ranks) @ smooth
    error += lines @ (linear @ seen)
    return error


def _relative_spread(ranks: Floats, sizes: Floats, counts: Floats) -> Floats:
    """Smooth the residuals' absolute values along X, and scale them to a mean of one."""
    near = counts * np.exp(-0.5 * ((ranks[:, None] - ranks) / _SPREAD_WIDTH) ** 2)
    totals = near @ sizes + _SPREAD_PRIOR * np.average(sizes, weights=counts)
    local = totals / (near.sum(axis=1) + _SPREAD_PRIOR)
    relative: Floats = local / np.average(local, weights=counts)
    return relative


def _covariance(first: Floats, second: Floats) -> Floats:
    distance = np.abs(first[:, None] - second) * (3**0.5 / _LENGTH_SCALE)
    matern: Floats = (1 + distance) * np.exp(-distance)
    return matern
