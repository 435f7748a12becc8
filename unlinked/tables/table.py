"""What every form of file is turned into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from unlinked.data.output import Caveat

# The rows that are looked at to find the delimiter, the header and the numeric columns.
SAMPLE_ROWS = 200
# The last rows, which are looked at for notes and totals.
FOOT_ROWS = 40

Row = Sequence[Any]


class Cells(NamedTuple):
    """A column: what the file itself stores as numbers, and as text. Each is null elsewhere."""

    numbers: pl.Series | None = None
    text: pl.Series | None = None
    stored: Any = None
    """The cells before any became a float, for ids."""
    value_labels: Mapping[Any, str] | None = None
    """What a file of Stata or SPSS calls some of the column's codes."""
    precision: str | None = None
    """How fractions are stored, if the file says: such as `float32`, or `sas3` for 3 bytes."""
    title: str | None = None
    """The variable label of Stata, SPSS or SAS."""
    original: pl.Series | None = None
    """The column in Parquet's own type, such as a date or a category."""

    @classmethod
    def of_series(cls, series: pl.Series) -> "Cells":
        if series.dtype.is_numeric() or series.dtype == pl.Null:
            precision = str(series.dtype).lower() if series.dtype.is_float() else None
            return cls(numbers=series.cast(pl.Float64), stored=series, precision=precision)
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Duration):
            return cls(text=pl.repeat("?", len(series), eager=True))
        return cls(text=series.cast(pl.String))

    @classmethod
    def of_objects(cls, items: Sequence[Any]) -> "Cells":
        plain = (int, float)
        numbers = [float(item) if type(item) in plain else None for item in items]
        text = [None if item is None or type(item) in plain else str(item) for item in items]
        return cls(pl.Series(numbers, dtype=pl.Float64), pl.Series(text, dtype=pl.String), items)


class Body(NamedTuple):
    """Some columns of all the rows below the header."""

    cells: dict[int, Cells]
    height: int
    filled: pl.Series | None = None
    """Which rows hold anything, in any column. None where every row is a record."""


@dataclass
class Table:
    """An opened file. Columns are counted from 0 here, and from 1 in messages."""

    names: list[str]
    """Empty where a column has none."""
    sample: list[Sequence[Any]]
    """The first cells of each column."""
    fetch: Callable[[list[int], list[int]], Body]
    """Reads the columns wanted as numbers, and those wanted as they are."""
    first_row: int = 1
    """The number that a spreadsheet gives the first row of the body."""
    delimiter: str | None = None
    sheets: list[str] = field(default_factory=list)
    sheet: str | None = None
    warnings: list[Caveat] = field(default_factory=list)
    foot: Sequence[Row] = ()
    """The last rows of the body, in the forms that people lay out by hand."""
    has_blank_lines: Callable[[], bool] = bool
    """Whether an empty row may be a line with no cells, which some programs count as no record."""
    quoted_na: Callable[[int], pl.Series | None] = lambda _: None
    """Marks the cells of a column that are "NA", in quotes. None if the file has none."""

    @classmethod
    def of_columns(cls, names: list[str], columns: Sequence[Sequence[Any]]) -> "Table":
        def fetch(numeric: list[int], other: list[int]) -> Body:
            cells = {place: Cells.of_objects(columns[place]) for place in numeric + other}
            return Body(cells, len(columns[0]))

        return cls(names, [column[:SAMPLE_ROWS] for column in columns], fetch)

    @classmethod
    def of_frame(cls, names: list[str], frame: pl.LazyFrame, height: int) -> "Table":
        def fetch(numeric: list[int], other: list[int]) -> Body:
            places = numeric + other
            found = frame.select(pl.nth(places)).collect().get_columns() if places else []
            return Body(dict(zip(places, map(Cells.of_series, found), strict=True)), height)

        head = frame.head(SAMPLE_ROWS).with_columns(pl.selectors.numeric().cast(pl.Float64))
        return cls(names, [series.to_list() for series in head.collect()], fetch)
