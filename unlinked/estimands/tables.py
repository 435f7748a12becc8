"""Means, shares and quantiles of Y by group of X, in one fused file."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.estimates import CrossTable, GroupMeans, GroupQuantiles
from unlinked.data.groups import sums_by


class Fused(NamedTuple):
    """Each side's values in rising order, and each X's partner and weight."""

    x: Floats
    y: Floats
    partners: Indices
    weights: Floats


class Tabulation:
    """A request by groups. Quantile groups are found anew in each file, so their error counts."""

    def __init__(self, request: GroupMeans | CrossTable | GroupQuantiles) -> None:
        self._request = request
        self._sides = "xy" if isinstance(request, CrossTable) else "x"
        groupings = [request.grouping(side) for side in self._sides]
        self._shape = [each if isinstance(each, int) else len(each) + 1 for each in groupings]

    def labels(self) -> Iterator[dict[str, Any]]:
        """Yield the fields that name each row."""
        axes: dict[str, Any] = {
            f"{side}_group": range(1, count + 1)
            for side, count in zip(self._sides, self._shape, strict=True)
        }
        if isinstance(self._request, GroupQuantiles):
            axes["quantile"] = self._request.levels
        for places in product(*axes.values()):
            fields = dict(zip(axes, places, strict=True))
            term = ", ".join(f"{name.replace('_', ' ')} {at}" for name, at in fields.items())
            yield {"term": term} | fields

    def cuts(self, side: str, values: Floats, weights: Floats) -> Floats:
        """Return those asked for, or the least values that reach each share of the weight."""
        if isinstance(asked := self._request.grouping(side), int):
            return _quantiles(values, weights, np.arange(1, asked) / asked)
        return np.array(asked)

    def __call__(self, file: Fused) -> Floats:
        x, y, partners, weights = file
        groups, count = self.cuts("x", x, weights).searchsorted(x), self._shape[0]
        if isinstance(self._request, CrossTable):
            columns = self.cuts("y", y, sums_by(partners, weights, y.size)).searchsorted(y)
            cells = groups * self._shape[1] + columns[partners]
            return sums_by(cells, weights / weights.sum(), count * self._shape[1])
        if isinstance(self._request, GroupMeans):
            masses = sums_by(groups, weights, count)
            return sums_by(groups, weights * y[partners], count) / np.where(masses, masses, np.nan)
        found, levels = [], np.array(self._request.levels)
        for rows in np.split(np.arange(x.size), groups.searchsorted(np.arange(1, count))):
            order = rows[partners[rows].argsort()]
            empty = not weights[order].any()
            found.append(
                levels * np.nan if empty else _quantiles(y[partners[order]], weights[order], levels)
            )
        return np.concatenate(found)


def _quantiles(ordered: Floats, weights: Floats, shares: Floats) -> Floats:
    running = weights.cumsum()
    places: Indices = running.searchsorted(shares * running[-1] * (1 - 1e-12))
    return np.asarray(ordered[places.clip(max=ordered.size - 1)])
