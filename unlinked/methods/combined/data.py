"""The records as the method works on them: in one order, with Y in sds, and in nested cells."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.curve import Curve
from unlinked.data.links import Links
from unlinked.data.output import Caveat
from unlinked.evidence.cells import (
    Factor,
    Level,
    counts_agree,
    factors_of,
    holds_same_units,
    leaves,
    nest,
    screened,
)
from unlinked.evidence.records import Side, means_by, normal_scores
from unlinked.methods.combined.bins import Bins
from unlinked.methods.task import Task


@dataclass(frozen=True)
class Data:
    """Each side is in rising order of its values."""

    bins: Bins
    x: Side
    y: Side
    x_bins: Indices
    centre: float
    unit: float
    """Y's mean and sd."""
    names: list[str]
    warnings: list[Caveat]
    levels: list[Level]
    leaves: Indices
    """The cells within which the sides are matched, for X's records and then for Y's."""
    links: Links | None

    @classmethod
    def of(cls, task: Task) -> Self:
        linkage = task.linkage
        assert linkage is not None, "the row in the table of methods asks for it"
        factors = [factor for variable in linkage.shared for factor in factors_of(variable)]
        n_x, n_y = linkage.x.size, linkage.y.size
        x_rows, x_weights = _in_order(linkage.x, linkage.x_weights, factors, 0)
        y_rows, y_weights = _in_order(linkage.y, linkage.y_weights, factors, n_x)
        rows = np.concatenate((x_rows, n_x + y_rows))
        factors = [factor._replace(codes=factor.codes[rows]) for factor in factors]

        bins, x_values, y_values = Bins.of(task.x), linkage.x[x_rows], linkage.y[y_rows]
        x_bins = bins.place(x_values)
        x = Side(x_values, x_weights, normal_scores(x_bins, x_weights))
        centre = task.y.median + float(y_weights @ (y_values - task.y.median)) / n_y
        unit = math.sqrt(y_weights @ (y_values - centre) ** 2 / n_y) or 1.0
        ties = np.append(0, (np.diff(y_values) > 0).cumsum())
        y = Side((y_values - centre) / unit, y_weights, normal_scores(ties, y_weights))

        names = [variable.name for variable in linkage.shared]
        factors, warnings = screened(factors, x_weights, y_weights)
        levels = nest(factors, x, y, None if "design" in task.learn else task.design == "shuffled")
        if task.design == "independent" and "design" not in task.learn and levels:
            warnings += [caveat("same_units")] * counts_agree(levels[-1].cells, n_x)
        cells = leaves(levels, x, y, 1)
        links = linkage.links if linkage.links and linkage.links.x.size else None
        links = links and links.among("x", x_rows, n_x).among("y", y_rows, n_y)
        return cls(bins, x, y, x_bins, centre, unit, names, warnings, levels, cells, links)

    @property
    def telling(self) -> list[Level]:
        """The levels that tell anything of X."""
        n = self.x.values.size
        return [level for level in self.levels if level.predicts_x or holds_same_units(level, n)]

    @property
    def certainty(self) -> float:
        """The chance that a partner drawn from an X's cell is its own, among the same units."""
        return (int(self.leaves.max()) + 1) / self.x.values.size

    @property
    def overlap(self) -> float:
        """The share of the larger sample's units that are in the other too."""
        common = self.levels[-1].common if self.levels else 0.0
        return common / max(self.x.values.size, self.y.values.size)

    def by_bin(self, values: Floats) -> Floats:
        """Average a number for each record of X."""
        return means_by(self.x_bins, values, self.x.weights)

    def real(self, levels: Floats) -> Floats:
        """Return levels in the units of Y."""
        return self.centre + self.unit * levels

    def curve(self, levels: Floats) -> Curve:
        """Join the bins' levels by lines, with no knot inside a flat stretch."""
        values = self.real(levels)
        bends = np.ones(values.size, dtype=bool)
        bends[1:-1] = values[2:] != values[:-2]
        return Curve(self.bins.at[bends], values[bends], "linear")


def _in_order(
    values: Floats, weights: Floats | None, factors: list[Factor], start: int
) -> tuple[Indices, Floats]:
    """Sort rows by value, and ties by all else, so that no sum depends on the order given."""
    weights = np.ones(values.size) if weights is None else weights / weights.max()
    rows = values.argsort()
    if not np.diff(values[rows]).all():
        codes = [factor.codes[start : start + values.size] for factor in factors]
        rows = np.lexsort((*codes, weights, values))
    return rows, weights[rows] / weights[rows].mean()
