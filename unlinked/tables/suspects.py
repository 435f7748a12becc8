"""Rows that may not be records: totals, notes and second headers. They are kept, with a warning."""

import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.output import Caveat
from unlinked.tables.errors import TableError
from unlinked.tables.notes import starts_as_note
from unlinked.tables.numbers import Column
from unlinked.tables.spelling import YEAR, as_text, is_number
from unlinked.tables.table import Row, Table
from unlinked.tables.totals import END_ROWS, labelled_totals, subtotal_among, sum_among

_THOUSANDS = re.compile(r"[^0-9.,]*000[^0-9.,]*")
_FIELDS = re.compile("[-0-9A-Z. ]{5,}")


def check_fixed_width(table: Table) -> Iterator[Caveat]:
    """Notice bare lines of digits that are padded with zeros, or are too long for amounts."""
    if table.delimiter is None or len(table.names) > 1:
        return
    lines = [text for cell in table.sample[0] if (text := as_text(cell))]
    if len(lines) < 5 or not all(map(_FIELDS.fullmatch, lines)):
        return
    even, digits = len(set(map(len, lines))) == 1, min(len(line.split(".")[0]) for line in lines)
    if even and digits > 20:
        raise TableError(
            "The lines look like fixed-width fields. Split them by the file's codebook, and save "
            "them as CSV"
        )
    padded = even and any(re.match("0[0-9]", line) for line in lines)
    if not table.names[0] and (padded or digits >= 10):
        yield caveat("fixed_width")


def check_rows(
    table: Table, kept: NDArray[np.bool_], columns: list[tuple[Column, Floats]]
) -> Iterator[Caveat]:
    """Warn of suspect rows, given which rows were kept, and their values in each column."""
    head = list(zip_longest(*table.sample))[: kept.size]
    rows: dict[int, Row] = dict(enumerate(table.foot, kept.size - len(table.foot)))
    rows = {i: row for i, row in sorted((rows | dict(enumerate(head))).items()) if i >= 0}
    column, values = columns[0]
    top = np.flatnonzero(kept[: len(head)]).tolist()
    bottom = [i for i in rows if i >= len(head) and kept[i]]
    numbers = values[: len(top)].tolist() + values[values.size - len(bottom) :].tolist()
    seen = dict(zip(top + bottom, numbers, strict=True))

    totals, why = labelled_totals(rows, seen), "is labelled as a total or a mean"
    for each, numbers in columns:
        if (place := sum_among(numbers)) is not None:
            row = int(np.flatnonzero(kept)[place])
            totals, why = [row, *(i for i in totals if i != row)], f"holds the sum of {each}"
            break
    if not totals and (place := subtotal_among(values)) is not None:
        totals = [int(np.flatnonzero(kept)[place])]
        why = f"holds the sum of the rows next to it in {column}"
    if totals:
        more = f" More may be in {_listed(table, totals[1:])}." if len(set(totals)) > 1 else ""
        yield caveat("total_row", row=_listed(table, totals[:1]), why=why, more=more)
    if not table.foot:
        return
    strays = {
        "a second header, or units": _second_header(table, column.place, rows, seen),
        "a note": _notes(rows, seen),
    }
    for what, found in strays.items():
        if found := [i for i in found if i not in totals]:
            yield caveat("stray_row", what=what, rows=_listed(table, found))


def _listed(table: Table, rows: list[int]) -> str:
    numbers = [str(table.first_row + i) for i in sorted(set(rows))]
    more = " and others" * (len(numbers) > END_ROWS)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(numbers[:END_ROWS])}{more}"


def _second_header(
    table: Table, place: int, rows: Mapping[int, Row], seen: Mapping[int, float]
) -> list[int]:
    """Find a first record that numbers the columns, or gives their units or years."""
    if not any(table.names) or len(seen) < 3 or (first := min(seen)) > 2:
        return []
    cells = [as_text(cell) for cell in rows[first]]
    value, *others = seen.values()
    unlabelled = not cells[0] and all(any(map(as_text, rows[i][:1])) for i in seen if i != first)
    thousands = _THOUSANDS.fullmatch(cells[place]) and 0 not in others
    numbers = [cell for cell in cells if is_number(cell)]
    counting = [str(i + 1) for i in range(len(cells))]
    bracketed = [f"({i})" for i in counting]
    numbered = bool(numbers) and numbers in (bracketed[: len(numbers)], bracketed[-len(numbers) :])
    # Bare numbers are a heading only where they are unlike the values below.
    heading = YEAR.fullmatch(cells[place]) or (
        len(numbers) > 1 and numbers in (counting[: len(numbers)], counting[-len(numbers) :])
    )
    sizes = np.abs(others)
    unlike = not sizes.min() / 10 <= abs(value) <= 10 * sizes.max() or (
        len(others) >= 10 and not any(map(float.is_integer, others[:10]))
    )
    return [first] if unlabelled or thousands or numbered or (heading and unlike) else []


def _notes(rows: Mapping[int, Row], seen: Mapping[int, float]) -> list[int]:
    """Find last records that start as notes do, or that the only empty row sets apart."""
    order = list(seen)
    marked = [i for i in order[-2 * END_ROWS :] if starts_as_note(rows[i])]
    if marked and marked == order[-len(marked) :] and 2 * len(marked) < len(order[-2 * END_ROWS :]):
        return marked
    empty = [i for i, row in rows.items() if order and order[0] < i < order[-1] and _is_empty(row)]
    if not empty or empty[-1] - empty[0] >= len(empty):
        return []
    apart = [i for i in order if i > empty[-1]]
    # In a lone column, an empty row is a missing value.
    is_wide = any(sum(bool(as_text(cell)) for cell in rows[i]) > 1 for i in order[:END_ROWS])
    return apart if is_wide and len(apart) <= END_ROWS and 2 * len(apart) < len(order) else []


def _is_empty(row: Row) -> bool:
    return not any(map(as_text, row))
