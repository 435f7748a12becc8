"""Workbooks, and the files of Stata, SPSS and SAS."""

import io
import marshal
import os
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from typing import Any

import polars as pl

from unlinked.tables import native
from unlinked.tables.choosing import matches
from unlinked.tables.errors import TableError
from unlinked.tables.header import find_layout
from unlinked.tables.models import Limits, Reading
from unlinked.tables.notes import find_notes
from unlinked.tables.spelling import PADDING, is_number
from unlinked.tables.table import FOOT_ROWS, SAMPLE_ROWS, Body, Cells, Table

Grid = list[list[Any]]
_SECONDS = 300


def open_workbook(data: bytes, reading: Reading, limits: Limits, any_sheet: bool) -> Table:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_bytes(sum(member.file_size for member in archive.infolist()))
            if not any(name.endswith((".xml", ".rels")) for name in archive.namelist()):
                raise TableError("The file is a zip archive. Unpack it, and give the table inside")
    sheets: list[tuple[str, Grid | None]] = _run("workbook", data, limits, reading.sheet)
    name, rows = sheets[_choose_sheet(sheets, reading.sheet, any_sheet)]
    table = grid_table(rows or [], reading)
    table.sheets, table.sheet = [name for name, _ in sheets], name
    return table


def open_statistical(data: bytes, form: str, reading: Reading, limits: Limits) -> Table:
    if find_spec("pyreadstat") is None:
        raise TableError(
            "Files of Stata, SPSS and SAS need an extra: pip install 'unlinked-regression[stats]'"
        )
    columns: dict[str, list[Any]] = _run("statistical", data, limits, form, reading.encoding)
    return Table.of_columns(list(columns), list(columns.values()))


def grid_table(rows: Grid, reading: Reading) -> Table:
    """Open rows of typed cells, which may have a title, a header and notes."""
    filled = [any(map(_holds_something, row)) for row in rows]
    end = len(rows) - filled[::-1].index(True) if any(filled) else 0
    notes, warnings = find_notes(rows[max(0, end - FOOT_ROWS) : end], reading)
    rows, filled = rows[: end - notes], filled[: end - notes]
    used = pl.Series(filled, dtype=pl.Boolean).arg_true().head(SAMPLE_ROWS)
    layout = find_layout(rows[: used[-1] + 1] if len(used) else [], reading)
    body = rows[layout.start :]

    def fetch(numeric: list[int], other: list[int]) -> Body:
        cells = {
            place: Cells.of_objects([row[place] if place < len(row) else None for row in body])
            for place in numeric + other
        }
        return Body(cells, len(body), pl.Series(filled[layout.start :], dtype=pl.Boolean))

    return Table(
        layout.names,
        layout.sample,
        fetch,
        first_row=layout.start + 1,
        warnings=layout.warnings + warnings,
        foot=body[-FOOT_ROWS:],
    )


def _holds_something(cell: Any) -> bool:
    return bool(cell.strip(PADDING)) if isinstance(cell, str) else cell is not None


def _choose_sheet(
    sheets: list[tuple[str, Grid | None]], choice: str | int | None, any_sheet: bool
) -> int:
    names = [name for name, _ in sheets]
    if choice is not None:
        found = matches(names, choice)
        cause, listed = f"There is no sheet {choice!r}. The workbook has", names
    else:
        found = [place for place, (_, rows) in enumerate(sheets) if _has_numbers(rows or [])]
        found = found or [place for place, (_, rows) in enumerate(sheets) if rows][:1] or [0]
        cause, listed = "Several sheets hold numbers:", [names[place] for place in found]
    if len(found) == 1 or (found and any_sheet):
        return found[0]
    cause += f" {', '.join(map(repr, listed))}"
    raise TableError(cause, "sheet", "Choose one with {}, by name or position")


def _has_numbers(rows: Grid) -> bool:
    """Say whether a sheet could hold a sample. One of notes may have a lone number."""
    numeric = (row for row in rows if any(cell != "" and is_number(cell) for cell in row))
    return next(numeric, None) is not None and next(numeric, None) is not None


def _run(job: str, data: bytes, limits: Limits, *options: Any) -> Any:
    done = subprocess.run(
        [sys.executable, "-P", native.__file__],
        input=marshal.dumps((job, data, limits.max_bytes, *options)),
        capture_output=True,
        timeout=_SECONDS,
        # Each thread of BLAS reserves memory that would count against the cap.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )
    if done.returncode == native.TOO_LARGE or b"memory allocation of" in done.stderr:
        limits.check_bytes(limits.max_bytes + 1)
    if done.returncode == native.PROTECTED:
        raise TableError("The workbook is protected by a password. Save a copy without one")
    done.check_returncode()
    return marshal.loads(done.stdout)
