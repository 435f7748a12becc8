"""A sample as the statistics see it: sorted, with its ties pooled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from unlinked.arrays import Floats, Indices, chunks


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

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Sort and pool. The outcome does not depend on the order of the rows."""
        ordered = np.sort(values)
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
        return Sample(
            self.values[::-1],
            self.n,
            None if self.records is None else self.n - self.records[::-1],
            None if self.shares is None else 1 - self.shares[::-1],
        )

    @cached_property
    def median(self) -> float:
        """The upper median."""
        return float(self.quantiles(np.array([0.5]))[0])

    def half_mean_difference(self) -> float:
        """Return E|Y - Y'| / 2, which is the integral of H (1 - H)."""
        total = 0.0
        for part in chunks(self.size - 1):
            below = self.shares_in(part)[1:]
            gaps = self.values[part.start + 1 : part.stop + 1] - self.values[part]
            total += float((gaps * below) @ (1 - below))
        return total
