"""A sample as the statistics see it: sorted, with its ties pooled."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from unlinked.data.arrays import CHUNK, Floats, Indices, chunks
from unlinked.data.clusters import Clusters
from unlinked.data.groups import sums_by


def whole_units(weights: Floats) -> Floats:
    """Scale weights by a power of two, and round them to whole numbers that sum to about 2^51.

    Sums of these are exact in any order, and one unit is enough to move a share of the total. A
    weight below about 2e-16 of the total becomes zero.
    """
    scaled = np.ldexp(weights, -math.frexp(weights.max())[1])
    # The total that sets the scale must not depend on the order either, so it is a whole number.
    total = float(np.ceil(scaled * 2.0**24).sum()) / 2.0**24
    units: Floats = np.rint(np.ldexp(scaled, 52 - math.frexp(total)[1]))
    return units


def kish_weights(weights: Floats | None, size: int) -> Floats:
    """Scale weights so that they sum to Kish's effective size. Without any, each is one."""
    return np.ones(size) if weights is None else weights * (weights.sum() / (weights @ weights))


class Members(NamedTuple):
    """A sample's records, by cluster and then by value."""

    values: Floats
    masses: Floats
    clusters: Indices
    """Numbered from 0, without gaps."""
    unrepeated: int
    """The number of records, if equal values within a cluster count once."""

    @property
    def number(self) -> int:
        """The number of clusters."""
        return int(self.clusters[-1]) + 1

    @property
    def worth(self) -> float:
        """Kish's effective number of clusters."""
        return 1 / float(np.square(sums_by(self.clusters, self.masses)).sum())

    def influence(self, terms: Floats) -> Floats:
        """Return each cluster's part in the error of a mean. Their squares sum to its variance."""
        totals = sums_by(self.clusters, self.masses * (terms - self.masses @ terms))
        return totals * math.sqrt(self.number / (self.number - 1))


@dataclass(frozen=True)
class Sample:
    """Distinct values in rising order, each with its records and its share of the weight.

    Edge i is the place just before `values[i]`; edge `size` is the end. Most large samples have
    no ties, so the arrays that would only count upward are left out.
    """

    values: Floats
    n: int
    """The number of records."""
    records: Indices | None = None
    """The records before each edge, or None if each value is one record."""
    shares: Floats | None = None
    """The share of the weight before each edge, or None if all values weigh the same."""
    units: Floats | None = None
    """The weight before each edge, in whole units, or None if all records weigh the same."""
    design_effect: float = 1.0
    """The factor by which unequal weights raise the variance of a mean."""
    multiple: float = 1.0
    """The real records that each stands for, where these were rebuilt from a summary."""
    members: Members | None = None
    """The records in their clusters, if any were given."""
    cluster_effect: float = 1.0
    """The factor by which clusters raise the variance further."""

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Self:
        """Sort and pool, leaving out rows of no weight. Their order makes no difference."""
        if weights is None:
            return cls._of_sorted(np.sort(values))
        units = whole_units(weights)
        if not units.all():
            values, units = values[units > 0], units[units > 0]
        if units.min() == units.max():
            return cls.of(values)
        order = values.argsort()
        plain = cls._of_sorted(values[order])
        sums = np.concatenate(([0.0], units[order].cumsum()))
        if plain.records is not None:
            sums = sums[plain.records]
        effect = plain.n * float(np.square(np.sort(units) / sums[-1]).sum())
        return replace(plain, shares=sums / sums[-1], units=sums, design_effect=effect)

    @classmethod
    def in_clusters(cls, values: Floats, weights: Floats | None, clusters: Clusters | None) -> Self:
        """Do as `of` does, and find the clusters' design effect on the mean of the ranks.

        A cluster is worth at least one record and at most all of its own. If no cluster holds two
        values, each is worth exactly one.
        """
        sample = cls.of(values, weights)
        if clusters is None:
            return sample
        units = np.ones(values.size) if weights is None else whole_units(weights)
        rows = np.lexsort((units, values, clusters.codes))
        rows = rows[units[rows] > 0]
        values, codes = values[rows] + 0.0, clusters[rows].indices
        unrepeated = 1 + int(np.count_nonzero((np.diff(values) != 0) | (np.diff(codes) != 0)))
        members = Members(values, units[rows] / units.sum(), codes, unrepeated)
        effect = sample.effective_n / members.worth if members.number < sample.n else 1.0
        if 1 < members.number < unrepeated:
            places = sample.values.searchsorted(values)
            ranks = sample.share_before(places) + sample.share_before(places + 1)
            alone = members._replace(clusters=np.arange(sample.n))
            within, apart = (np.square(each.influence(ranks)).sum() for each in (members, alone))
            effect = min(max(float(within / apart), 1.0), effect)
        return replace(sample, members=members, cluster_effect=effect)

    @classmethod
    def _of_sorted(cls, ordered: Floats) -> Self:
        n = ordered.size
        zeros = slice(ordered.searchsorted(0.0), ordered.searchsorted(0.0, side="right"))
        ordered[zeros] = 0.0  # -0.0 sorts as 0.0 but prints otherwise
        first = np.ones(n + 1, dtype=bool)
        np.not_equal(ordered[1:], ordered[:-1], out=first[1:-1])
        if first.all():
            return cls(ordered, n)
        records = np.flatnonzero(first)
        return cls(ordered[records[:-1]], n, records, records / n)

    @property
    def effective_n(self) -> float:
        """The number of independent records of equal weight that the sample is worth."""
        return self.n * self.multiple / self.design_effect / self.cluster_effect

    @property
    def unrepeated(self) -> int:
        """The number of records, if equal values within a cluster count once."""
        return self.members.unrepeated if self.members else self.n

    @property
    def size(self) -> int:
        """The number of distinct values."""
        return self.values.size

    def share_before(self, edges: Indices) -> Floats:
        """Return the share of the weight before each edge."""
        return edges / self.size if self.shares is None else self.shares[edges]

    def records_before(self, edges: Indices) -> Indices:
        """Return the number of records before each edge."""
        return edges if self.records is None else self.records[edges]

    def shares_in(self, part: slice) -> Floats:
        """Return `share_before` for every edge of a run of values, both ends included."""
        if self.shares is None:
            return np.arange(part.start, part.stop + 1.0) / self.size
        return self.shares[part.start : part.stop + 1]

    def masses(self, part: slice | None = None) -> Floats:
        """Return each value's share of the weight."""
        part = part or slice(0, self.size)
        if self.shares is None:
            return np.full(part.stop - part.start, 1 / self.size)
        return self.shares[part.start + 1 : part.stop + 1] - self.shares[part]

    def position(self, shares: Floats) -> Indices:
        """Return the index of the value at each quantile, the upper one where two meet."""
        if self.shares is None:
            return np.minimum((shares * self.size).astype(np.intp), self.size - 1)
        return self.shares[1:-1].searchsorted(shares, side="right")

    def quantiles(self, shares: Floats) -> Floats:
        """Return the value at each quantile."""
        return self.values[self.position(shares)]

    def nearest_edges(self, shares: Floats) -> Indices:
        """Return the edge nearest to each share of the weight."""
        below = self.position(shares)
        middle = (self.share_before(below) + self.share_before(below + 1)) / 2
        return below + (shares > middle)

    def mirrored(self) -> "Sample":
        """Return the same sample with its edges counted from the top down."""
        records = None if self.records is None else self.n - self.records[::-1]
        units = None if self.units is None else self.units[-1] - self.units[::-1]
        # From the whole numbers, since 1 - shares would round twice.
        sums = records if units is None else units
        shares = None if sums is None else sums / sums[-1]
        return replace(self, values=self.values[::-1], records=records, shares=shares, units=units)

    @cached_property
    def median(self) -> float:
        """The upper median."""
        return float(self.quantiles(np.array([0.5]))[0])

    def sd(self) -> float:
        """Return the standard deviation."""
        masses, centred = self.masses(), self.values - self.median
        return math.sqrt(masses @ (centred - masses @ centred) ** 2)

    def half_mean_difference(self) -> float:
        """Return E|Y - Y'| / 2, which is the integral of H (1 - H). Centre Y first."""
        total = 0.0
        if self.shares is None:  # it is then a weighted sum of the order statistics
            ranks = np.arange(min(self.size, CHUNK), dtype=np.float64)
            for part in chunks(self.size):
                values, first = self.values[part], 2 * part.start + 1 - self.size
                total += float(2 * (values @ ranks[: values.size]) + first * values.sum())
            return total / self.size**2
        for part in chunks(self.size - 1):
            below = self.shares_in(part)[1:]
            gaps = self.values[part.start + 1 : part.stop + 1] - self.values[part]
            total += float((gaps * below) @ (1 - below))
        return total
