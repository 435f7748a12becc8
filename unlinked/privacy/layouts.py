"""Finds a file's records for a private summary. Only its first row and the options have a say."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import polars as pl

from unlinked.tables.archives import Span
from unlinked.tables.delimited import SEP_LINE
from unlinked.tables.delimiters import NO_DELIMITER, split
from unlinked.tables.errors import TableError
from unlinked.tables.forms import Layouts
from unlinked.tables.json_text import load_json
from unlinked.tables.models import Limits, Reading
from unlinked.tables.spelling import as_text, is_marked, is_number
from unlinked.tables.table import FOOT_ROWS, SAMPLE_ROWS, Body, Cells, Row, Table

NO_GUESS = "For a private summary nothing is guessed from the records"


def _delimited(data: bytes, reading: Reading, limits: Limits) -> Table:
    data, delimiter = data.removesuffix(b"\x1a"), reading.delimiter
    if declared := SEP_LINE.match(data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(data), "utf-8")

    if delimiter is None:
        top = next(filter(str.strip, lines()), "")
        marks = set(re.sub('"[^"]*"', "", top)) & set(",;\t|")
        if len(marks) > 1 or (marks and reading.header is False):
            cause = f"{NO_GUESS}, and no header shows clearly what divides the cells"
            raise TableError(cause, "delimiter", "Set {}; for a single column, set it to tab")
        delimiter = marks.pop() if marks else NO_DELIMITER
    table = _table(lambda: _one_to_a_line(lines(), delimiter), reading, limits)
    table.delimiter = delimiter
    return table


def _one_to_a_line(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    """Refuse a quote that runs past its line, since it would swallow the records below."""
    rows: Any = split(lines, delimiter, strict=True)
    number = 1
    try:
        for row in rows:
            if rows.line_num != number:
                raise csv.Error
            yield row
            number += 1
    except csv.Error:
        raise TableError(
            f"Row {number} has a quotation mark out of place, or a line break in a cell. For a "
            "private summary, put each record on one line, or save the file as xlsx or Parquet"
        ) from None


def _grid(
    rows: list[list[Any]], reading: Reading, merged: Sequence[Span], limits: Limits | None
) -> Table:
    assert limits is not None
    table = _table(lambda: iter(rows), reading, limits)
    fetch = table.fetch

    def unmerged(numeric: list[int], other: list[int]) -> Body:
        for (top, place), (bottom, _) in merged:
            if place in other and bottom > top >= table.first_row - 1:
                raise TableError(
                    f"Row {top + 1}, column {place + 1} is merged with the cell below. For a "
                    "private summary, give each record its own label"
                )
        return fetch(numeric, other)

    table.fetch = unmerged
    return table


def _json(data: bytes, reading: Reading, limits: Limits) -> Table:
    found = load_json(data)
    if isinstance(found, list):
        found = _columns_of(found, reading)
    columns = list(found.values())
    if {type(each) for each in columns} != {list} or len(set(map(len, columns))) > 1:
        raise TableError(
            "For a private summary, JSON should be an array of numbers, an array of objects, or "
            "an object of arrays of one length"
        )
    limits.check_shape(len(columns[0]), len(columns))
    return Table.of_columns(list(found), columns)


def _columns_of(records: list[Any], reading: Reading) -> dict[str, list[Any]]:
    if {type(record) for record in records} != {dict}:
        return {"": records}
    fields = set().union(*records)
    names = list(map(str, reading.choices() if reading.column else fields))
    if not fields.issuperset(names):
        cause = f"{NO_GUESS}, and each JSON object has its own order and spelling"
        raise TableError(cause, "column", "Give each field by its exact name, as in {}")
    return {name: [record.get(name) for record in records] for name in names}


def _table(rows: Callable[[], Iterator[Row]], reading: Reading, limits: Limits) -> Table:
    """Take the first row that holds anything as the header, unless the options say otherwise."""
    start, top = next(((i, row) for i, row in enumerate(rows()) if _is_filled(row)), (0, ()))
    if reading.header is None and any(is_number(cell) or is_marked(cell) for cell in top):
        cause = f"{NO_GUESS}, and row {start + 1} may be a header or a record"
        raise TableError(cause, "header", "Delete it if it is a title, or say which with {}")
    limits.check_shape(0, width := len(top))
    names = [""] * width if reading.header is False else list(map(as_text, top))
    first_row = start + 1 + (reading.header is not False)
    foot: deque[Row] = deque(maxlen=FOOT_ROWS)

    def records() -> Iterator[Row]:
        for number, row in enumerate(islice(rows(), first_row - 1, None), first_row):
            if len(row) != width and _is_filled(row):
                raise TableError(
                    f"Row {number} has {len(row)} cells, where row {start + 1} has {width}",
                    "delimiter",
                    "For a private summary, delete any title or note, put quotes round any cell "
                    "that holds the delimiter, or set {}",
                )
            yield row if len(row) == width else [None] * width

    def fetch(numeric: list[int], other: list[int]) -> Body:
        columns: dict[int, list[Any]] = {place: [] for place in numeric + other}
        filled = []
        foot.clear()
        for row in records():
            foot.append(row)
            filled.append(_is_filled(row))
            for place, cells in columns.items():
                cells.append(row[place])
        found = {place: Cells.of_objects(cells) for place, cells in columns.items()}
        return Body(found, len(filled), pl.Series(filled, dtype=pl.Boolean))

    if not (sample := list(zip(*islice(records(), SAMPLE_ROWS), strict=True))):
        raise TableError("The file has no records to read")
    return Table(names, [*sample], fetch, first_row=first_row, foot=foot)


def _is_filled(row: Row) -> bool:
    return any(map(as_text, row))


FIXED = Layouts(_delimited, _json, _grid)
