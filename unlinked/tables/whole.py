"""A file's columns as they are, to be written again. Nothing that could be a code is a number."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from unlinked.data.output import Caveat
from unlinked.tables.choosing import choose, find
from unlinked.tables.columns import extract, mark_records
from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.forms import open_table
from unlinked.tables.models import Limits, Reading
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.spelling import as_text
from unlinked.tables.variables import are_codes

_PLAIN = "^-?[0-9.,\u00a0\u202f]*[0-9](?:[eE][-+][0-9]+)?$"
_CODE = r"^-?(?:0[0-9]|[0-9]{16,}(?:\.0+)?$)"


@dataclass(frozen=True, eq=False, repr=False)
class Whole:
    """Every row below the header. `records` marks those not blank, `used` those `read` gives."""

    frame: pl.DataFrame
    records: Mask
    used: Mask
    titles: Mapping[str, str]
    """The variable labels of Stata or SPSS."""
    value_labels: Mapping[str, Mapping[Any, str]]
    warnings: list[Caveat]
    """Those that `read` does not give."""


def read_whole(
    data: bytes, reading: Reading, limits: Limits, keep: Sequence[str] | None = None
) -> Whole:
    """Read all the columns, or else the values and those in `keep`."""
    with blaming_the_file("a table"):
        table = open_table(data, reading, limits)
        used = extract(table, reading.model_copy(update={"id": None}), limits).places.rows >= 0
        roles, shared = choose(table, reading)
        places = list(range(len(table.names)))
        if keep is not None:
            chosen = (find(table, reading, "keep", name) for name in keep)
            places = list(dict.fromkeys([roles["column"], *chosen]))
        body, said = table.fetch([], places), list(table.warnings)
        records, columns, cells = mark_records(table, body), [], []
        amounts = {roles.get(role) for role in ("column", "weights", "repeat")}
        # A code for a missing value may be an ordinary number in a column that the fit never saw.
        plain = reading.model_copy(update={"missing": []})
        for at in places:
            column = Column(
                table, at, body.cells[at], reading if at in {*amounts, *shared} else plain
            )
            series = _typed(column, at in amounts)
            if table.names[at] or series.count():
                columns.append(series.alias(table.names[at] or f"column {at + 1}"))
                cells.append(column.cells)
    about = dict(zip(distinct([each.name for each in columns]), cells, strict=True))
    return Whole(
        pl.DataFrame(dict(zip(about, columns, strict=True))),
        records,
        used,
        {name: each.title for name, each in about.items() if each.title},
        {name: each.value_labels for name, each in about.items() if each.value_labels},
        [each for each in table.warnings if each not in said],
    )


def distinct(names: Sequence[str]) -> list[str]:
    """Number the later uses of a name."""
    found: dict[str, None] = {}
    for name in names:
        new, number = name, 1
        while new in found or (number > 1 and new in names):
            number += 1
            new = f"{name}_{number}"
        found[new] = None
    return list(found)


def _typed(column: Column, is_amount: bool) -> pl.Series:
    cells = column.cells
    stored = cells.stored if cells.original is None else cells.original
    if isinstance(stored, pl.Series) and cells.numbers is not None:
        gaps = pl.Series(column.numbers()).is_nan() if column.reading.missing else pl.lit(False)
        return pl.select(pl.when(~gaps).then(stored)).to_series()
    if is_amount:
        return _numbers(column)
    if isinstance(stored, pl.Series):
        return stored
    # Where a file has types, what it stores as text is text.
    text, may_count = cells.text, column.table.delimiter is not None
    if cells.numbers is not None:
        may_count = bool(cells.numbers.count())
        texts = [item if isinstance(item, str) else as_text(item) for item in stored]
        text = pl.Series(texts, dtype=pl.String)
    assert text is not None
    text = text.replace("", None)
    seen = replace(column, cells=type(cells)(text=text))._text()
    assert seen is not None
    seen = seen.drop_nulls().unique()
    with suppress(TableError, pl.exceptions.PolarsError):
        if len(seen) and seen.str.contains("^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
            return text.str.to_date("%Y-%m-%d")
        is_plain = (seen.str.contains(_PLAIN) & ~seen.str.contains(_CODE)).all()
        if may_count and len(seen) and is_plain and not are_codes(seen):
            return _numbers(column)
    return text


def _numbers(column: Column) -> pl.Series:
    numbers = pl.Series(column.numbers(), nan_to_null=True)
    is_whole = ((numbers == numbers.floor()) & (numbers.abs() < 2**53)).all()
    return numbers.cast(pl.Int64) if is_whole else numbers
