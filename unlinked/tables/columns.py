"""From an opened table to the columns that were asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.columns import COLUMNS
from unlinked.data.labels import text_fault
from unlinked.data.meanings import named
from unlinked.data.shared import Coded, Shared
from unlinked.tables.choosing import choose, numeric_places
from unlinked.tables.codes import check_codes
from unlinked.tables.errors import TableError
from unlinked.tables.ids import id_text, places_by_id, read_clusters
from unlinked.tables.labels import label_text, read_strata
from unlinked.tables.models import (
    ROLES,
    ColumnPreview,
    Columns,
    Limits,
    Places,
    Preview,
    Reading,
    name_key,
)
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.proposing import is_identifier
from unlinked.tables.suspects import check_fixed_width, check_rows
from unlinked.tables.table import Body, Table
from unlinked.tables.value_labels import check_labelled, meanings
from unlinked.tables.variables import read_variable

# A preview holds about this many cells in memory at once.
_CELLS_AT_ONCE = 20_000_000


def extract(
    table: Table,
    reading: Reading,
    limits: Limits,
    to_numbers: Callable[[Column], Floats] = Column.numbers,
    to_variable: Callable[[Column, Mask], Coded] = read_variable,
) -> Columns:
    table.warnings += check_fixed_width(table)
    places, shared = choose(table, reading)
    labelled = [role for role in places if role in COLUMNS and COLUMNS[role].holds == "labels"]
    numeric = [role for role in places if role not in (*labelled, "clusters", "id")]
    as_written = [at for role, at in places.items() if role not in numeric] + shared
    body = table.fetch([places[role] for role in numeric], list(dict.fromkeys(as_written)))
    records = mark_records(table, body)
    limits.check_shape(int(np.count_nonzero(records)), len(places))
    columns = {role: Column(table, at, body.cells[at], reading) for role, at in places.items()}

    numbers = {role: to_numbers(columns[role]) for role in numeric}
    gaps = {role: np.isnan(values) for role, values in numbers.items()}
    labels = {role: label_text(columns[role]) for role in labelled}
    if "clusters" in columns:
        labels["clusters"] = id_text(columns["clusters"])
    gaps |= {role: text.is_null().to_numpy() for role, text in labels.items()}
    kept = complete_rows(table, records, [(columns[role], gap) for role, gap in gaps.items()])
    if "weights" in numbers and (negative := kept & (numbers["weights"] < 0)).any():
        raise TableError(
            f"{columns['weights'].at(int(negative.argmax()))}: a weight should be 0 or more",
            "missing",
            "Correct it or, if it marks a missing value, name the code in {}",
        )
    if not kept.all():
        numbers = {role: values[kept] for role, values in numbers.items()}

    for role, values in numbers.items():
        table.warnings += check_labelled(values, columns[role])
        table.warnings += check_codes(values, columns[role], amounts=role != "weights")
    table.warnings += check_rows(table, kept, [(columns[role], numbers[role]) for role in numbers])
    found: dict[str, Any] = dict.fromkeys(ROLES) | numbers
    if "clusters" in columns:
        found["clusters"] = read_clusters(columns["clusters"], labels.pop("clusters"), kept)
    for role, text in labels.items():
        found[role] = named(read_strata(columns[role], text, kept), meanings(columns[role]))
    if shared:
        found["shared"] = _shared(
            [Column(table, at, body.cells[at], reading) for at in shared], kept, to_variable
        )
    del found["id"]
    found["by_row"], found["first_row"] = _places(table, records, kept), table.first_row
    found["places"] = places_by_id(columns["id"], kept) if "id" in columns else found["by_row"]
    values = found.pop("column")
    return Columns(_name(table, places["column"]), values, warnings=table.warnings, **found)


def describe(table: Table, reading: Reading) -> Preview:
    numeric = set(numeric_places(table, reading))
    places = [
        place
        for place, name in enumerate(table.names)
        if name or place in numeric or any(table.sample[place])
    ]
    body = table.fetch([], [])
    step = max(1, _CELLS_AT_ONCE // max(1, body.height))
    return Preview(
        columns=[
            _previewed(Column(table, place, cells, reading), place in numeric)
            for start in range(0, len(places), step)
            for place, cells in sorted(table.fetch([], places[start : start + step]).cells.items())
        ],
        rows=int(np.count_nonzero(mark_records(table, body))),
        sheets=table.sheets,
        sheet=table.sheet,
    )


def _previewed(column: Column, numeric: bool) -> ColumnPreview:
    name, (distinct, filled) = column.table.names[column.place], column.count()
    return ColumnPreview(
        name=_name(column.table, column.place),
        position=column.place + 1,
        numeric=numeric,
        key=name_key(name),
        distinct=distinct,
        identifier=is_identifier(name, numeric, distinct, filled),
        sd=_sd(column) if numeric and filled > 1 else None,
    )


def _sd(column: Column) -> float | None:
    try:
        values = column.numbers()
    except TableError:  # It is raised again if the column is chosen.
        return None
    values = values[~np.isnan(values)]
    return float(values.std()) if values.size > 1 else None


def _shared(columns: list[Column], kept: Mask, read: Callable[[Column, Mask], Coded]) -> Shared:
    """Name each variable as its column, or by its position where that name will not do."""
    names = [" ".join(_name(column.table, column.place).split()) for column in columns]
    return Shared(
        {
            f"column {column.place + 1}"
            if text_fault(name) or names.count(name) > 1
            else name: named(read(column, kept), meanings(column))
            for name, column in zip(names, columns, strict=True)
        }
    )


def _places(table: Table, records: Mask, kept: Mask) -> Places:
    """Number the rows as pandas and R do, for whom a row of empty cells is a record."""
    unsure = None
    if table.first_row > 1 and not any(table.names):
        unsure = 0, table.first_row - 1
    elif not records.all() and table.has_blank_lines():
        unsure = (blank := int(records.argmin())), table.first_row + blank
    if kept.all():
        # Few fits have links, so the others should pay little for this.
        rows: Any = np.arange(kept.size, dtype=np.int32 if kept.size < 2**31 else np.intp)
        return Places(rows, unsure=unsure)
    return Places(np.where(kept, kept.cumsum() - 1, -1), unsure=unsure)


def _name(table: Table, place: int) -> str:
    return table.names[place] or f"column {place + 1}"


def mark_records(table: Table, body: Body) -> Mask:
    """Mark the rows that are records. In a lone column, an empty row among them is a gap."""
    if body.filled is None or body.filled.all():
        return np.ones(body.height, dtype=bool)
    filled: Mask = body.filled.to_numpy(writable=True)
    used = sum(
        bool(name or any(cells)) for name, cells in zip(table.names, table.sample, strict=True)
    )
    if used == 1 and filled.any():
        filled[filled.argmax() : filled.size - filled[::-1].argmax()] = True
    return filled


def complete_rows(table: Table, records: Mask, gaps: list[tuple[Column, Mask]]) -> Mask:
    """Mark the records that miss nothing, and own up to the others."""
    kept, counts = records.copy(), []
    for column, gap in gaps:
        if count := np.count_nonzero(gap & records):
            counts.append(f"{count:,} in {column}")
            kept &= ~gap
    if not kept.any():
        why = f": values are missing, {', '.join(counts)}" if counts else ""
        raise TableError(f"The file has no records to read{why}")
    if counts:
        total = np.count_nonzero(records)
        dropped = total - np.count_nonzero(kept)
        first = table.first_row + int(np.argmax(records & ~kept))
        rows = {"dropped": dropped, "total": total, "were": "was" if dropped == 1 else "were"}
        table.warnings.append(caveat("missing_values", **rows, counts=", ".join(counts), row=first))
    return kept
