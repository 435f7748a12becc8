"""Shrinkage of the average toward quantile matching, where no candidate fits Y.

The sizes of the constants here were tuned on simulations.
"""

from dataclasses import replace

import numpy as np

import unlinked.methods.min_contrast as min_contrast
from unlinked.data.arrays import Floats
from unlinked.methods.adaptive.binning import BinnedData, Places
from unlinked.methods.adaptive.candidates import Candidates
from unlinked.methods.task import Task

# Distances are capped at 5 sds, so that a heavy tail alone does not count against the quantiles.
_LARGEST_SQUARE = 25.0
# The mean square distance from the quantiles, in noise variances, that chance may give; and the
# excess over that at which the quantiles get half of the weight.
_CHANCE_DISTANCE, _HALF_WEIGHT = 1.2, 0.2
# Above this bandwidth the noise is too small for the cells to see.
_COARSE_BANDWIDTH = 0.2
# Under unknown noise this share of a smooth candidate's weight goes to the quantiles: from the
# first to the second as the noise grows to all of Y, and Y's shape becomes the noise's.
_UNKNOWN_NOISE_SHARES = 0.45, 0.9
# Below this weight the target matters too little to be worth a fit by minimum contrast.
_WORTH_DECONVOLVING = 0.1


def shrinkage_weight(candidates: Candidates, places: Places, average: Floats) -> float:
    """Weigh the candidates' lack of fit against their distance from quantile matching."""
    data = candidates.data
    squares = np.minimum((average - data.shrunk_quantiles(places.rank)) ** 2, _LARGEST_SQUARE)
    distance = float((places.high - places.low) @ squares)
    weight = min(_lack_of_fit(candidates) / max(distance, 1e-300), 1.0)
    if data.shuffled:
        # The same units' sorted Y lie, in mean square, within the noise of the true curve.
        excess = max(distance / max(1 - data.bandwidth**2, 1e-12) - _CHANCE_DISTANCE, 0.0)
        weight = max(weight, excess / (excess + _HALF_WEIGHT))
        if data.bandwidth > _COARSE_BANDWIDTH:
            weight = max(weight, data.bandwidth**2)
    if not data.shapes.declared:
        smooth = float(candidates.weights @ [fit.model.terms > 0 for fit in candidates.fits])
        weight += (1 - weight) * smooth * np.interp(data.noise_share, [0, 1], _UNKNOWN_NOISE_SHARES)
    return float(weight)


def shrinkage_target(task: Task, data: BinnedData, places: Places, weight: float) -> Floats:
    """Return Y's shrunk quantiles, or their mean with the curve of least contrast.

    That curve keeps more steps than any candidate has.
    """
    quantiles = data.shrunk_quantiles(places.rank)
    if not (weight > _WORTH_DECONVOLVING and data.shapes.declared and task.noise.spread):
        return quantiles
    side = replace(task.quick(), monitor=task.monitor.silent())
    levels, shares = min_contrast.estimate(side).curve.law_over(task.x)
    steps = data.scaled(levels[shares[1:-1].searchsorted(places.rank)])
    return (quantiles + data.clipped(steps)) / 2


def _lack_of_fit(candidates: Candidates) -> float:
    """Return the mean square shift that brings the fitted CDF within 2 standard errors of Y's."""
    data, errors = candidates.data, np.sqrt(candidates.likelihood.variance)
    cdf = np.maximum.accumulate(candidates.weights @ np.array([f.cdf for f in candidates.fits]))
    cdf += 1e-12 * np.arange(cdf.size)  # strictly rising, so that it has an inverse
    miss = data.observed - cdf
    beyond_chance = np.maximum(np.abs(miss) - 2 * errors - 0.5 / data.n, 0)
    shifts = np.interp(cdf + np.sign(miss) * beyond_chance, cdf, data.edges) - data.edges
    return float((data.counts[1:] + data.counts[:-1]) @ shifts**2 / (2 * data.n))
