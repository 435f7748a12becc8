"""A side's coarse table, which is all that a study knows of its records."""

import math
from collections.abc import Container
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats, Indices
from unlinked.data.clusters import Clusters, owners_of
from unlinked.data.groups import distinct_by
from unlinked.data.labels import Labels, as_labels
from unlinked.data.shared import Coded, Shared, Value, is_number, recoded
from unlinked.data.sides import OneSide, present
from unlinked.errors import FitError
from unlinked.privacy.classes import class_size, classed, classed_weights

Side = TypeVar("Side", bound=OneSide)

# The label of the pooled strata, as a number and as text: the lowest that a label may be.
REMAINDER = (-(2**53), str(-(2**53)))


def coarsen(side: Side, min_count: int, unordered: Container[str] = ()) -> tuple[Side, Indices]:
    """Return the table, with one row for each record that has weight, and the record of each row.

    The rows are sorted, so their order tells nothing. `unordered` names the shared variables whose
    numbers are only labels. Fields that are not columns, such as ids, stay as they were.
    """
    if min_count == 1:
        return side, np.arange(side.values.size)
    size = class_size(min_count)
    rows = np.arange(side.values.size) if side.weights is None else np.flatnonzero(side.weights)
    given = {name: column[rows] for name, column in present(side).items()}
    owners = owners_of(given.get("clusters"))
    if (rows.size if owners is None else owners.max() + 1) < size:
        units = "records" if owners is None else "clusters"
        raise FitError(f"The study needs at least {size} {units} in each sample.")
    table: dict[str, Any] = {}
    groups = [np.arange(rows.size)]
    if "strata" in given:
        table["strata"] = _pooled_strata(given["strata"], size, owners)
        groups = [*table["strata"].rows().values()]

    def in_classes(numbers: Floats) -> Floats:
        new = np.empty_like(numbers)
        for group in groups:
            new[group] = classed(numbers[group], size, _among(owners, group))
        return new

    if "repeat" in given:
        # The fit uses the readings' mean and their difference.
        first, second = side.values[rows] / 2, given["repeat"] / 2
        values, half = _summable(in_classes(first + second), in_classes(first - second))
        table |= {"values": values + half, "repeat": values - half}
    else:
        table["values"] = values = in_classes(side.values[rows])
    if "weights" in given:
        table["weights"] = np.empty_like(values)
        for group in groups:
            table["weights"][group] = classed_weights(
                given["weights"][group], values[group], size, _among(owners, group)
            )
    if "shared" in given:
        columns = sorted(given["shared"].columns.items())
        table["shared"] = Shared(
            {
                name: _variable(each, size, owners, ordered=name not in unordered)
                for name, each in columns
            }
        )
    keys = [key for column in table.values() for key in _keys(column)]
    if owners is not None:
        table["clusters"], keys = Clusters(owners.astype(np.uint32)), [owners, *keys]
    order = np.lexsort(keys)
    table = {name: table[name][order] for name in ("values", *given)}
    return side.model_copy(update=table), rows[order]


def _among(owners: Indices | None, rows: NDArray[Any]) -> Indices | None:
    return None if owners is None else owners[rows]


def _counts(codes: NDArray[Any], owners: Indices | None, count: int = 0) -> Indices:
    return distinct_by(codes.astype(np.intp), owners, count)


def _pooled_strata(strata: Labels, size: int, owners: Indices | None) -> Labels:
    """Pool the small strata, with the smallest other if they are too few even together."""
    counts = _counts(strata.codes, owners)
    pooled = counts < size
    if 0 < _counts(pooled[strata.codes], owners, 2)[1] < size:
        pooled[np.where(pooled, np.inf, counts).argmin()] = True
    remainder = REMAINDER[isinstance(strata.names[0], str)]
    names = as_labels([remainder if pooled[at] else name for at, name in enumerate(strata.names)])
    return Labels(names.names, names.codes[strata.codes])


def _summable(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Drop the last bits, since a rounding error in a sum would split a class."""
    bit = 4 * math.ulp(max(np.abs(first).max(), np.abs(second).max()))
    return np.rint(first / bit) * bit, np.rint(second / bit) * bit


def _variable(column: Coded, size: int, owners: Indices | None, *, ordered: bool) -> Coded:
    """Put numbers in classes, and pool rare labels with the missing ones.

    A pool that is itself too small takes the commonest label.
    """
    counts = _counts(column.codes, owners, len(column.labels))
    labels = [each if n >= size else None for each, n in zip(column.labels, counts, strict=True)]
    common = [each for each in labels if each is not None]
    spelling: dict[float, Value] = {float(each): each for each in common if is_number(each)}
    numbers = np.array([float(each or 0) if is_number(each) else np.nan for each in column.labels])
    numbers, codes = numbers[column.codes], column.codes
    known = ~np.isnan(numbers)
    if ordered and len(spelling) == len(common) and _counts(known, owners, 2)[1] >= size:
        numbers[known] = classed(numbers[known], size, _among(owners, known))
        found, places = np.unique(numbers, return_inverse=True)
        codes = places.astype(np.uint32)
        labels = [
            None if math.isnan(each) else spelling.get(each, int(each) if each % 1 == 0 else each)
            for each in found.tolist()
        ]
    labels, codes = list((pooled := recoded(labels, codes)).labels), pooled.codes
    counts = _counts(codes, owners, len(labels))
    commonest = labels[counts.argmax()]
    return recoded([*(commonest if counts[at] < size else v for at, v in enumerate(labels))], codes)


def _keys(column: Floats | Labels | Shared) -> list[Any]:
    if isinstance(column, Shared):
        return [each.codes for each in column.columns.values()]
    return [column.codes if isinstance(column, Labels) else column]
