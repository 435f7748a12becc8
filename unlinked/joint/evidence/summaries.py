"""What noisy tables of cells say of the correlation of X and Y.

The sides' cell means are compared as in `contrasts.py`. The added noise counts as chance variation
that the sides do not share. A table gives no distribution within a cell, so it is reduced to the
correlation of the whole samples: the part between cells, and the part inferred within them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, ratio, sums_by
from unlinked.data.linked import Cells, VariablePart
from unlinked.data.output import Caveat
from unlinked.data.summary import CellTable, Listed, shape_of, tables_for
from unlinked.joint.cells import disagreement, screen
from unlinked.joint.dependence import CORRELATIONS
from unlinked.joint.evidence.contrasts import Contrast, compare_means, posterior
from unlinked.joint.overlap import Agreement
from unlinked.joint.records import CellMeans, Side


class Sums(NamedTuple):
    """One side's cells. A score is a rank with mean 0 and variance 1."""

    counts: Floats
    """In effective records."""
    scores: Floats
    count_noise: Floats
    score_noise: Floats
    """The variances of the noise in the two."""

    @classmethod
    def of(cls, table: CellTable, ranks: Floats, masses: Floats, per_count: float) -> Self:
        """Standardise a table, given its histogram's ranks and the records in a unit count."""
        low, high = np.array(table.low), np.array(table.high)
        mean = float(np.average(ranks, weights=masses))
        sd = math.sqrt(np.average((ranks - mean) ** 2, weights=masses)) + 1e-9
        noise = np.full(low.size, 2 * (table.scale * per_count) ** 2)
        scores = (high * (1 - mean) - low * mean) * per_count / sd
        loads = ((1 - mean) ** 2 + mean**2) / sd**2
        return cls((low + high) * per_count, scores, 2 * noise, loads * noise)

    @classmethod
    def exact(
        cls, cells: Indices, count: int, values: Floats, weights: Floats | None, fewest: int
    ) -> Self:
        """Tabulate records. A cell that is worth fewer than `fewest` of them is hidden, as NaN."""
        weights = np.ones(values.size) if weights is None else weights / weights.max()
        weights = weights * weights.sum() / (weights @ weights)
        ties = np.unique(values, return_inverse=True)[1]
        masses = sums_by(ties, weights)
        ranks = (masses.cumsum() - masses / 2)[ties] / masses.sum() - 0.5
        scores = ranks / (math.sqrt(np.average(ranks**2, weights=weights)) or 1.0)
        found = Side(values, weights, scores).by_cell(cells, scores, count)
        counts = sums_by(cells, weights, count)
        if fewest > 1:
            counts[found.size < fewest - 1e-9] = np.nan
        return cls(counts, counts * found.mean, np.zeros(count), np.zeros(count))

    def by(self, groups: Indices, used: NDArray[np.bool_]) -> "Sums":
        """Add up the cells that are used."""
        return Sums(*(sums_by(groups, np.where(used, part, 0.0)) for part in self))


@dataclass(frozen=True)
class TableEvidence:
    """The evidence of all the tables."""

    probabilities: Floats
    """Of each of `CORRELATIONS`, for the whole samples' normal scores."""
    within: Floats
    """Of each, within the cells of the table that tells most."""
    wholes: Floats
    """The correlation of the whole samples at each correlation within those cells."""
    overlap: float
    cells: Cells
    variables: list[VariablePart]
    warnings: list[Caveat]

    def whole(self, within: Floats) -> Floats:
        """Return the whole samples' correlation at each of these within cells."""
        return np.interp(within, CORRELATIONS, self.wholes)

    def inner(self, whole: Floats) -> Floats:
        """Return the correlation within cells at each of the whole samples'."""
        return np.interp(whole, self.wholes, CORRELATIONS)


def table_evidence(
    labels: Listed, x: Sequence[Sums], y: Sequence[Sums], same_units: bool | None
) -> TableEvidence:
    """Multiply the tables' evidence. If `same_units` is None, the cells' counts decide it."""
    tables = [_Crossing(labels, *each) for each in zip(tables_for(labels), x, y, strict=True)]
    statistic, sampling, freedom = np.sum([table.pearson() for table in tables], axis=0)
    overlap = 0.0
    if freedom and (same_units or (same_units is None and Agreement(statistic, freedom).shown)):
        overlap = float(np.clip((freedom - statistic) / sampling, 0, 1))
    found = [table.evidence(overlap) for table in tables]
    product = np.prod([each.probabilities + 1e-9 for each in found], axis=0)
    return replace(
        max(found, key=lambda each: each.probabilities.max()),
        probabilities=product / product.sum(),
        variables=[part for each in found for part in each.variables],
        warnings=[warning for each in found for warning in each.warnings],
    )


class _Level(NamedTuple):
    """The cells of the first few variables that both sides show above their noise."""

    name: str
    parents: Indices
    labels: Indices
    x: Sums
    y: Sums


class _Crossing:
    """Both sides' sums for one crossing of variables, nested from the best predictor of X down."""

    def __init__(self, labels: Listed, names: list[str], x: Sums, y: Sums) -> None:
        shape = shape_of(labels, names)
        codes = dict(zip(names, np.indices(shape).reshape(len(shape), -1), strict=True))
        known = np.isfinite(x.counts + y.counts)
        self.names, used, shares, strengths = names, known.copy(), {}, {}
        for name, code in codes.items():
            of_x, of_y = x.by(code, known), y.by(code, known)
            shares[name] = _disagreement(of_x, of_y)
            # A label that no one has, as null often is, would only add its noise to the others.
            seen = _seen(of_x, of_y)
            used &= seen[code]
            squares = ratio(of_x.scores**2 - of_x.score_noise, of_x.counts * seen)
            strengths[name] = squares.sum() / max(seen.sum() - 1, 1)
        usable, self.warnings = screen(shares)
        self.sizes = [max(float(side.counts[used].sum()), 1.0) for side in (x, y)]
        self.levels: list[_Level] = []
        parents = np.zeros(known.size, dtype=np.intp)
        for name in sorted(usable, key=lambda name: -strengths[name]):
            width = len(labels[name]) + 1
            cells = parents * width + codes[name]
            of_x, of_y = x.by(cells, used), y.by(cells, used)
            if (kept := np.flatnonzero(_seen(of_x, of_y))).size:
                sides = (Sums(*(part[kept] for part in side)) for side in (of_x, of_y))
                self.levels.append(_Level(name, kept // width, kept % width, *sides))
            parents = cells

    def pearson(self) -> tuple[float, float, int]:
        """Return Pearson's statistic, the part of its mean that sampling gives, and that mean."""
        if not self.levels:
            return 0.0, 0.0, 0
        x, y = self.levels[-1].x, self.levels[-1].y
        n_x, n_y = x.counts.sum(), y.counts.sum()
        sampling = (x.counts + y.counts) / (n_x * n_y)
        variances = sampling + x.count_noise / n_x**2 + y.count_noise / n_y**2
        statistic = float(((x.counts / n_x - y.counts / n_y) ** 2 / variances).sum())
        freedom = x.counts.size - 1
        return statistic, float((sampling / variances).mean()) * freedom, freedom

    def evidence(self, overlap: float) -> TableEvidence:
        """Return the evidence of this table alone."""
        left, between, doubt, chance = np.ones(2), 0.0, 0.0, 0.0
        parts, steps = {}, []
        for level in self.levels:
            shares = (level.x.counts + level.y.counts) / sum(self.sizes)
            leverage = 1 - shares / sums_by(level.parents, shares)[level.parents]
            means = np.array([side.scores / side.counts for side in (level.x, level.y)])
            noise = np.array([_mean_noise(level.x), _mean_noise(level.y)])
            apart = np.array([centred(row, level.parents, shares) for row in means])
            sampled = left[:, None] / np.array([level.x.counts, level.y.counts])
            by_chance = sampled * leverage @ shares
            real = (apart**2 - noise * leverage) @ shares - by_chance
            parts[level.name] = real.clip(0, 0.99 * left)
            left = left - parts[level.name]
            between += float(apart[0] * apart[1] @ shares)
            doubt += float((apart**2 * noise[::-1]).sum(axis=0) @ shares**2) / 2
            chance += math.sqrt(by_chance.prod())
            steps.append((level, means, noise, left))

        contrasts: list[Contrast] = []
        units = np.array([math.sqrt(left[1] / left[0]), 1.0])
        for level, means, noise, within in steps:
            sampled = within[:, None] / np.array([level.x.counts, level.y.counts])
            sizes = within[:, None] / (sampled + noise)
            of_x, of_y = (
                CellMeans(size, mean * unit, np.full(size.size, each * unit**2), each * unit**2)
                for size, mean, unit, each in zip(sizes, means, units, within, strict=True)
            )
            followed = overlap * float(np.average(sizes[0] / level.x.counts))
            contrasts += compare_means(1, (level.parents, level.labels), of_x, of_y, followed)
        probabilities = posterior(contrasts, between)
        # Among the same units, the cell means already hold some of the covariance within cells.
        ranks = between + CORRELATIONS * max(math.sqrt(left.prod()) - overlap * chance, 0.0)
        wholes = 2 * np.sin(np.pi / 6 * ranks.clip(-1, 1))
        spread = np.exp(
            -((CORRELATIONS[:, None] - wholes) ** 2) / (2 * doubt * (1 - wholes**2) + 1e-4)
        )
        whole = spread / spread.sum(axis=0) @ probabilities
        variables = [
            VariablePart(name=name, used=name in parts, banded=False, explains_x=x, explains_y=y)
            for name in dict.fromkeys([*parts, *self.names])
            for x, y in [parts.get(name, np.zeros(2))]
        ]
        return TableEvidence(
            whole, probabilities, wholes, overlap, self._cells(), variables, self.warnings
        )

    def _cells(self) -> Cells:
        counts = self.levels[-1].x.counts if self.levels else np.array(self.sizes[:1])
        return Cells(
            count=counts.size,
            median_size=round(float(np.median(counts))),
            largest_size=round(counts.max()),
            unmatched_x=None,
            unmatched_y=None,
        )


def _seen(x: Sums, y: Sums) -> NDArray[np.bool_]:
    """Tell which counts exceed the sd of their noise, on both sides."""
    x_seen, y_seen = (side.counts > np.sqrt(side.count_noise) + 1e-9 for side in (x, y))
    return np.asarray(x_seen & y_seen)


def _mean_noise(side: Sums) -> Floats:
    """Return the variance that the noise gives a mean score, through its sum and its count."""
    squares = np.minimum((side.scores / side.counts) ** 2, 3)
    return (side.score_noise + squares * side.count_noise) / side.counts**2


def _disagreement(x: Sums, y: Sums) -> float:
    sizes = [max(float(side.counts.sum()), 1.0) for side in (x, y)]
    noise = x.count_noise / sizes[0] ** 2 + y.count_noise / sizes[1] ** 2
    return disagreement(
        x.counts / sizes[0], y.counts / sizes[1], 1 / sizes[0] + 1 / sizes[1], noise
    )
