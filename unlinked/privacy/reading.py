"""Reads the records of a private summary, so that no row changes what another means.

The usual reader guesses from whole columns, and one row can tip a guess and move every count. Here
a value or label is a function of its own cell and the options. All else can only refuse or warn.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.labels import GAP_WORDS
from unlinked.data.shared import Coded, Value, as_coded
from unlinked.errors import FieldError
from unlinked.privacy.layouts import FIXED, NO_GUESS
from unlinked.tables import spelling
from unlinked.tables.columns import extract
from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.forms import open_table
from unlinked.tables.models import MAX_BYTES, MAX_ROWS, Columns, Limits, Reading
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.precision import WAYS

_SET_DECIMAL = "decimal", "Set {} to the decimal mark: point or comma"
# The warnings with which the usual reader owns up to a guess.
_GUESSES = {
    "decimal_assumed": ("a number such as 1,234 or 1.234 can be read in two ways", *_SET_DECIMAL),
    "encoding_assumed": (
        "the encoding of the text is in doubt",
        "encoding",
        "Name its encoding with {}",
    ),
}
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,14})(?:\.0+)?")
_DASHED = re.compile(spelling.DASHED)


def read_for_summary(
    data: bytes, reading: Reading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Columns:
    """Read as `unlinked.tables.read` does, but by fixed rules, or raise `TableError`.

    Two files that differ in one row, if both are read, differ in at most that record. An error or
    a warning is not private, so neither should be passed on.
    """
    limits = Limits(max_bytes, max_rows)
    with blaming_the_file("a table"):
        table = open_table(data, reading, limits, layouts=FIXED)
        if reading.sheet is None and len(table.sheets) > 1:
            cause = f"{NO_GUESS}, and the file has the sheets {', '.join(map(repr, table.sheets))}"
            raise TableError(cause, "sheet", "Choose one with {}, by name or position")
        if reading.column is None and len(table.names) > 1:
            cause = f"{NO_GUESS}, and the file has {len(table.names)} columns"
            raise TableError(cause, "column", "Choose one with {}, by name or position")
        try:
            columns = extract(table, reading, limits, _numbers, _variable)
        except TableError as error:
            if error.option != "column":
                raise
            cause = f"{error.cause}. For a private summary, delete any title above the header"
            raise TableError(cause, error.option, error.remedy) from None
    for warning in columns.warnings:
        if warning.code in _GUESSES:
            doubt, option, remedy = _GUESSES[warning.code]
            raise TableError(f"{NO_GUESS}, and {doubt}", option, remedy)
    return columns


def _numbers(column: Column) -> Floats:
    column.numbers()  # For its refusals and warnings alone.
    missing, mark = spelling.missing_words(column.reading), column.reading.decimal or "."

    def number(text: str) -> float:
        if text.lower() in missing or spelling.kind_of(text, missing) == "missing":
            return math.nan
        if _DASHED.search(text := spelling.unmarked(text)):
            raise TableError(
                f"a minus after a number may be its sign or mean 'or less'. {NO_GUESS}",
                "missing",
                "Write it as in -20 or <20 or, if it marks a missing value, name the code in {}",
            )
        if (found := spelling.number_in(text, mark)) is None:
            cause = f"this is not a number if the decimal mark is {mark!r}. {NO_GUESS}"
            raise TableError(cause, *_SET_DECIMAL)
        return found

    values = np.fromiter(_each_cell(column, number), np.float64)
    return np.where(np.isin(values, _codes(column)), np.nan, values)


def _variable(column: Column, kept: Mask) -> Coded:
    """Words such as NA stay, since the public list of labels says whether they are gaps."""
    named = {spelling.as_text(code).lower() for code in column.reading.missing}
    missing = spelling.missing_words(column.reading) - set(GAP_WORDS) | named

    def label(text: str) -> Value:
        if text.lower() in missing:
            return None
        return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text

    codes = set(_codes(column))
    cells = zip(_each_cell(column, label), kept, strict=True)
    try:
        coded = as_coded([cell if keep and cell not in codes else None for cell, keep in cells])
    except FieldError as error:
        cause = str(error).replace("A", "a", 1)
        raise TableError(f"{column.at(int(error.path[0]))}: {cause}") from None
    used, places = np.unique(coded.codes[kept], return_inverse=True)
    return Coded(tuple(coded.labels[code] for code in used), places.astype(np.uint32))


def _each_cell(column: Column, read: Callable[[str], Any]) -> Iterator[Any]:
    """Give each number that the file stores as such, and what `read` makes of each text."""
    parts = (repeat(None) if part is None else part for part in column.cells[:2])
    for row, (number, text) in enumerate(zip(*parts, strict=False)):
        try:
            yield read(spelling.as_text(text)) if number is None else number
        except TableError as error:
            cause = f"{column.at(row)}: {error.cause}"
            raise TableError(cause, error.option, error.remedy) from None


def _codes(column: Column) -> list[float]:
    """Return the numbers that mark a gap, also as the column's declared type would store them."""
    codes = []
    for code in column.reading.missing:
        with suppress(ValueError):
            codes.append(float(code))
    ways = WAYS.get(column.cells.precision or "", [])
    return codes + [form for narrow in ways for form in narrow(np.array(codes)).tolist()]
