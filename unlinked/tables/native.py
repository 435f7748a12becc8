"""A process of its own for the native readers of workbooks and statistical files.

Two cells far apart make a tiny workbook ask for gigabytes, and a failed allocation or a fault in
native code ends the process beyond any `except`. So this file runs as a script, with its memory
capped, and imports nothing of the package. Both ways, plain values travel through `marshal`.
"""

import io
import marshal
import sys
from contextlib import suppress
from typing import Any

TOO_LARGE = 3
PROTECTED = 4
_OWN_MEMORY = 256 * 2**20


def _plain(cell: Any) -> Any:
    return cell if cell is None or type(cell) in (int, float, str) else str(cell)


def _workbook(data: bytes, max_bytes: int, sheet: str | int | None) -> Any:
    """Give each sheet's name and rows. Of sheets that cannot be meant, the rows are None."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError:
        sys.exit(PROTECTED)
    sheets, cells = [], 0
    for about in book.sheets_metadata:
        rows = None
        shown = about.visible == calamine.SheetVisibleEnum.Visible
        if about.typ == calamine.SheetTypeEnum.WorkSheet and (shown or sheet is not None):
            try:
                found = book.get_sheet_by_name(about.name)
            except calamine.CalamineError as error:
                if "limit exceeded" in str(error):
                    sys.exit(TOO_LARGE)
                raise
            last_row, last_column = found.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            if 8 * cells > max_bytes:
                sys.exit(TOO_LARGE)
            rows = [list(map(_plain, row)) for row in found.to_python(skip_empty_area=False)]
        sheets.append((about.name, rows))
    return sheets


def _statistical(data: bytes, max_bytes: int, form: str, encoding: str | None) -> Any:
    """Give the columns by name."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{form}")
    options = {"output_format": "dict", "encoding": encoding}
    _, about = read(io.BytesIO(data), metadataonly=True, **options)
    most = max_bytes // (8 * max(1, about.number_columns))
    if (about.number_rows or 0) > most:
        sys.exit(TOO_LARGE)
    columns, about = read(io.BytesIO(data), row_limit=most + 1, **options)
    if about.number_rows > most:
        sys.exit(TOO_LARGE)
    return {name: list(map(_plain, column)) for name, column in columns.items()}


def _main() -> None:
    job, data, max_bytes, *options = marshal.loads(sys.stdin.buffer.read())
    with suppress(ImportError, ValueError, OSError):
        import resource

        # A core dump would put records on the disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_OWN_MEMORY + 6 * max_bytes,) * 2)
    try:
        found = (_workbook if job == "workbook" else _statistical)(data, max_bytes, *options)
        sys.stdout.buffer.write(marshal.dumps(found))
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    _main()
