"""A linker's file, to candidate pairs by id."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from unlinked.caveats import caveat
from unlinked.data.ids import first_repeat
from unlinked.data.links import MAX_LINKS
from unlinked.tables.choosing import matches, mention, numeric_places
from unlinked.tables.columns import complete_rows, mark_records
from unlinked.tables.errors import TableError
from unlinked.tables.forms import open_table
from unlinked.tables.header import counts_rows
from unlinked.tables.ids import coded, id_text
from unlinked.tables.linkers import Layout, find_columns, heads_a_series
from unlinked.tables.models import Limits, LinkReading, LinkTable
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.table import Table


def extract_links(data: bytes, reading: LinkReading, limits: Limits) -> LinkTable:
    """Read the candidates. Which side is X may still be open, as the result's `doubt` says."""
    limits = replace(limits, max_rows=min(limits.max_rows, MAX_LINKS))
    table, plain = _open(data, reading, limits), reading.as_table()
    layout = find_columns(table, reading)
    written = [*layout.ids, *(layout.sources or ())]
    body = table.fetch([] if layout.score is None else [layout.score], written)
    records = mark_records(table, body)
    limits.check_shape(int(np.count_nonzero(records)), 1)
    columns = {place: Column(table, place, cells, plain) for place, cells in body.cells.items()}
    texts = [id_text(columns[place]) for place in written]
    gaps = [
        (columns[at], text.is_null().to_numpy()) for at, text in zip(written, texts, strict=True)
    ]
    if layout.score is not None:
        scores = columns[layout.score].numbers()
        gaps.append((columns[layout.score], np.isnan(scores)))
    kept = complete_rows(table, records, gaps)

    x, y, *origins = texts
    sources = _sources(origins, kept)
    doubt = _doubt(table, layout, sources, reading)
    if sources:
        left, right = origins
        within = (left == right).fill_null(False).to_numpy() & kept
        if within.any():
            table.warnings.append(caveat("links_dropped/within", count=int(within.sum())))
        kept &= ~within
        in_order = (left == _x_source(sources, reading)).fill_null(True)
        x, y = x.zip_with(in_order, y), y.zip_with(in_order, x)
    if not kept.any():
        raise TableError("No candidate joins two different sources")
    found = LinkTable(
        coded(x.filter(pl.Series(kept))),
        coded(y.filter(pl.Series(kept))),
        rows=np.flatnonzero(kept) + table.first_row,
        warnings=table.warnings,
        first_row=layout.first_row,
        doubt=doubt,
        by_source=bool(sources),
    )
    if again := first_repeat(found.x.codes.astype(np.uint64) << 32 | found.y.codes):
        first, second = found.rows[list(again)]
        cause = f"Row {second} repeats the pair of row {first}. Give each pair once"
        raise TableError(cause, code="repeated_link")
    if layout.score is None:
        free = [at for at in numeric_places(table, plain) if at not in written]
        if free := [at for at in free if not counts_rows(table.sample[at])]:
            table.warnings.append(caveat("links_assumed/bare", column=mention(table, free[0])))
        return found
    outside = kept & (np.abs(scores - 0.5) > 0.500001)
    if outside.any() and layout.score in matches(table.names, "probability"):
        where = columns[layout.score].at(int(outside.argmax()))
        raise TableError(f"{where}: a probability should be from 0 to 1. Or name the column score")
    if layout.is_probability and not outside.any():
        return replace(found, probability=scores[kept])
    return replace(found, score=scores[kept])


def _open(data: bytes, reading: LinkReading, limits: Limits) -> Table:
    plain = reading.as_table()
    headed = plain.model_copy(update={"header": True})
    try:
        table = open_table(data, plain, limits, links=True)
    except TableError as error:
        if error.option == "header" and reading.header is None:
            with suppress(TableError):
                if (table := open_table(data, headed, limits, links=True)).names[-1] == "0":
                    return table
        raise
    if reading.header is None and heads_a_series(table, reading):
        return open_table(data, headed, limits, links=True)
    return table


def _sources(origins: list[pl.Series], kept: Mask) -> list[str]:
    """Name the two sources, if the file tells two apart."""
    found = sorted({name for each in origins for name in each.filter(pl.Series(kept)).unique()})
    if len(found) > 2:
        raise TableError(
            f"The file links {len(found):,} sources. Keep the candidates between X's and Y's"
        )
    return found if len(found) == 2 else []


def _x_source(sources: list[str], reading: LinkReading) -> str:
    if reading.x_source is None:
        return sources[0]
    if (chosen := str(reading.x_source)) not in sources:
        raise _which_source("The file has no such source. It has", sources)
    return chosen


def _which_source(cause: str, sources: list[str]) -> TableError:
    cause = f"{cause} {sources[0]!r} and {sources[1]!r}"
    return TableError(cause, "x_source", "Name X's with {}", code="which_side", choices=sources)


def _doubt(
    table: Table, layout: Layout, sources: list[str], reading: LinkReading
) -> TableError | None:
    """Give the question to ask, unless the samples' ids answer it."""
    if sources:
        cause = "The file does not say which of its sources is X. They are"
        return _which_source(cause, sources) if reading.x_source is None else None
    if reading.x_source is not None:
        cause = "The file does not name two sources"
        raise TableError(cause, "x_source", "Leave out {}", code="unused")
    if layout.is_ordered:
        return None
    first, second = (mention(table, place) for place in layout.ids)
    return TableError(
        f"The file does not say whether column {first} or {second} holds X's ids",
        "x",
        "Name X's column with {}, and Y's likewise",
        code="which_side",
        choices=[str(place + 1) for place in layout.ids],
    )
