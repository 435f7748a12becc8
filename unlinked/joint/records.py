"""The two files' records: in one order whatever they came in, with weights and normal scores."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, crossed, means_by, normal_scores, ratio, sums_by
from unlinked.data.links import Links
from unlinked.data.shared import SharedVariable
from unlinked.joint.bins import Bins
from unlinked.joint.files import Files


class CellMeans(NamedTuple):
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
    clusters: Indices | None = None

    @cached_property
    def size(self) -> float:
        """Kish's effective number of records."""
        return float(self.weights.size**2 / (self.weights @ self.weights))

    @cached_property
    def _even(self) -> bool:
        return bool((self.weights == 1).all())

    def mean(self, values: Floats) -> float:
        """Average a number for each record."""
        return float(self.weights @ values) / self.weights.size

    def by_cell(self, cells: Indices, values: Floats, count: int = 0) -> CellMeans:
        """Summarise a number for each record, in at least `count` cells."""
        mass, weighted = sums_by(cells, self.weights, count), self.weights * values
        size = mass if self._even else ratio(mass**2, sums_by(cells, self.weights**2, count))
        mean = ratio(sums_by(cells, weighted, count), mass)
        squares = (sums_by(cells, weighted * values, count) - mass * mean**2).clip(0)
        freedom = np.where(size > 1 + 1e-9, mass - ratio(mass, size), 0.0)
        # Under ten degrees of freedom a variance is too rough to set a scale.
        pooled = squares.sum() / freedom.sum() if (size - 1).clip(0).sum() >= 10 else np.nan
        variance = np.where(freedom > 0, ratio(squares, freedom), np.nan_to_num(pooled))
        return CellMeans(size, mean, variance, float(pooled))

    def by_design(
        self, cells: Indices, values: Floats, count: int = 0, above: Indices | None = None
    ) -> CellMeans:
        """Do so with sizes that allow for clusters, and for weights that go with the values.

        The weights are linearised within the larger cells `above`, so a small cell's mean is an
        even one of weighted deviations. Its error then shows even if it has no heavy record.
        """
        side = self
        if above is not None and not self._even:
            usual = means_by(above, self.weights, np.sign(self.weights))[above]
            deviations = centred(values, above, self.weights)
            values = values + deviations * (ratio(self.weights, usual) - 1)
            side = replace(self, weights=usual * (self.weights > 0))
        found, weights = side.by_cell(cells, values, count), side.weights
        if self.clusters is None or not found.pooled > 0:
            return found
        # The share of the variance within cells that lies between clusters, by its mean squares.
        groups, mass = crossed(cells, self.clusters), sums_by(cells, weights, count)
        together = ratio(sums_by(cells, weights * sums_by(groups, weights)[groups], count), mass)
        inner, apart = side.by_cell(groups, values).pooled, (mass - together).sum()
        if apart < 10 or not found.pooled > inner:
            return found
        between = (found.pooled - inner) * (mass - ratio(mass, found.size)).sum() / apart
        effect = 1 + between / (between + inner) * (ratio(together * found.size, mass) - 1)
        return found._replace(size=ratio(found.size, effect))

    @cached_property
    def design_size(self) -> float:
        """The size of a simple random sample whose mean score would vary as much."""
        whole = np.zeros(self.scores.size, dtype=np.intp)
        found = self.by_design(whole, self.scores, above=whole)
        return float(found.size[0] / max(found.variance[0], 1.0))


@dataclass(frozen=True)
class Records:
    """Each side in rising order of its values, with Y in sds from its mean."""

    x: Side
    y: Side
    x_rows: Indices
    y_rows: Indices
    """Where each record stands in `files`."""
    bins: Bins
    x_bins: Indices
    centre: float
    unit: float
    y_range: tuple[float, float]
    """Y's mean, its sd, and its least and greatest value."""
    shared: tuple[SharedVariable, ...]
    links: Links | None
    files: Files

    @classmethod
    def of(cls, files: Files, bins: Bins) -> Self:
        """Sort by value, and ties by all else, so that no sum depends on the order of the rows."""
        links, sides = files.links, {"x": files.x, "y": files.y}
        x_keys, y_keys = (
            [file.values, file.weights, *(getattr(each, side) for each in files.shared)]
            + ([] if file.clusters is None else [file.clusters])
            for side, file in sides.items()
        )
        x_rows, y_rows = _orders(x_keys, y_keys, links)
        (x_values, x_weights, x_clusters), (y_values, y_weights, y_clusters) = (
            files.x.in_order(x_rows),
            files.y.in_order(y_rows),
        )
        x_bins = bins.place(x_values)
        x = Side(x_values, x_weights, normal_scores(x_bins, x_weights), x_clusters)
        middle = y_values[y_values.size // 2]
        centre = float(middle + y_weights @ (y_values - middle) / y_values.size)
        unit = math.sqrt(y_weights @ (y_values - centre) ** 2 / y_values.size) or 1.0
        ties = np.append(0, (np.diff(y_values) > 0).cumsum())
        y = Side((y_values - centre) / unit, y_weights, normal_scores(ties, y_weights), y_clusters)

        shared = tuple(each._replace(x=each.x[x_rows], y=each.y[y_rows]) for each in files.shared)
        if links:
            links = links.among("x", x_rows, x_rows.size).among("y", y_rows, y_rows.size)
            order = (links.y << 31 | links.x).argsort()
            links = links.model_copy(update={k: v[order] for k, v in links.columns.items()})
        else:
            # Only links can ask for a second fit, so the unsorted variables may go.
            files = replace(files, shared=())
        y_range = float(y_values[0]), float(y_values[-1])
        return cls(x, y, x_rows, y_rows, bins, x_bins, centre, unit, y_range, shared, links, files)

    def by_bin(self, values: Floats) -> Floats:
        """Average a number for each record of X."""
        return means_by(self.x_bins, values, self.x.weights)

    def standard(self, values: Floats) -> Floats:
        """Return values of Y in sds from its mean."""
        return (values - self.centre) / self.unit

    def real(self, levels: Floats) -> Floats:
        """Return levels in the units of Y. No mean of Y lies outside its range."""
        return (self.centre + self.unit * levels).clip(*self.y_range)


Keys = list[Floats | Indices]
Hashes = NDArray[np.uint64]


def _orders(x: Keys, y: Keys, links: Links | None) -> list[Indices]:
    """Order each side by its first key. Ties go by a hash of the others, and of the links."""
    orders = [keys[0].argsort() for keys in (x, y)]
    if all(np.diff(keys[0][rows]).all() for keys, rows in zip((x, y), orders, strict=True)):
        return orders
    of_x, of_y = _hashed(x), _hashed(y)
    if links:
        claims = _hashed([0 * links.x, *list(links.columns.values())[2:]])
        # Each round tells apart the records whose candidates the round before told apart.
        for _ in range(3):
            np.add.at(of_x, links.x, _mixed(of_y[links.y] + claims))
            np.add.at(of_y, links.y, _mixed(of_x[links.x] + claims))
    return [np.lexsort((of_x, x[0])), np.lexsort((of_y, y[0]))]


def _hashed(keys: Keys) -> Hashes:
    hashes = np.zeros(keys[0].size, dtype=np.uint64)
    for key in keys:
        hashes = _mixed(hashes + (key + 0.0).view(np.uint64))
    return hashes


def _mixed(hashes: Hashes) -> Hashes:
    for _ in range(2):
        hashes = (hashes ^ hashes >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return hashes
