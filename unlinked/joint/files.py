"""What the model is given: one record for each unit that has weight."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, crossed, normal_scores, renumbered, sums_by
from unlinked.data.links import Links
from unlinked.data.samples import whole_units
from unlinked.data.shared import SharedVariable

# Rows of one cluster with the same shared variables are copies of one unit, such as its multiple
# imputations, if their normal scores have less variance than this.
_COPIES = 0.1


@dataclass(frozen=True)
class File:
    """One side's records, in any order."""

    values: Floats
    weights: Floats
    clusters: Indices | None
    rows: Indices
    """The row that each record had, as the file was given."""
    records: Indices
    """The record that stands for each of those rows, or -1."""

    @classmethod
    def of(cls, values: Floats, weights: Floats | None, clusters: Indices | None) -> Self:
        """Leave out the rows of no weight."""
        rows = np.arange(values.size)
        if weights is None:
            return cls(values, np.ones(values.size), clusters, rows, rows)
        whole = cls(values, weights / weights.max(), clusters, rows, rows)
        kept = whole_units(weights) > 0
        return whole._among(rows[kept], np.where(kept, kept.cumsum() - 1, -1))

    def in_order(self, order: Indices) -> tuple[Floats, Floats, Indices | None]:
        """Return the values, the weights with a mean of one, and the clusters."""
        weights, clusters = self.weights[order], self.clusters
        return (
            self.values[order] + 0.0,
            weights / weights.mean(),
            None if clusters is None else clusters[order],
        )

    def _among(self, kept: Indices, places: Indices) -> Self:
        clusters = None if self.clusters is None else self.clusters[kept]
        records = np.append(places, -1)[self.records]
        return type(self)(self.values[kept], self.weights[kept], clusters, self.rows[kept], records)

    def without_copies(self, variables: list[Indices]) -> Self:
        """Let one copy of each unit stand for all, with their joint weight."""
        if self.clusters is None:
            return self
        units = reduce(crossed, (each[self.rows] for each in variables), renumbered(self.clusters))
        sizes, ones = np.bincount(units), np.ones(units.size)
        scores = normal_scores(np.unique(self.values, return_inverse=True)[1], ones)
        spare, left = units.size - sizes.size, centred(scores, units, ones)
        if spare < units.size / 10 or left @ left > _COPIES * spare:
            return self
        # The copies take turns by rank, so that those kept are spread as all of them are.
        order = np.lexsort((self.weights, self.values, units))
        kept = order[sizes.cumsum() - sizes + np.arange(sizes.size) % sizes]
        return replace(self._among(kept, units), weights=sums_by(units[order], self.weights[order]))


@dataclass(frozen=True)
class Files:
    """Both sides, with whatever ties one to the other."""

    x: File
    y: File
    shared: tuple[SharedVariable, ...]
    links: Links | None

    @classmethod
    def of(cls, x: File, y: File, shared: tuple[SharedVariable, ...], links: Links | None) -> Self:
        """Take variables and links that refer to the rows as they were given."""
        if links:
            links = links.among("x", x.rows, x.records.size).among("y", y.rows, y.records.size)
        else:
            x = x.without_copies([each.x for each in shared])
            y = y.without_copies([each.y for each in shared])
        shared = tuple(each._replace(x=each.x[x.rows], y=each.y[y.rows]) for each in shared)
        return cls(x, y, shared, links if links and links.x.size else None)
