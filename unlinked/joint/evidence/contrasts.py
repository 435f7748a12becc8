"""What the differences between cells say of the correlation of X and Y within cells.

If the normal scores have correlation r within cells, then a difference between cells in the k-th
moment of X's scores carries over to Y's times r^k. Each source of variation in an analysis of
variance so gives a slope, which direct effects on Y bias. They bias main effects most, interactions
little, and the chance differences among the same units not at all. docs/methods/combined.md has
the model.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, means_by, sums_by
from unlinked.joint import priors
from unlinked.joint.cells import Cells, holds_same_units, weight_overlap
from unlinked.joint.dependence import CORRELATIONS, normalised
from unlinked.joint.records import CellMeans, Records, Side

# Slight direct effects have this share of the usual size.
_SLIGHT = 0.1


class Contrast(NamedTuple):
    """The regression of Y's cell means on X's, in one source of variation."""

    power: int
    main_effect: bool
    freedom: int
    slope: float
    variance: float
    chance: float
    """X's sum of squares that chance alone would give, over the one found."""
    overlap: float

    def log_likelihood(self, direct: float) -> Floats:
        """Return it at each of `CORRELATIONS`, with direct effects at this share of the usual."""
        chance, error = min(self.chance, 1.0), np.sqrt(2 / self.freedom)
        bias = (
            priors.MAIN_EFFECT_BIAS**2 * self.main_effect + priors.CONTRAST_BIAS**2 / self.freedom
        )
        shortfall = max(1 - (1 + 2 * error) / max(self.chance, 1e-9), 0.0)
        # Chance differences between separate samples are not shared, and flatten the slope.
        flattening = chance * (1 - self.overlap)
        variance = (
            self.variance
            + (flattening * error) ** 2 / 3  # r^2 is a third on average
            + (1 - chance) ** 2 * bias * direct**2
            + priors.MOMENT_BIAS**2 * (self.power > 1)
            + (priors.MATCHED_BIAS * shortfall) ** 2
        )
        misfit = (self.slope - CORRELATIONS**self.power * (1 - flattening)) ** 2
        tails, variance = priors.CONTRAST_TAILS, max(float(variance), 1e-8)
        logs: Floats = -((tails + 1) * np.log1p(misfit / variance / tails) + np.log(variance)) / 2
        return logs * float(np.interp(chance * self.overlap, [0, 1], [priors.CONTRAST_WEIGHT, 1]))


def posterior(contrasts: Iterable[Contrast], between: float) -> Floats:
    """Return the probability of each of `CORRELATIONS`, given the covariance between cells.

    Either the direct effects are slight, and any correlation is as likely as another. Or they are
    as in most real data, where it is seldom near one, and tends to have the sign of `between`.
    """
    lean = priors.SAME_SIGN * np.tanh(10 * between)
    usual = normalised(np.exp(lean * CORRELATIONS - priors.CORRELATION_PRIOR * CORRELATIONS**8))
    logs = np.log([usual, np.full(usual.size, priors.SLIGHT_ODDS / usual.size + 1e-300)])
    for each in contrasts:
        logs += [each.log_likelihood(direct) for direct in (1.0, _SLIGHT)]
    return normalised(np.exp(logs - logs.max()).sum(axis=0))


def contrasts_of(records: Records, cells: Cells, slope_unit: float) -> Iterator[Contrast]:
    """Compare the cells' means, variances and third moments, in every source of variation.

    `slope_unit` is the slope within cells that a correlation of one would give.
    """
    x, y, n = records.x, records.y, records.x.values.size
    of_x, of_y = _powers(x, cells.leaves[:n], slope_unit), _powers(y, cells.leaves[n:], 1.0)
    for power, sides in enumerate(zip(of_x, of_y, strict=True), start=1):
        for level in cells.levels:
            # Among the same units, the design's chance effects are no error: both files have them.
            x_means, y_means = (
                side.by_cell(level.cells[rows], side.values, level.count)
                if holds_same_units(level, n)
                else side.by_design(level.cells[rows], side.values, level.count, cells.leaves[rows])
                for side, rows in zip(sides, (slice(n), slice(n, None)), strict=True)
            )
            overlap, doubt = weight_overlap(x, y, level), level.common_sd / y.values.size
            for each in compare_means(power, level.by_cell, x_means, y_means, overlap):
                # A variable often changes Y's spread and skew directly, whatever it does to X's.
                if power == 1 or not each.main_effect or holds_same_units(level, n):
                    more = (min(each.chance, 1) * doubt) ** 2 / 2
                    yield each._replace(variance=each.variance + more)


def _powers(side: Side, cells: Indices, unit: float) -> Iterator[Side]:
    """Yield values whose cell means are unbiased for the first three moments of the scores."""
    yield replace(side, values=side.scores * unit)
    found = side.by_cell(cells, side.scores)
    enough = found.size[cells] > 2.5
    sd = np.sqrt(found.pooled) if found.pooled > 0 else 1.0
    deviations, size = (side.scores - found.mean[cells]) / sd, found.size[cells].clip(2.5)
    side = replace(side, values=deviations**2 * size / (size - 1), weights=side.weights * enough)
    yield side
    yield replace(side, values=side.values * deviations * size / (size - 2))


def compare_means(
    power: int,
    by_cell: tuple[Indices, Indices],
    of_x: CellMeans,
    of_y: CellMeans,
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
        yield Contrast(power, main_effect, int(count), slope, variance, chance, overlap)


def less_main_effect(values: Floats, parents: Indices, labels: Indices, weights: Floats) -> Floats:
    """Backfit the labels' effects within the parents, and return what they leave."""
    for _ in range(20):
        step = centred(means_by(labels, values, weights)[labels], parents, weights)
        values = values - step
        if weights @ step**2 < 1e-5 * (weights @ values**2):
            break
    return values
