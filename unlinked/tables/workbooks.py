"""Workbooks, and other grids of typed cells."""

import marshal
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import polars as pl

from unlinked.tables import native
from unlinked.tables.archives import CUT, Archive, Span
from unlinked.tables.choosing import matches
from unlinked.tables.errors import TableError
from unlinked.tables.header import find_layout
from unlinked.tables.models import Limits, Reading
from unlinked.tables.notes import find_notes
from unlinked.tables.spelling import PADDING, is_number
from unlinked.tables.table import FOOT_ROWS, SAMPLE_ROWS, Body, Cells, Table

Grid = list[list[Any]]
LayOut = Callable[[Grid, Reading, Sequence[Span], Limits | None], Table]
_SECONDS = 300
_KILLED = -9
_NO_MEMORY = (
    b"memory allocation of",
    b"limit exceeded",
    b"MemoryError",
    b"PyObject pointer is null",
)


def open_workbook(
    data: bytes, reading: Reading, limits: Limits, previewing: bool, lay_out: LayOut
) -> Table:
    archive = Archive(data, limits) if data.startswith(b"PK") else None
    run = partial(run_native, "workbook", limits, reading.sheet)
    try:
        sheets = run(data=archive.packed() if archive and archive.changed else data)
    except subprocess.CalledProcessError:
        if archive is None:
            raise
        # The native reader is stricter than a spreadsheet about a zip's headers, and times.
        sheets = run(data=archive.packed(without_far_times=True))
    names, grids = [sheet[0] for sheet in sheets], [sheet[1] or [] for sheet in sheets]
    likely = [place for place, rows in enumerate(grids) if _has_numbers(rows)]
    likely = likely or [place for place, rows in enumerate(grids) if rows][:1] or [0]
    place = choose_sheet(names, likely, reading.sheet, previewing)
    merged = archive.merged[place] if archive and archive.merged else sheets[place][2]
    table = lay_out(grids[place], reading, merged, None if previewing else limits)
    table.sheets, table.sheet = names, names[place]
    return table


def grid_table(
    rows: Grid, reading: Reading, merged: Sequence[Span] = (), limits: Limits | None = None
) -> Table:
    """Open rows of typed cells, which may have a title, a header and notes."""
    filled = [any(map(_holds_something, row)) for row in rows]
    end = len(rows) - filled[::-1].index(True) if any(filled) else 0
    notes, warnings = find_notes(rows[max(0, end - FOOT_ROWS) : end], reading)
    rows, filled = rows[: end - notes], filled[: end - notes]
    used = pl.Series(filled, dtype=pl.Boolean).arg_true().head(SAMPLE_ROWS)
    layout = find_layout(rows[: used[-1] + 1] if len(used) else [], reading)
    body = rows[layout.start :]

    def fetch(numeric: list[int], other: list[int]) -> Body:
        cells = {}
        for place in numeric + other:
            items = [row[place] if place < len(row) else None for row in body]
            # A merged label belongs to each of its rows, but an amount must not count twice.
            if place in other:
                _fill_down(items, place, layout.start, merged)
            if limits:
                texts = [item for item in items if type(item) is str]
                is_cut = any(text.endswith(CUT) for text in set(texts))
                limits.check_bytes(sum(map(len, texts)) + is_cut * limits.max_bytes)
            cells[place] = Cells.of_objects(items)
        return Body(cells, len(body), pl.Series(filled[layout.start :], dtype=pl.Boolean))

    return Table(
        layout.names,
        layout.sample,
        fetch,
        first_row=layout.start + 1,
        warnings=layout.warnings + warnings,
        foot=body[-FOOT_ROWS:],
    )


def _fill_down(items: list[Any], place: int, start: int, merged: Sequence[Span]) -> None:
    done = 0
    for top, end in sorted((a[0] - start, b[0] - start + 1) for a, b in merged if a[1] == place):
        if done <= top < min(end, len(items)):
            done = min(end, len(items))
            cell = items[top]
            # No label is longer than this, and the copies would take memory.
            items[top + 1 : done] = [cell[:256] if type(cell) is str else cell] * (done - top - 1)


def _holds_something(cell: Any) -> bool:
    return bool(cell.strip(PADDING)) if isinstance(cell, str) else cell is not None


def choose_sheet(
    names: list[str],
    likely: list[int],
    choice: str | int | None,
    previewing: bool,
    kind: str = "sheet",
) -> int:
    """Return the place of the sheet asked for, or else of the only one that is `likely`."""
    if choice is not None:
        found = matches(names, choice)
        cause, listed = f"There is no {kind} {choice!r}. The file has", names
    else:
        found = likely
        cause, listed = f"Several {kind}s hold numbers:", [names[place] for place in found]
    if len(found) == 1 or (found and previewing):
        return found[0]
    cause += f" {', '.join(map(repr, listed))}"
    raise TableError(cause, "sheet", "Choose one with {}, by name or position")


def _has_numbers(rows: Grid) -> bool:
    """Say whether a sheet could hold a sample. One of notes may have a lone number."""
    numeric = (row for row in rows if any(cell != "" and is_number(cell) for cell in row))
    return next(numeric, None) is not None and next(numeric, None) is not None


def run_native(job: str, limits: Limits, *options: Any, data: bytes) -> Any:
    try:
        done = subprocess.run(
            [sys.executable, "-P", native.__file__],
            input=marshal.dumps((job, data, limits.max_bytes, *options)),
            capture_output=True,
            timeout=_SECONDS,
            # Each thread of BLAS reserves memory that would count against the cap.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            check=False,
        )
    except subprocess.TimeoutExpired:
        cause = f"The file takes over {_SECONDS} s to read. Save only the columns that you need"
        raise TableError(cause, too_large=True) from None
    if done.returncode in (native.TOO_LARGE, _KILLED) or (
        done.returncode and any(words in done.stderr for words in _NO_MEMORY)
    ):
        limits.check_bytes(limits.max_bytes + 1)
    if done.returncode == native.PROTECTED:
        raise TableError("The workbook is protected by a password. Save a copy without one")
    done.check_returncode()
    return marshal.loads(done.stdout)
