"""Curves that the linked records might have given, for the band and the intervals."""

import math
from dataclasses import dataclass

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.evidence.contrasts import CORRELATIONS
from unlinked.methods.combined.family import Family
from unlinked.methods.combined.strength import Strength

# The sd of the copula's error of shape, as a share of the sd of the gap between the two limiting
# curves. It was set so that bands cover on real data.
_SHAPE_ERROR = 0.16
# The contrasts between cells of the same units that halve the variance of that error.
_HALVING = 300
# About this share of the units that are in no cell of the other file are there, but mislabelled.
_MISLABELLED = 0.25


def shape_error(family: Family, sign: int, contrasts: float) -> float:
    """Return the sd of the curve's error of shape."""
    low, high = family.curves(np.array([0.0, sign]))
    return _SHAPE_ERROR * math.sqrt(
        family.data.bins.variance(high - low) / (1 + contrasts / _HALVING)
    )


@dataclass(frozen=True)
class Doubt:
    """All that is uncertain about a curve, in sds of Y."""

    family: Family
    strength: Strength
    curve: Floats
    noise: Floats
    """The variance of Y about the curve, in each bin."""
    contrasts: float
    """How many contrasts and pairs have corrected the shape."""
    overlap: float
    """The share of units that are in both files, by the cells or the links."""

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Return rows of possible curves, rows of a linked sample's noise, and each one's sign."""
        family, data, bins = self.family, self.family.data, self.family.data.bins
        # Evenly spaced quantiles, so that the main doubt adds no error of simulation.
        places = self.strength.probabilities.cumsum().searchsorted((np.arange(count) + 0.5) / count)
        correlations = CORRELATIONS[places]
        fitted, *others = family.curves(
            np.append(self.strength.closeness, family.closeness(correlations))
        )
        curves = self.curve + np.array(others) - fitted

        root = bins.kernels[3][1]
        bends = rng.standard_normal((count, root.shape[1])) @ root.T
        curves += bends * shape_error(family, self.strength.sign, self.contrasts)

        if data.overlap > 0.5:
            # Some of the units that did not meet may bear wrong labels, which flatten the curve.
            steeper = np.abs(rng.standard_normal((count, 1))) * _MISLABELLED * (1 - data.overlap)
            curves += steeper * (self.curve - self.curve @ bins.masses)

        # Between separate samples, the rank of an x among the Y is off by a Brownian bridge.
        apart = (1 - self.overlap) * (1 / data.x.size + 1 / data.y.size)
        steps = rng.standard_normal(curves.shape) * np.sqrt(apart * bins.masses)
        steps -= steps.sum(axis=1, keepdims=True) * bins.masses
        ranks = bins.ranks + steps.cumsum(axis=1) - steps / 2
        curves += np.interp(ranks, bins.ranks, self.curve) - self.curve

        variances = self.noise / bins.masses / min(data.x.size, data.y.size)
        return (
            curves,
            rng.standard_normal(curves.shape) * np.sqrt(variances),
            family.signs(correlations),
        )

    def band(self, rng: np.random.Generator, count: int, level: float) -> Floats:
        """Return the edges of a pointwise band. If the direction is in doubt, it holds both."""
        bins, (curves, noise, signs) = self.family.data.bins, self.draw(rng, count)
        fits = [
            bins.monotone(*each) for each in zip(curves + noise, signs.astype(int), strict=True)
        ]
        lower, upper = np.quantile(
            fits, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull"
        )
        return np.array([np.minimum(lower, self.curve), np.maximum(upper, self.curve)])
