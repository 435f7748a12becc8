"""Both samples record by record, with whatever ties a record of one to records of the other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.links import Links
from unlinked.data.shared import SharedVariable


@dataclass(frozen=True)
class Linkage:
    """The records that have weight, in any order."""

    x: Floats
    y: Floats
    x_weights: Floats | None = None
    y_weights: Floats | None = None
    shared: tuple[SharedVariable, ...] = ()
    links: Links | None = None


class Totals(NamedTuple):
    """One side's records in each cell."""

    size: Floats
    """Kish's effective number."""
    mean: Floats
    variance: Floats
    """Within the cell, or within all cells where it has only one record."""
    pooled: float
    """The variance within all cells, or NaN if too few have two records."""


@dataclass(frozen=True)
class Side:
    """One sample's values, with weights whose mean is one, and normal scores."""

    values: Floats
    weights: Floats
    scores: Floats

    @property
    def size(self) -> float:
        """Kish's effective number of records."""
        return float(self.weights.size**2 / (self.weights @ self.weights))

    def mean(self, values: Floats) -> float:
        """Average a number for each record."""
        return float(self.weights @ values) / self.weights.size


def sums_by(groups: Indices, values: Floats, count: int = 0) -> Floats:
    """Return each group's sum, for at least `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def means_by(groups: Indices, values: Floats, weights: Floats, count: int = 0) -> Floats:
    """Return each group's weighted mean, or 0 if it has no weight."""
    return ratio(sums_by(groups, values * weights, count), sums_by(groups, weights, count))


def centred(values: Floats, groups: Indices, weights: Floats) -> Floats:
    """Subtract from each value its group's weighted mean."""
    return values - means_by(groups, values, weights)[groups]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide, with 0 where the divisor is not positive."""
    quotient: Floats = np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
    return quotient


def totals(cells: Indices, count: int, values: Floats, weights: Floats) -> Totals:
    """Summarise values by cell."""
    mass = sums_by(cells, weights, count)
    size = ratio(mass**2, sums_by(cells, weights**2, count))
    mean = ratio(sums_by(cells, weights * values, count), mass)
    squares = sums_by(cells, weights * (values - mean[cells]) ** 2, count)
    freedom = np.where(size > 1 + 1e-9, mass - ratio(mass, size), 0.0)
    # Under ten degrees of freedom a variance is too rough to set a scale.
    pooled = squares.sum() / freedom.sum() if (size - 1).clip(0).sum() >= 10 else np.nan
    variance = np.where(freedom > 0, ratio(squares, freedom), np.nan_to_num(pooled))
    return Totals(size, mean, variance, float(pooled))


def normal_scores(groups: Indices, weights: Floats) -> Floats:
    """Return the standardised normal score of each record, given its group of tied values."""
    masses = sums_by(groups, weights) / weights.sum()
    scores = scipy.special.ndtri((masses.cumsum() - masses / 2).clip(1e-12, 1 - 1e-12))
    scores -= masses @ scores
    standard: Floats = scores[groups] / (np.sqrt(masses @ scores**2) or 1.0)
    return standard


def renumbered(keys: Indices) -> Indices:
    """Replace keys by their ranks among the distinct ones."""
    if (top := int(keys.max(initial=0))) > 4 * keys.size:
        return np.unique(keys, return_inverse=True)[1]
    seen = np.zeros(top + 1, dtype=bool)
    seen[keys] = True
    ranks: Indices = (seen.cumsum() - 1)[keys]
    return ranks
