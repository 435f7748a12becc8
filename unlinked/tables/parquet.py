"""Parquet. A column is weighed before it is unpacked, and blocks nothing unless it is chosen."""

import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import polars as pl

from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.models import Limits
from unlinked.tables.parquet_footer import fields_of, unpacked_size, without_odd_types
from unlinked.tables.table import SAMPLE_ROWS, Body, Cells, Table
from unlinked.tables.thrift import read_struct

# No number is this long, so the sample needs no more of a text.
_SAMPLE_CHARACTERS = 1000
_ODD_COLUMN = "A chosen column has values that its type does not allow, or the file is damaged"

Read = TypeVar("Read")


def open_parquet(data: bytes, limits: Limits, links: bool = False, preview: bool = False) -> Table:
    """Open a file. In a `preview`, a column that cannot be read is listed all the same."""
    length = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(b"PAR1") or length > len(data):
        raise ValueError("no footer")
    footer = read_struct(io.BytesIO(data[-8 - length : -8]))
    rows = max(footer[3], sum(group[3] for group in footer[4]))  # num_rows, of all and of a group
    fields = list(fields_of(footer))
    limits.check_shape(rows, len(fields))
    limits.check_bytes(8 * rows)
    frame = pl.scan_parquet(io.BytesIO(without_odd_types(data, footer, length)))
    schema = frame.collect_schema()
    sizes = {
        name: 0 if _is_opaque(kind) else unpacked_size(data, element, chunks, limits)
        for (name, kind), (element, chunks) in zip(schema.items(), fields, strict=True)
    }
    names = _without_index(schema.names(), links)
    limits.check_bytes(min((sizes[name] for name in names), default=0))

    def load(chosen: list[str], head: int | None = None) -> list[pl.Series]:
        if opaque := [name for name in chosen if _is_opaque(schema[name])]:
            raise TableError(
                f"Column {names.index(opaque[0]) + 1} holds lists, bytes or lengths of time. "
                "Save it as numbers or as text"
            )
        limits.check_bytes(sum(sizes[name] for name in chosen))
        part = frame.select(pl.selectors.by_name(chosen))
        with blaming_the_file("Parquet", _ODD_COLUMN):
            found = (part if head is None else part.head(head)).collect().get_columns()
        found = [it.ext.storage() if isinstance(it.dtype, pl.BaseExtension) else it for it in found]
        # Polars holds a dictionary's text once, however often it is repeated, until it is used.
        limits.check_bytes(sum(map(_text_bytes, found)))
        return found

    def fetch(numeric: list[int], other: list[int]) -> Body:
        places = list(dict.fromkeys(numeric + other))
        chosen = [names[place] for place in places]
        if not chosen:
            return Body({}, rows)
        if preview:
            found = _each_that_reads(load, chosen, lambda _: pl.repeat("?", rows, eager=True))
        else:
            found = load(chosen)
        cells = (Cells.of_series(_dates_as_text(it))._replace(original=it) for it in found)
        return Body(dict(zip(places, cells, strict=True)), rows)

    def sample(chosen: list[str]) -> list[Sequence[Any]]:
        heads = list(map(_dates_as_text, load(chosen, SAMPLE_ROWS)))
        for head in heads:
            # A column that starts with a gap will be read in full to tell its kind.
            if head.null_count() == len(head) and not head.dtype.is_numeric():
                load([head.name])
        return [_first_cells(head) for head in heads]

    def stand_in(name: str) -> Sequence[Any]:
        return [0.5 if schema[name].is_numeric() else "text"]

    shown = [re.sub("^__index_(level_[01])__$", r"\1", name) for name in names]
    return Table(shown, _each_that_reads(sample, names, stand_in), fetch)


def _without_index(names: list[str], links: bool) -> list[str]:
    """Leave out pandas' index. In a file of links, one of two levels holds the ids."""
    if links and "__index_level_1__" in names:
        return names
    return [name for name in names if not name.startswith("__index_level_")]


def _each_that_reads(
    read: Callable[[list[str]], list[Read]], names: list[str], stand_in: Callable[[str], Read]
) -> list[Read]:
    """Read columns together if that works, and else in halves, down to those at fault."""
    with suppress(TableError), blaming_the_file("Parquet"):
        return read(names)
    if len(names) < 2:
        return list(map(stand_in, names))
    halves = names[: len(names) // 2], names[len(names) // 2 :]
    return [each for half in halves for each in _each_that_reads(read, half, stand_in)]


def _is_opaque(kind: pl.DataType) -> bool:
    """Say whether a column holds neither numbers nor labels. Such a column is never unpacked."""
    if isinstance(kind, pl.BaseExtension):
        return _is_opaque(pl.Series(dtype=kind).ext.storage().dtype)
    return kind.is_nested() or kind in (pl.Binary, pl.Duration)


def _text_bytes(series: pl.Series) -> int:
    if series.dtype == pl.String:
        return int(series.str.len_bytes().cast(pl.UInt64).sum())
    if series.dtype in (pl.Categorical, pl.Enum):
        return int(series.cat.len_bytes().cast(pl.UInt64).sum())
    return 0


def _dates_as_text(series: pl.Series) -> pl.Series:
    """Write dates. One too far off for any calendar is written by the number that is stored."""
    if not series.dtype.is_temporal():
        return series
    stored = series.to_physical()
    if series.dtype == pl.Time:
        return series.cast(pl.String)
    unit = getattr(series.dtype, "time_unit", None)
    days = stored / {None: 1, "ms": 864e5, "us": 864e8, "ns": 864e11}[unit]
    near = pl.select(pl.when(days.abs() < 9e7).then(series)).to_series()
    return near.cast(pl.String).fill_null("date " + stored.cast(pl.String))


def _first_cells(head: pl.Series) -> Sequence[Any]:
    if head.dtype.is_numeric():
        return head.cast(pl.Float64).to_list()
    if head.dtype == pl.Boolean:
        return head.to_list()
    return head.cast(pl.String).str.head(_SAMPLE_CHARACTERS).to_list()
