"""CSV, TSV and bare columns. polars reads what is regular, and `csv` first tidies what is not."""

import csv
import io
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import polars as pl

from unlinked.caveats import caveat
from unlinked.tables.delimiters import NO_DELIMITER, find_delimiter, split
from unlinked.tables.errors import TableError
from unlinked.tables.header import Layout, find_layout
from unlinked.tables.models import Limits, Reading
from unlinked.tables.notes import find_notes
from unlinked.tables.spelling import PADDING, marks_shown
from unlinked.tables.table import FOOT_ROWS, SAMPLE_ROWS, Body, Cells, Table

SEP_LINE = re.compile(rb'"?sep=([^\r\n\x80-\xff])"?[,;\t ]*\r?\n', re.IGNORECASE)
# Room for empty rows beyond the limit on records.
_SPARE_ROWS = 1 << 20
_SAMPLE_BYTES = 1 << 20
# An unquoted 1,303 fills the next cell, which goes unseen if the last cell was empty.
_SPILT = re.compile("[0-9],[0-9]")
_FOOT_BYTES = 1 << 16
# polars would try to unpack a text that starts so.
_LIKE_ZLIB = (b"x^", b"x\x01", b"x\xda")


def open_delimited(data: bytes, reading: Reading, limits: Limits) -> Table:
    if re.search(rb"\r[^\n]", data[:4096]):
        data = re.sub(rb"\r\r\n|\r\n?", b"\n", data)
    data = data.removesuffix(b"\x1a")
    delimiter = reading.delimiter
    if declared := SEP_LINE.match(data):
        # A spreadsheet hides this line, so it has no row number.
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    lines, last = _first_lines(data), _last_lines(data)
    given, delimiter = delimiter, delimiter or find_delimiter(lines, reading)
    foot = list(split(last, delimiter))
    notes, warnings = find_notes(foot, reading)
    if notes:
        cut = "".join(last[_lines_in(last, delimiter, len(foot) - notes) :])
        data = data.removesuffix(cut.encode())
        lines = _first_lines(data)
        delimiter = given or find_delimiter(lines, reading)
        foot = list(split(_last_lines(data), delimiter))
    rows = list(split(lines, delimiter))
    limits.check_shape(0, max(map(len, rows), default=0))
    if _has_row_names(lines, rows, delimiter):
        rows[0].insert(0, "")
    layout = find_layout(rows, reading)
    layout.warnings.extend(warnings)
    if delimiter == " " and layout.header_width > max(map(len, rows[layout.start :])):
        raise TableError(
            f"Blanks divide the header, row {layout.start}, into more names than any row has "
            "cells. Put quotes round each name that holds a blank, or save the file as CSV"
        )
    text = _Text(
        data, delimiter, layout, _lines_in(lines, delimiter, layout.start), reading, limits
    )

    def quoted_na(place: int) -> pl.Series | None:
        if b'"NA"' not in data:
            return None
        marked = replace(as_given, data=data.replace(b'"NA"', b'"NA?"'))
        cells = marked.fetch([], [place]).cells[place].text
        return None if cells is None else cells.eq_missing("NA?")

    as_given = replace(text, layout=layout._replace(warnings=[]))
    return Table(
        layout.names,
        layout.sample,
        text.fetch,
        first_row=layout.start + 1,
        delimiter=delimiter,
        warnings=layout.warnings,
        foot=foot,
        has_blank_lines=lambda: bool(re.search(rb"\n *\r?\n", data.rstrip())),
        quoted_na=quoted_na,
    )


def _first_lines(data: bytes) -> list[str]:
    lines, used, size = [], 0, 0
    for line in io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=""):
        lines.append(line)
        used += bool(line.strip(",;\t \r\n"))
        size += len(line)
        if used >= SAMPLE_ROWS or (size > _SAMPLE_BYTES and used > 5) or len(lines) > 100_000:
            break
    return lines


def _last_lines(data: bytes) -> list[str]:
    """Return the last lines, from one that does not start inside a quoted cell."""
    foot = b"\n".join(data[-_FOOT_BYTES:].rsplit(b"\n", FOOT_ROWS + 2)[-FOOT_ROWS - 2 :])
    lines = foot.splitlines(keepends=True)[len(data) > len(foot) :][-FOOT_ROWS:]
    while b"".join(lines).count(b'"') % 2:
        del lines[0]
    return [line.decode() for line in lines]


def _has_row_names(lines: list[str], rows: list[list[str]], delimiter: str) -> bool:
    """Recognise R's write.table: each row starts with a quoted name, which the header lacks."""
    # A surplus comma may as well stand inside a number.
    if delimiter == "," or len(rows) < 2 or not all(line.startswith('"') for line in lines):
        return False
    header, *records = rows
    return (
        all(len(row) == len(header) + 1 for row in records)
        and any(row[-1] for row in records)
        and len({row[0] for row in records}) == len(records)
        and lines[0].count('"') == 2 * len(header)
    )


def _lines_in(lines: list[str], delimiter: str, rows: int) -> int:
    """Count the lines of the first rows: a quoted cell may span several."""
    rest = iter(lines)
    list(islice(split(rest, delimiter), rows))
    return len(lines) - len(list(rest))


@dataclass
class _Text:
    data: bytes
    delimiter: str
    layout: Layout
    skipped_lines: int
    reading: Reading
    limits: Limits
    is_tidy: bool = False

    def fetch(self, numeric: list[int], other: list[int]) -> Body:
        # polars panics at a quote that is left open among numbers.
        is_open = b'"' in self.data and self.data.count(b'"') % 2
        plain = [place for place in numeric if not is_open and self._is_plain(place)]
        if self.is_tidy or (self.delimiter != " " and not self._has_unnamed_cells()):
            # The quickest first.
            kinds = [pl.Float64()] if b"." in self.data else [pl.Int64(), pl.Float64()]
            for typed in [*(dict.fromkeys(plain, kind) for kind in kinds if plain), {}]:
                with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
                    if body := self._scan(numeric + other, typed):
                        return body
        if self.is_tidy:
            raise TableError("The file's rows cannot be told apart. Save it again as CSV")
        self._tidy()
        return self.fetch(numeric, other)

    def _is_plain(self, place: int) -> bool:
        """Say whether a point in this column can only be a decimal mark."""
        if self.reading.decimal:
            return self.reading.decimal == "."
        shown = marks_shown(self.layout.sample[place])
        return shown == {"."} or (not shown and b"." not in self.data)

    def _named_width(self) -> int:
        """Return the columns that a row may fill: a stray delimiter would shift its cells."""
        names = self.layout.names
        if any(names):
            return max(place for place, name in enumerate(names) if name) + 1
        columns = self.layout.sample
        most = max(len(column) - column.count(None) for column in columns)
        return sum(2 * (len(column) - column.count(None)) > most for column in columns)

    def _has_unnamed_cells(self) -> bool:
        return self._named_width() < len(self.layout.names)

    def _scan(self, places: list[int], typed: Mapping[int, pl.DataType]) -> Body | None:
        """Read with polars, or give None if the rows are not regular enough to trust it."""
        width, cap = len(self.layout.names), self.limits.max_rows + _SPARE_ROWS
        schema = {str(i): typed.get(i, pl.String()) for i in range(width)}
        has_number = pl.any_horizontal(False, *(pl.nth(i).is_not_null() for i in typed))
        # Stripping is slow, so it is kept to the rows that might be blank.
        texts = (pl.when(~has_number).then(pl.nth(i)) for i in range(width) if i not in typed)
        has_text = ((text.str.strip_chars(PADDING) != "").fill_null(False) for text in texts)
        lead = b"\n" if self.data.startswith(_LIKE_ZLIB) else b""
        # Asked for only some columns, polars passes over surplus cells and stray quotes.
        # So all are read, and streamed to spare the memory.
        frame = (
            pl.scan_csv(
                lead + self.data,
                has_header=False,
                separator=self.delimiter,
                skip_lines=len(lead) + self.skipped_lines,
                schema=schema,
                n_rows=cap if len(self.data) > cap else None,
                missing_columns="insert",
                raise_if_empty=False,
            )
            .select(
                *map(str, places),
                filled=pl.any_horizontal(has_number, *has_text),
                ends=pl.nth(width - 1).is_not_null(),
            )
            .collect(engine="streaming")
        )
        if frame.height == cap:
            self.limits.check_shape(cap, width)
        if not self.is_tidy and not self._is_regular(frame):
            return None
        cells = {
            i: Cells(numbers=frame[str(i)]) if i in typed else Cells(text=frame[str(i)])
            for i in places
        }
        return Body(cells, frame.height, frame["filled"])

    def _is_regular(self, frame: pl.DataFrame) -> bool:
        data = self.data
        none_short = not (frame["filled"] & ~frame["ends"]).any()
        if none_short and b'"' not in data:
            return True
        stream = io.BytesIO(data)
        start = sum(map(len, islice(stream, self.skipped_lines)))
        if frame.height != data.count(b"\n", start) + (not data.endswith(b"\n")):
            return False
        expected = frame.height * (len(self.layout.names) - 1)
        return none_short or data.count(self.delimiter.encode(), start) == expected

    def _tidy(self) -> None:
        """Write the records again, evenly quoted and equally wide, or say which row is wrong."""
        mark = re.escape(self.delimiter.encode())
        data = re.sub(rb'" +(?=[\r\n]|' + mark + rb")", b'"', self.data)
        source = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
        rows = split(islice(source, self.skipped_lines, None), self.delimiter, strict=True)
        width, named = len(self.layout.names), self._named_width()
        target = io.StringIO()
        writer = csv.writer(target, delimiter=NO_DELIMITER, lineterminator="\n")
        number, short, spilt, fitting = self.layout.start, [], [], False
        try:
            for number, row in enumerate(rows, self.layout.start + 1):
                self.limits.check_shape(number - _SPARE_ROWS, width)
                # A cell under an empty name is in order; one beyond the header's end is not.
                if any(map(str.strip, row[named:])) and len(row) > self.layout.header_width:
                    raise TableError(
                        f"Row {number} has {len(row)} cells, where {named} are expected",
                        "delimiter",
                        "Delete the row if it is a note, put quotes round any cell that holds "
                        "the delimiter, or set {}",
                    )
                if len(row) < named and any(map(str.strip, row)):
                    short.append(number)
                fitting |= len(row) == self.layout.header_width
                is_long = self.delimiter == "," and 0 < self.layout.header_width < len(row)
                if is_long and _SPILT.search(",".join(row)):
                    spilt.append(number)
                writer.writerow(row[:width])
        except csv.Error:
            raise TableError(f"Row {number + 1} has a quotation mark out of place") from None
        if short:
            self.layout.warnings.append(caveat("short_rows", count=len(short), row=short[0]))
        if spilt and fitting:
            self.layout.warnings.append(caveat("long_rows", count=len(spilt), row=spilt[0]))
        self.data, self.delimiter = target.getvalue().encode(), NO_DELIMITER
        self.skipped_lines, self.is_tidy = 0, True
