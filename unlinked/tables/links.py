"""A linker's file, to candidate pairs by id."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.links import MAX_LINKS, bounded
from unlinked.tables.choosing import matches, mention, numeric_places
from unlinked.tables.columns import complete_rows, mark_records
from unlinked.tables.errors import TableError
from unlinked.tables.forms import open_table
from unlinked.tables.header import counts_rows
from unlinked.tables.ids import coded, id_text
from unlinked.tables.linkers import Layout, find_columns, heads_a_series, series_ids
from unlinked.tables.models import Limits, LinkReading, LinkTable
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.table import Table


def extract_links(data: bytes, reading: LinkReading, limits: Limits) -> LinkTable:
    """Read the candidates. Which side is X may still be open, as the result's `doubt` says."""
    limits = replace(limits, max_rows=min(limits.max_rows, MAX_LINKS))
    table, plain = _open(data, reading, limits), reading.as_table()
    layout = find_columns(table, reading)
    written = [*layout.ids, *(layout.sources or ())]
    written += [] if layout.cluster is None else [layout.cluster]
    scored = [*layout.summed] if layout.score is None else [layout.score]
    body = table.fetch(scored, sorted({*written}))
    records = mark_records(table, body)
    limits.check_shape(int(np.count_nonzero(records)), 1)
    columns = {place: Column(table, place, cells, plain) for place, cells in body.cells.items()}
    cells = {place: id_text(columns[place]) for place in dict.fromkeys(written)}
    gaps = [(columns[at], text.is_null().to_numpy()) for at, text in cells.items()]
    if layout.summed:
        scores = np.nansum([_scores(columns[at]) for at in scored], axis=0)
        table.warnings.append(caveat("links_assumed/sum", count=len(scored)))
    elif layout.score is not None:
        scores = _scores(columns[layout.score])
        gaps.append((columns[layout.score], np.isnan(scores)))
    kept = complete_rows(table, records, gaps)

    texts, rows = [cells[at] for at in written], np.tile(np.arange(kept.size), (2, 1))
    if layout.cluster is not None:
        rows = _within_clusters(texts.pop(), texts[2:], kept, limits)
        texts = [text.gather(rows[at % 2]) for at, text in enumerate(texts)]
        kept = np.ones(rows.shape[1], dtype=bool)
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
        rows = np.where(in_order.to_numpy(), rows, rows[::-1])
    if not kept.any():
        raise TableError("No candidate joins two different sources")
    found = LinkTable(
        coded(x.filter(pl.Series(kept))),
        coded(y.filter(pl.Series(kept))),
        rows=rows[0][kept] + table.first_row,
        warnings=table.warnings,
        first_row=layout.first_row,
        doubt=doubt,
        by_source=bool(sources),
    )
    if layout.cluster is not None:
        return replace(found, y_rows=rows[1] + table.first_row)
    if not scored:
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


def _scores(column: Column) -> Floats:
    """Read scores, of which some may be infinite, as a certain match's weight is."""
    numbers, text = column.cells[:2]
    signs = np.zeros(max(len(part) for part in (numbers, text) if part is not None))
    if numbers is not None:
        infinite = numbers.cast(pl.Float64).is_infinite().fill_null(False)
        signs += np.where(infinite, numbers.sign(), 0)
        numbers = numbers.set(infinite, None)
    if text is not None:
        infinite = text.str.contains(r"(?i)^\s*[-+]?(?:inf|infinity|∞)\s*$").fill_null(False)
        signs += np.where(infinite, 1 - 2 * text.str.contains("-").fill_null(False).to_numpy(), 0)
        text = text.set(infinite, None)
    finite = replace(column, cells=column.cells._replace(numbers=numbers, text=text)).numbers()
    return np.asarray(bounded(np.where(signs, np.copysign(np.inf, signs), finite)))


def _within_clusters(
    clusters: pl.Series, origins: list[pl.Series], kept: Mask, limits: Limits
) -> Indices:
    """Return the rows of every two records that share a cluster, and not a source."""
    source = origins[0] if origins else pl.Series(np.arange(kept.size))
    records = pl.DataFrame({"cluster": clusters, "source": source}).with_row_index().filter(kept)
    sizes = records["cluster"].unique_counts().cast(pl.Int64)
    limits.check_shape(int((sizes * (sizes - 1) // 2).sum()), 1)
    pairs = records.join(records, on="cluster").filter(pl.col("source") < pl.col("source_right"))
    return pairs.select("index", "index_right").sort(pl.all()).to_numpy().T.astype(np.intp)


def _open(data: bytes, reading: LinkReading, limits: Limits) -> Table:
    plain = reading.as_table()
    headed = plain.model_copy(update={"header": True})
    try:
        table = open_table(data, plain, limits, links=True)
    except TableError as error:
        if error.option == "header" and reading.header is None:
            with suppress(TableError):
                if series_ids((table := open_table(data, headed, limits, links=True)).names):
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
    if layout.cluster is not None:
        return TableError("The table of clusters should have a column source_dataset: add one")
    first, second = (mention(table, place) for place in layout.ids)
    return TableError(
        f"The file does not say whether column {first} or {second} holds X's ids",
        "x",
        "Name X's column with {}, and Y's likewise",
        code="which_side",
        choices=[str(place + 1) for place in layout.ids],
    )
