"""The shared variables as nested cells: each level divides the one above by one more variable.

Arrays over records hold X's first and then Y's.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, Self

import numpy as np
import scipy

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, crossed, renumbered, sums_by
from unlinked.data.output import Caveat
from unlinked.data.shared import SharedVariable
from unlinked.joint import priors
from unlinked.joint.overlap import Agreement, cross_examine
from unlinked.joint.records import Records, Side

# A number with many values enters in this many bands, then in finer ones, and then as it is.
_BANDS = (8, 64)
# A variable draws a warning if this share of a file would need another label to match the other
# file. At the second share it is left out, since cells that meet by accident would mislead.
_DIFFERENT, _UNUSABLE = 0.1, 0.3
# A variable predicts a side if chance would do as well this rarely.
SIGNIFICANT = 1e-3
# With this share of their units in common, the files are matched as the same units.
SAME_UNITS = 0.7
# The name of the factor that the weights make. No shared variable can have it.
WEIGHTS = ""


class Factor(NamedTuple):
    """A shared variable, or one banding of it."""

    name: str
    codes: Indices
    banded: bool = False


@dataclass(frozen=True)
class Level:
    """The cells that the first few factors make together."""

    factor: Factor
    """The last of them."""
    cells: Indices
    count: int
    parents: Indices
    """For each record, its cell in the level above."""
    common: float
    """The estimated number of units that are in both files, and in the same cell."""
    predicts_x: bool
    common_sd: float = 0.0

    @cached_property
    def by_cell(self) -> tuple[Indices, Indices]:
        """Each cell's parent, and its label."""
        parents, labels = np.zeros((2, self.count), dtype=np.intp)
        parents[self.cells], labels[self.cells] = self.parents, self.factor.codes
        return parents, labels


@dataclass(frozen=True)
class Cells:
    """The levels of nested cells, and the leaves: those within which X and Y are matched."""

    factors: list[Factor]
    levels: list[Level]
    leaves: Indices
    overlap: float
    """The share of the larger sample's units that are in the other too."""
    informative: bool
    """Whether any level tells anything of X."""
    warnings: list[Caveat]

    @classmethod
    def of(cls, records: Records, same_units: bool | None, stopped: Callable[[], bool]) -> Self:
        x, y, n = records.x, records.y, records.x.values.size
        factors = [each for one in records.shared if not stopped() for each in factors_of(one)]
        factors, warnings = screened(factors, x, y)
        named = [(factor.name, factor.codes) for factor in factors]
        if same_units is None and not stopped():
            verdict = cross_examine(named, n)
            factors = [factor for factor in factors if factor.name not in verdict.left_out]
            same_units, warnings = False if verdict.separate else None, warnings + verdict.warnings
        elif same_units is False and factors and not cross_examine(named, n).separate:
            cells = reduce(crossed, (factor.codes for factor in factors))
            warnings += [caveat("same_units")] * Agreement.of(cells, n).shown
        levels = nest(factors, x, y, same_units, stopped)
        # A unit has the same weight in both files, which then tells its records apart.
        if levels and (weight := _weight_factor(x, y, levels[-1])):
            levels = nest([*factors, weight], x, y, True, stopped)
        # Units in common are reported only if they are beyond doubt.
        common = levels[-1].common * (levels[-1].common > 3 * levels[-1].common_sd) if levels else 0
        overlap = common / max(n, y.values.size)
        informative = any(level.predicts_x or holds_same_units(level, n) for level in levels)
        return cls(factors, levels, leaves(levels, x, y, 1), overlap, informative, warnings)


def _weight_factor(x: Side, y: Side, level: Level) -> Factor | None:
    """Return bands of the weights, if they vary and each unit has the same one in both files."""
    weights, n = np.concatenate((x.weights, y.weights)), x.weights.size
    if n != y.weights.size or np.ptp(weights) == 0 or not holds_same_units(level, n):
        return None
    ordered = np.sort(x.weights)
    if not np.allclose(ordered, np.sort(y.weights), rtol=1e-10, atol=0):
        return None
    bands = ordered.searchsorted(weights * (1 - 1e-9)) * _BANDS[0] // ordered.size
    before, after = (Agreement.of(cells, n) for cells in (level.cells, crossed(level.cells, bands)))
    return Factor(WEIGHTS, renumbered(bands), True) if after.share > 0.95 * before.share else None


def factors_of(variable: SharedVariable) -> Iterator[Factor]:
    """Yield a variable's bandings, so that a number's order counts, and the variable itself."""
    codes, numbers = np.concatenate((variable.x, variable.y)), variable.numbers
    counts = np.bincount(codes)
    bandings = [k for k in _BANDS if numbers is not None and np.count_nonzero(counts) > 2 * k]
    for bands in bandings:
        assert numbers is not None
        missing = np.isnan(numbers[: counts.size])
        known = counts * ~missing
        band = ((known.cumsum() - known / 2) * bands / known.sum()).astype(np.intp)
        yield Factor(variable.name, renumbered(np.where(missing, bands + 1, band)[codes]), True)
    # A measurement that seldom has the same value in both files tells no more than its bands.
    if not bandings or np.isin(variable.x, variable.y).mean() > 0.5:
        yield Factor(variable.name, renumbered(codes))


def screened(factors: list[Factor], x: Side, y: Side) -> tuple[list[Factor], list[Caveat]]:
    """Warn of variables whose coarsest factor differs between the files, and drop the worst."""
    shares: dict[str, float] = {}
    for factor in factors:
        if factor.name not in shares:
            shares[factor.name] = _disagreement(factor, x, y)
    usable, warnings = screen(shares)
    return [factor for factor in factors if factor.name in usable], warnings


def screen(shares: dict[str, float]) -> tuple[list[str], list[Caveat]]:
    """Return the variables that can be used, and warnings, given each one's `disagreement`."""
    warnings = [
        caveat("shared_differs/left_out" if share > _UNUSABLE else "shared_differs", name=name)
        for name, share in shares.items()
        if share > _DIFFERENT
    ]
    return [name for name, share in shares.items() if share <= _UNUSABLE], warnings


def _disagreement(factor: Factor, x: Side, y: Side) -> float:
    count, shares, sampling = int(factor.codes.max()) + 1, [], 0.0
    for side, codes in zip((x, y), np.split(factor.codes, [x.values.size]), strict=True):
        shares.append(sums_by(codes, side.weights, count) / codes.size)
        # The records of one cluster that bear one label are sampled together.
        together = side.weights
        if side.clusters is not None:
            together = sums_by(crossed(codes, side.clusters), together)
        sampling += float(together @ together) / codes.size**2
    return disagreement(shares[0], shares[1], sampling)


def disagreement(x: Floats, y: Floats, sampling: float, noise: Floats | float = 0.0) -> float:
    """Return the share of one file that needs another label to match the other, beyond chance.

    `sampling` is the sum of the reciprocal sizes, and `noise` any further variance of x - y.
    """
    # The expected distance between two samples, and three of its standard errors.
    variances = (x + y).clip(0) / 2 * sampling + noise
    chance = np.sqrt(variances / (2 * np.pi)).sum() + np.sqrt(sampling + 2 * np.sum(noise))
    return float(np.abs(x - y).sum() / 2 - chance)


def nest(
    factors: Sequence[Factor],
    x: Side,
    y: Side,
    same_units: bool | None,
    stopped: Callable[[], bool] = bool,
) -> list[Level]:
    """Nest the factors, from the best predictor of X down, and leave out those that tell nothing.

    If `same_units` is None, the cells' counts decide it.
    """
    n = x.values.size

    def strength(factor: Factor) -> float:
        found = x.by_cell(factor.codes[:n], x.scores)
        return float(found.size @ found.mean**2) / max(int(factor.codes.max()), 1)

    levels: list[Level] = []
    parents, shown = np.zeros(n + y.values.size, dtype=np.intp), False
    for factor in sorted(factors, key=strength, reverse=True):
        if stopped():
            break
        cells = crossed(parents, factor.codes)
        if (count := int(cells.max()) + 1) == parents.max() + 1:
            continue
        counts = Agreement(0, 0) if same_units is False else Agreement.of(cells, n)
        common = min(max(counts.share * counts.crowding * cells.size / 2, 0.0), n, y.values.size)
        shown = shown or counts.shown
        predicts_x, predicts_y = (
            _predicts(side, parents[rows], cells[rows], factor.codes[rows])
            for side, rows in ((x, slice(n)), (y, slice(n, None)))
        )
        # Among the same units even a chance variable tells which records go together.
        if predicts_x or predicts_y or common > min(n, y.values.size) / 2:
            levels.append(Level(factor, cells, count, parents, common, predicts_x))
            parents = cells
    if same_units is None and not shown:
        levels = nest(factors, x, y, False, stopped)
        # Counts may not tell whether a small sample was drawn from the other file.
        common, sd = Agreement.of(parents, n).doubtful_common(n, y.values.size)
        return [replace(level, common=common, common_sd=sd) for level in levels]
    # Whoever is in the same fine cell is in the same coarse one, whose estimate is rougher.
    return [
        replace(level, common=max(finer.common for finer in levels[place:]))
        for place, level in enumerate(levels)
    ]


def _predicts(side: Side, parents: Indices, cells: Indices, labels: Indices) -> bool:
    """Test whether a side's scores differ within the parents: by cell, or by label alone."""
    residuals = centred(side.scores, parents, side.weights)
    for groups, fixed in ((cells, np.count_nonzero(np.bincount(parents))), (labels, 1)):
        found = side.by_design(groups, residuals, above=parents)
        freedom, left = np.count_nonzero(found.size) - fixed, (found.size - 1).clip(0).sum()
        if freedom > 0 and found.pooled >= 0:
            statistic = float(found.size @ found.mean**2) / freedom / max(found.pooled, 1e-12)
            if scipy.special.fdtrc(freedom, left, statistic) < SIGNIFICANT:
                return True
    return False


def holds_same_units(level: Level, n_x: int) -> bool:
    """Tell whether most records of each side have their partner in their own cell."""
    return level.common > SAME_UNITS * max(n_x, level.cells.size - n_x)


def leaves(levels: Sequence[Level], x: Side, y: Side, fewest: int) -> Indices:
    """Return the cells within which to match the two sides. Each has `fewest` records of both."""
    n = x.values.size
    cells = np.zeros(n + y.values.size, dtype=np.intp)
    for level in levels:
        if not (level.predicts_x or holds_same_units(level, n)):
            continue
        labels, width = level.factor.codes, int(level.factor.codes.max()) + 2
        parts = renumbered(cells * width + labels)
        sizes = _smaller_side(parts, n)
        alone, least = sizes >= fewest, fewest
        if not holds_same_units(level, n):
            distinct = sizes >= priors.LEAF_SIZE
            for side, rows in ((x, slice(n)), (y, slice(n, None))):
                scores = centred(side.scores, cells[rows], side.weights)
                found = side.by_design(parts[rows], scores, sizes.size, cells[rows])
                distinct |= (
                    np.minimum(sizes, found.size) * found.mean**2
                    > priors.LEAF_DISTINCT**2 * found.pooled
                )
            alone &= distinct
            least = max(fewest, priors.LEAF_SIZE // 4)
        if alone.all():
            cells = parts
            continue
        rest = ~alone[parts]
        parts = renumbered(cells * width + np.where(rest, width - 1, labels))
        # The other parts stay together. If they are still too few, they join the smallest cell.
        sizes, above = _smaller_side(parts, n), np.zeros(int(parts.max()) + 1, dtype=np.intp)
        above[parts] = cells
        short = (np.bincount(parts, rest) > 0) & (sizes < least)
        order = np.lexsort((sizes, short, above))
        hosts = order[np.unique(above[order], return_index=True)[1]]
        cells = renumbered(np.where(short[parts], hosts[cells], parts))
    return cells


def _smaller_side(cells: Indices, n_x: int) -> Indices:
    x, y = (np.bincount(part, minlength=cells.max() + 1) for part in (cells[:n_x], cells[n_x:]))
    smaller: Indices = np.minimum(x, y)
    return smaller


def weight_overlap(x: Side, y: Side, level: Level) -> float:
    """Return the share of the chance variance of X's cell means that Y's cell means follow."""
    of_x, of_y = (side.values.size / side.size for side in (x, y))
    # The units in common are all in the cells that have both sides.
    met = np.bincount(level.cells[: x.values.size], minlength=level.count).astype(bool)
    share = level.common / max(int(met[level.cells[x.values.size :]].sum()), 1)
    return min(share, 1.0) * min(of_y / of_x, 1.0)
