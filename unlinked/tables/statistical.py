"""The files of Stata, SPSS and SAS. Of a large one, only the columns asked for are unpacked."""

import re
from functools import partial
from typing import Any

import polars as pl

from unlinked.data.output import Caveat
from unlinked.tables.decoding import respell
from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.models import Limits, Reading
from unlinked.tables.table import SAMPLE_ROWS, Body, Cells, Table
from unlinked.tables.workbooks import choose_sheet, run_native

STATISTICAL = "a file of Stata, SPSS or SAS"
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER  |V8  )HEADER RECORD!{7}")
_RECORD = 80
_TYPES = {"float": pl.Float32, "double": pl.Float64}


def open_statistical(
    data: bytes, form: str, reading: Reading, limits: Limits, previewing: bool
) -> Table:
    sheets: list[str] = []
    sheet = None
    if form == "xport":
        data, sheets, sheet = _member(data, reading, previewing)
    file = _File(data, form, reading, limits, previewing)
    names = file.spelled(file.about["names"], file.about["raw"])[0]
    sample = [(file.held.get(place) or ["?"])[:SAMPLE_ROWS] for place in range(len(names))]
    return Table(names, [*sample], file.fetch, sheets=sheets, sheet=sheet, warnings=file.warnings)


def _member(data: bytes, reading: Reading, previewing: bool) -> tuple[bytes, list[str], str | None]:
    """Cut one table out of a SAS transport file, which may hold several as a workbook does."""
    heads = [head for head in _MEMBER.finditer(data) if head.start() % _RECORD == 0]
    starts = [head.start() for head in heads] + [len(data)]
    names = [
        data[at + 168 : at + (200 if head[1] == b"V8  " else 176)].decode("latin-1").strip(" \0")
        for at, head in zip(starts, heads, strict=False)
    ]
    if len(names) < 2 and reading.sheet is None:
        return data, [], None
    place = choose_sheet(names, list(range(len(names))), reading.sheet, previewing, "table")
    return data[: starts[0]] + data[starts[place] : starts[place + 1]], names, names[place]


class _File:
    """Columns come from the native reader as they are needed."""

    def __init__(
        self, data: bytes, form: str, reading: Reading, limits: Limits, previewing: bool
    ) -> None:
        self.reading, self.limits, self.previewing = reading, limits, previewing
        self.run = partial(run_native, "statistical", limits, form, data=data)
        self.about = self.run(reading.encoding is not None, SAMPLE_ROWS, None)
        self.held: dict[int, list[Any] | None] = self.about["columns"]
        self.raw = dict.fromkeys(self.held, self.about["raw"])
        self.warnings: list[Caveat] = []

    def fetch(self, numeric: list[int], other: list[int]) -> Body:
        rows, sizes = self.about["rows"], self.about["sizes"]
        places, total = [], 0
        for place in sorted({*numeric, *other}, key=sizes.__getitem__):
            total += sizes[place]
            places += [place] * (total <= self.limits.max_bytes)
        if not self.previewing:
            self.limits.check_bytes(total)
        columns = {place: self.held.get(place, []) for place in places}
        if lacking := [
            p for p, items in columns.items() if items is not None and len(items) < rows
        ]:
            with blaming_the_file(STATISTICAL):
                found = self.run(self.about["raw"], 0, lacking)
            columns |= found["columns"]
            self.raw |= dict.fromkeys(lacking, found["raw"])
        return Body({at: self._cells(at, columns.get(at)) for at in numeric + other}, rows)

    def _cells(self, place: int, items: list[Any] | None) -> Cells:
        if items is None:
            if self.previewing:
                return Cells(text=pl.repeat("?", self.about["rows"], eager=True))
            raise TableError(
                f"Column {place + 1} holds a date outside the years 1 to 9999. "
                "Correct it, or choose another column"
            )
        kind, labels = self.about["types"][place], self.about["labels"][place] or {}
        if kind == "string" or type(next((i for i in items if i is not None), None)) is str:
            cells = Cells(text=pl.Series(self._text(items, self.raw[place]), dtype=pl.String))
        else:
            cells = Cells.of_series(pl.Series(items, dtype=_TYPES.get(kind, pl.Int64)))
            if kind == "double" and (width := self.about["widths"][place]) < 8:
                cells = cells._replace(precision=f"sas{width}")
            # Stata's .a to .z are missing, whatever their labels say.
            labels = {code: label for code, label in labels.items() if type(code) is not str}
        codes, names = (
            self._text([*part], self.about["raw"]) for part in (labels, labels.values())
        )
        title = self.spelled([self.about["titles"][place]], self.about["raw"])[0][0]
        return cells._replace(
            value_labels=dict(zip(codes, names, strict=True)) or None, title=title
        )

    def _text(self, items: list[Any], raw: bool) -> list[Any]:
        items, warnings = self.spelled(items, raw)
        self.warnings += [warning for warning in warnings if warning not in self.warnings]
        return items

    def spelled(self, items: list[Any], raw: bool) -> tuple[list[Any], list[Caveat]]:
        if not raw:
            return items, []
        spelling, warnings = respell(set(items), self.reading)
        return [spelling.get(item, item) for item in items], warnings
