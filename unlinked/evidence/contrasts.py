"""What the differences between cells say of the correlation of X and Y within cells.

If the normal scores have correlation r within cells, then a difference between cells in the k-th
moment of X's scores carries over to Y's times r^k. Each source of variation in an analysis of
variance so gives a slope, which direct effects on Y bias. They bias main effects most, interactions
little, and the chance differences among the same units not at all. docs/methods/combined.md has
the model.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.evidence.cells import Level, weight_overlap
from unlinked.evidence.records import Side, Totals, centred, means_by, sums_by, totals

CORRELATIONS = np.linspace(-1, 1, 1001)

# The sizes of the biases, as sds of a slope. They were set on 27 real data sets, and the error
# changes little when any is halved or doubled.
_MAIN_EFFECT = 0.4  # of a main effect, however many labels it has
_FEW_CONTRASTS = 1.0  # of any real difference, over the root of its degrees of freedom
_HIGHER_MOMENT = 0.15  # of r^k as the slope of a variance or a third moment
_NOT_CHANCE = 0.7  # where cells differ less than chance would make them, as in a matched design
_TAILS = 3  # the degrees of freedom of Student's t, so that one wild slope is outvoted
_DEPENDENCE = 0.9  # the weight of each slope, as their biases are not independent


class Contrast(NamedTuple):
    """The regression of Y's cell means on X's, in one source of variation."""

    name: str
    power: int
    main_effect: bool
    freedom: int
    slope: float
    variance: float
    chance: float
    """X's sum of squares that chance alone would give, over the one found."""
    overlap: float

    def log_likelihood(self) -> Floats:
        """Return it at each of `CORRELATIONS`."""
        chance, error = min(self.chance, 1.0), np.sqrt(2 / self.freedom)
        bias = _MAIN_EFFECT**2 * self.main_effect + _FEW_CONTRASTS**2 / self.freedom
        shortfall = max(1 - (1 + 2 * error) / max(self.chance, 1e-9), 0.0)
        # Chance differences between separate samples are not shared, and flatten the slope.
        flattening = chance * (1 - self.overlap)
        variance = (
            self.variance
            + (flattening * error) ** 2 / 3  # r^2 is a third on average
            + (1 - chance) ** 2 * bias
            + _HIGHER_MOMENT**2 * (self.power > 1)
            + (_NOT_CHANCE * shortfall) ** 2
        )
        misfit: Floats = (self.slope - CORRELATIONS**self.power * (1 - flattening)) ** 2
        logs: Floats = (
            -_DEPENDENCE * (_TAILS + 1) / 2 * np.log1p(misfit / max(float(variance), 1e-8) / _TAILS)
        )
        return logs


def posterior(contrasts: Sequence[Contrast]) -> Floats:
    """Return the probability of each of `CORRELATIONS`. The prior halves toward -1 and 1."""
    logs = sum((each.log_likelihood() for each in contrasts), -0.6 * CORRELATIONS**2)
    weights: Floats = np.exp(logs - logs.max())
    weights /= weights.sum()
    return weights


def contrasts_of(
    levels: Sequence[Level], leaves: Indices, x: Side, y: Side, slope_unit: float
) -> list[Contrast]:
    """Compare the cells' means, variances and third moments, in every source of variation.

    `slope_unit` is the slope within cells that a correlation of one would give.
    """
    n = x.values.size
    first = (x.scores * slope_unit, x.weights), (y.scores, y.weights)
    higher = zip(_powers(x, leaves[:n]), _powers(y, leaves[n:]), strict=True)
    return [
        contrast
        for power, (of_x, of_y) in enumerate((first, *higher), start=1)
        for level in levels
        for contrast in _at_level(level, power, of_x, of_y, weight_overlap(x, y, level))
    ]


def _powers(side: Side, cells: Indices) -> Iterator[tuple[Floats, Floats]]:
    """Yield terms whose cell means are unbiased for the second and the third moment."""
    found = totals(cells, 0, side.scores, side.weights)
    enough = found.size[cells] > 2.5
    deviations = (side.scores - found.mean[cells]) / np.sqrt(
        found.pooled if found.pooled > 0 else 1
    )
    size = np.where(enough, found.size[cells], 3.0)
    squares = deviations**2 * size / (size - 1)
    yield squares, side.weights * enough
    yield squares * deviations * size / (size - 2), side.weights * enough


def _at_level(
    level: Level, power: int, x: tuple[Floats, Floats], y: tuple[Floats, Floats], overlap: float
) -> Iterator[Contrast]:
    n = x[0].size
    of_x, of_y = totals(level.cells[:n], level.count, *x), totals(level.cells[n:], level.count, *y)
    return compare_means(level.factor.name, power, level.by_cell, of_x, of_y, overlap)


def compare_means(
    name: str,
    power: int,
    by_cell: tuple[Indices, Indices],
    of_x: Totals,
    of_y: Totals,
    overlap: float,
) -> Iterator[Contrast]:
    """Yield a variable's main effect, and its interaction with those above it.

    `by_cell` holds each cell's parent and its label.
    """
    both = (of_x.size > 0) & (of_y.size > 0)
    parents, labels = (each[both] for each in by_cell)
    if (freedom := parents.size - np.count_nonzero(np.bincount(parents))) < 1:
        return
    weights = 2 / (1 / of_x.size[both] + 1 / of_y.size[both])
    leverage = 1 - weights / sums_by(parents, weights)[parents]
    by_chance = (leverage * weights) @ (of_x.variance[both] / of_x.size[both]) / freedom

    whole = np.array([centred(side.mean[both], parents, weights) for side in (of_x, of_y)])
    sources = [(True, freedom, whole)]
    if (main_freedom := np.count_nonzero(np.bincount(labels)) - 1) < 0.9 * freedom:
        rest = np.array([less_main_effect(row, parents, labels, weights) for row in whole])
        sources = [(True, main_freedom, whole - rest), (False, freedom - main_freedom, rest)]
    for main_effect, count, (u, v) in sources:
        if count < 1 or (squares := weights @ u**2) < 1e-9:
            continue
        slope = weights @ (u * v) / squares
        residuals = v - slope * u
        # The usual variance, with one record's added so that it is never nil, or else White's.
        usual = (weights @ residuals**2 + np.nan_to_num(of_y.pooled, nan=1.0)) / count / squares
        variance = max(usual, np.square(weights * u * residuals).sum() / squares**2)
        chance = by_chance * count / squares
        yield Contrast(name, power, main_effect, int(count), slope, variance, chance, overlap)


def less_main_effect(values: Floats, parents: Indices, labels: Indices, weights: Floats) -> Floats:
    """Backfit the labels' effects within the parents, and return what they leave."""
    for _ in range(20):
        step = centred(means_by(labels, values, weights)[labels], parents, weights)
        values = values - step
        if weights @ step**2 < 1e-5 * (weights @ values**2):
            break
    return values
