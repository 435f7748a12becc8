"""Sums, means and ranks within groups of records."""

from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices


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


def crossed(first: Indices, second: Indices) -> Indices:
    """Number the combinations of two groupings, in the order of the first."""
    return renumbered(first * (int(second.max(initial=0)) + 1) + second)


def distinct_by(groups: Indices, owners: Indices | None, count: int = 0) -> Indices:
    """Return how many owners each group has. Without owners, each record is its own."""
    if owners is not None:
        groups = groups[np.unique(crossed(groups, owners), return_index=True)[1]]
    return np.bincount(groups, minlength=count)


def in_order(groups: Indices) -> Indices:
    """Return the rows by group, as a stable sort would, but several times as fast."""
    rows: Indices = np.sort(groups << 32 | np.arange(groups.size)) & 0xFFFFFFFF
    return rows


def spans(groups: Indices, weights: Floats) -> tuple[Floats, Floats]:
    """Return the share of its group's weight before each record, and up to it. Sort by group."""
    totals = sums_by(groups, weights)
    masses = ratio(weights, totals[groups])
    high = (masses.cumsum() - ((totals > 0).cumsum() - 1)[groups]).clip(0, 1)
    return (high - masses).clip(0, 1), high


class Quantiles(NamedTuple):
    """The quantile functions of groups, end to end: that of group g runs from g to g + 1."""

    rows: Indices
    """The records, by group and then by value."""
    groups: Indices
    masses: Floats
    """Each one's share of its group's weight."""
    edges: Floats

    @classmethod
    def of(cls, groups: Indices, weights: Floats) -> "Quantiles":
        """Arrange records that are in rising order of their values. No group may be empty."""
        rows = in_order(groups)
        groups, weights = groups[rows], weights[rows]
        masses = weights / sums_by(groups, weights)[groups]
        return cls(rows, groups, masses, np.append(0, masses.cumsum()))

    def among(self, chosen: Indices) -> "Quantiles":
        """Keep these groups, and number them anew."""
        kept = np.isin(self.groups, chosen)
        groups, masses = renumbered(self.groups[kept]), self.masses[kept]
        return Quantiles(self.rows[kept], groups, masses, np.append(0, masses.cumsum()))

    def row_at(self, groups: Indices, shares: Floats) -> Indices:
        """Return the record at each share of a group's weight."""
        places: Indices = self.edges[1:-1].searchsorted(groups + shares.clip(1e-8, 1 - 1e-8))
        return self.rows[places]

    def mean_between(self, groups: Indices, cuts: Floats, values: Floats) -> Floats:
        """Average the records' values between each row of shares of the groups and the next."""
        values = values[self.rows]
        means = sums_by(self.groups, self.masses * values)
        # The integral of the centred quantile function comes back to zero at each group's end.
        areas = np.append(0, (self.masses * (values - means[self.groups])).cumsum())
        # Transposed, the places rise, which makes the search for them several times as fast.
        found, widths = np.interp((groups + cuts).T, self.edges, areas).T, np.diff(cuts, axis=0)
        return means[groups] + ratio(np.diff(found, axis=0), widths * (widths > 1e-7))
