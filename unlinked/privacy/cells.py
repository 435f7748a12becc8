"""The cells of a study's shared variables are joined before the curve is fitted.

The variables are recoded so that records of one joined cell cannot be told apart. Whatever cells a
method then forms, for the pooled curve or a stratum, are unions of these.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.clusters import Clusters, owners_of
from unlinked.data.estimates import Regression
from unlinked.data.groups import crossed, distinct_by, means_by, normal_scores, renumbered, sums_by
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample
from unlinked.data.shared import Coded, Shared, SharedVariable, Value, meet_shared, recoded
from unlinked.joint.cells import Factor, factors_of, nest, screened
from unlinked.joint.records import Side
from unlinked.privacy.classes import class_size, widened
from unlinked.privacy.strata import Partition
from unlinked.spec import RecordSpec

# A cell's share of one sample's weight may be this many times its share of the other's.
_BALANCE = 2.0
# No record may have more than this share of the absolute deviations in a cell or a group of links.
DOMINANT = 3 / 8
# A label with this many times the records of a class is not pooled in the other table by chance.
_PLAINLY_COMMON = 3
_MOSTLY_KEPT = 0.9
# It comes after most labels, so it is not the one that a regression compares the others with.
_JOINED = "\N{HORIZONTAL ELLIPSIS}others"


@dataclass(frozen=True)
class Joined:
    """A spec with its cells joined, and what can no longer be seen in it."""

    spec: RecordSpec
    warnings: tuple[Caveat, ...] = ()
    banded: frozenset[str] = frozenset()
    meanings: Mapping[str, list[Value]] = field(default_factory=dict)
    """For each variable that a regression adjusts for, what each of its codes stands for."""


def join_cells(spec: RecordSpec, groups: Partition, min_count: int) -> Joined:
    """Divide each group by one variable after another, as far as every part stays safe."""
    if spec.x_shared is None or spec.y_shared is None or min_count == 1:
        return Joined(spec)
    y = _side(spec.response, spec.y_weights, spec.y_clusters)
    x = _side(_no_finer_than(y, spec, groups, min_count), spec.x_weights, spec.x_clusters)
    variables = [
        _pooled_alike(variable, class_size(min_count))
        for variable in meet_shared(spec.x_shared, spec.y_shared)
    ]
    factors = [factor for variable in variables for factor in factors_of(variable)]
    factors, warnings = screened(factors, x, y)
    levels = nest(factors, x, y, None if spec.design == "auto" else spec.design == "shuffled")

    cells = np.concatenate((groups.x, groups.y))
    rules = _Rules((x, y), (groups.x, groups.y), min_count)
    steps, adjusted = [], adjusted_for(spec)
    # What is adjusted for divides first, in its widest bands, or others could crowd it out.
    first = {factor.name: factor for factor in factors[::-1] if factor.name in adjusted}
    ahead = [first[name] for name in adjusted if name in first]
    for factor in ahead + [
        each.factor for each in levels if first.get(each.factor.name) is not each.factor
    ]:
        cells, alone = rules.divide(cells, factor.codes)
        steps.append((factor, alone))

    x_columns: dict[str, Coded] = {}
    y_columns: dict[str, Coded] = {}
    for variable in variables:
        labels, codes = _recoded(
            variable, [step for step in steps if step[0].name == variable.name]
        )
        x_columns[variable.name] = Coded(labels, codes[: spec.x.size])
        y_columns[variable.name] = Coded(labels, codes[spec.x.size :])
    update = {"x": x.values, "x_shared": Shared(x_columns), "y_shared": Shared(y_columns)}
    # Joining leaves the cells whose counts agree, which would pass for a sign of the same units.
    if spec.design == "auto" and not (levels and levels[-1].common):
        update["design"] = "independent"
    banded = frozenset(factor.name for factor, _ in steps if factor.banded)
    meanings = {name: _meanings(x_columns[name], spec.x_shared.columns[name]) for name in adjusted}
    for name in adjusted:
        kept = [alone[: spec.x.size] for factor, alone in steps if factor.name == name]
        if np.mean(np.any(kept, axis=0)) < _MOSTLY_KEPT:
            warnings.append(caveat("partly_adjusted", name=name))
    return Joined(spec.model_copy(update=update), tuple(warnings), banded, meanings)


def adjusted_for(terms: RecordSpec) -> list[str]:
    """Name the variables that any regression adjusts for. Instruments need all, and come last."""
    requests = [each for each in terms.estimates or () if isinstance(each, Regression)]
    names = [name for each in requests for name in each.adjust]
    if instruments := terms.instruments:
        names += [*sorted(terms.shared_names("x") - {*instruments}), *instruments]
    return [*dict.fromkeys(names)]


def _meanings(joined: Coded, given: Coded) -> list[Value]:
    """Give each code the mean of its numbers, or else its label, or its first and last ones."""
    codes, count = joined.codes.astype(np.intp), len(joined.labels)
    if not any(isinstance(label, str) for label in given.labels):
        numbers = np.array(given.labels, dtype=np.float64)[given.codes]
        known = ~np.isnan(numbers)
        sums, sizes = (
            sums_by(codes, each, count) for each in (np.nan_to_num(numbers), 1.0 * known)
        )
        gaps = sums_by(codes, 1.0 * ~known, count)
        # A code whose numbers are mostly missing is a gap.
        return [
            float(s / n) if n > gap else None for s, n, gap in zip(sums, sizes, gaps, strict=True)
        ]
    found: list[Value] = []
    for code, label in enumerate(joined.labels):
        held = [given.labels[at] for at in np.unique(given.codes[codes == code])]
        if len(held) == 1 or label is None or None in held:
            found.append(held[0] if len(held) == 1 else _JOINED)
        else:
            found.append(f"{held[0]} to {held[-1]}" if held else None)
    return found


def hides(
    groups: Indices, terms: Floats, owners: Indices | None, least: int, count: int
) -> NDArray[np.bool_]:
    """Tell which groups have enough clusters, or else records, of which none dominates `terms`."""
    largest, parts = np.zeros(count), np.arange(groups.size)
    if owners is not None:
        parts = crossed(groups, owners)
    np.maximum.at(largest, groups, sums_by(parts, terms)[parts])
    enough = distinct_by(groups, owners, count) >= least
    return enough & (largest <= DOMINANT * sums_by(groups, terms, count))


def cell_codes(spec: RecordSpec) -> Indices:
    """Return the combination of shared values of each record of X, and then of Y."""
    cells = np.zeros(spec.x.size + spec.y.size, dtype=np.intp)
    for each in (
        meet_shared(spec.x_shared, spec.y_shared) if spec.x_shared and spec.y_shared else ()
    ):
        codes = np.concatenate((each.x, each.y))
        cells = renumbered(cells * (codes.max() + 1) + codes)
    return cells


def relative_weights(values: Floats, weights: Floats | None) -> Floats:
    """Return each record's weight, as a multiple of the mean."""
    return np.ones(values.size) if weights is None else weights / float(weights.mean())


def _side(values: Floats, weights: Floats | None, clusters: Clusters | None) -> Side:
    weights = relative_weights(values, weights)
    scores = normal_scores(np.unique(values, return_inverse=True)[1], weights)
    return Side(values, weights, scores, owners_of(clusters))


def _no_finer_than(y: Side, spec: RecordSpec, groups: Partition, min_count: int) -> Floats:
    """Widen X's classes, or a large sample of X could give each Y of a cell a knot of its own."""
    x, weights = spec.x.copy(), relative_weights(spec.x, spec.x_weights)
    unrepeated = Sample.in_clusters(y.values, None, spec.y_clusters).unrepeated / y.values.size
    for group in np.unique(groups.x):
        rows, others = groups.x == group, y.weights[groups.y == group]
        worth = unrepeated * others.sum() ** 2 / (others @ others) if others.size else min_count
        x[rows] = widened(x[rows], weights[rows], worth, min_count)
    return x


def _pooled_alike(variable: SharedVariable, size: int) -> SharedVariable:
    """Pool a small label that the other table lacks, as that table will have pooled it."""
    if variable.numbers is not None:
        return variable
    count = max(variable.x.max(), variable.y.max()) + 1
    x, y = (np.bincount(codes, minlength=count) for codes in (variable.x, variable.y))
    expected = (x / x.sum() + y / y.sum()) * min(x.sum(), y.sum())
    lone = (x * y == 0) & (expected < _PLAINLY_COMMON * size)
    codes = np.where(lone, count - 1, np.arange(count))  # the pool, if any, is the last label
    return variable._replace(x=codes[variable.x], y=codes[variable.y])


class _Rules:
    """What every cell must satisfy, on both sides."""

    def __init__(
        self, sides: tuple[Side, Side], groups: tuple[Indices, Indices], min_count: int
    ) -> None:
        self._least, self._n = min_count, sides[0].values.size
        self._owners = [side.clusters for side in sides]
        self._shares = [
            side.weights / np.bincount(within, side.weights)[within]
            for side, within in zip(sides, groups, strict=True)
        ]
        self._terms = [
            side.weights * np.abs(side.values - np.median(side.values)) for side in sides
        ]

    def divide(self, cells: Indices, labels: Indices) -> tuple[Indices, NDArray[np.bool_]]:
        """Return the new cells, and which records keep their label.

        A cell's unsafe parts stay together, and take in its smallest others until they are safe.
        """
        parts = renumbered(cells * (labels.max() + 1) + labels)
        sizes = np.bincount(parts)
        parents = np.zeros(sizes.size, dtype=np.intp)
        parents[parts] = cells
        alone = self._safe(parts)[: sizes.size]
        order = np.lexsort((sizes, ~alone, parents))
        rank = np.empty_like(order)
        rank[order] = np.arange(order.size) - parents[order].searchsorted(parents[order])
        taken = 1
        while True:
            new = np.where(alone, np.arange(sizes.size), sizes.size + parents)
            safe = self._safe(new[parts], sizes.size + int(cells.max()) + 1)
            unsafe = np.bincount(parents, ~safe[new])[parents] > 0
            if not (alone & unsafe).any():
                return renumbered(new[parts]), alone[parts]
            alone &= ~(unsafe & (rank < taken))
            taken *= 2

    def _safe(self, cells: Indices, count: int = 0) -> NDArray[np.bool_]:
        count = max(count, int(cells.max()) + 1)
        safe, masses = np.ones(count, dtype=bool), []
        sides = cells[: self._n], cells[self._n :]
        for own, shares, terms, owners in zip(
            sides, self._shares, self._terms, self._owners, strict=True
        ):
            safe &= hides(own, terms, owners, self._least, count)
            masses.append(np.bincount(own, shares, count))
        # The margin keeps a rounding error, and so the order of the rows, from deciding.
        safe &= np.maximum(*masses) <= (_BALANCE + 1e-9) * np.minimum(*masses)
        return safe


def _recoded(variable: SharedVariable, steps: list[tuple[Factor, NDArray[np.bool_]]]) -> Coded:
    """Give each record the finest band or label that it kept, or else None."""
    codes = np.concatenate((variable.x, variable.y))
    places = np.full(codes.size, -1.0)
    for factor, alone in sorted(steps, key=lambda step: int(step[0].codes.max())):
        middles = means_by(factor.codes, codes.astype(np.float64), np.ones(codes.size))
        places[alone] = middles[factor.codes[alone]]
    found, codes = np.unique(places, return_inverse=True)
    numbers = variable.numbers
    labels: list[Value] = [
        None
        if place < 0 or (numbers is not None and np.isnan(numbers[int(place)]))
        else (f"label {place}" if numbers is None else place)
        for place in found.tolist()
    ]
    return recoded(labels, codes)
