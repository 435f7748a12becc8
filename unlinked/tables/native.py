"""A process of its own for the native readers of workbooks and statistical files.

Two cells far apart make a tiny workbook ask for gigabytes, and a failed allocation or a fault in
native code ends the process beyond any `except`. So this file runs as a script, with its memory
capped, and imports nothing of the package. Both ways, plain values travel through `marshal`.
"""

import io
import marshal
import struct
import sys
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

TOO_LARGE = 3
PROTECTED = 4
_OWN_MEMORY = 256 * 2**20
_PLAIN = {int, float, str, type(None)}
# Up to this many bytes, reading every column is quicker than starting again for a few.
_AT_ONCE = 32 * 2**20
_STRL = 32768
_STATA_WIDTHS = {_STRL: 8, 65526: 8, 65527: 4, 65528: 4, 65529: 2, 65530: 1}


def _plain(rows: list[list[Any]]) -> list[list[Any]]:
    if set(map(type, chain.from_iterable(rows))) <= _PLAIN:
        return rows
    return [[cell if type(cell) in _PLAIN else str(cell) for cell in row] for row in rows]


def _workbook(data: bytes, max_bytes: int, sheet: str | int | None) -> Any:
    """Give each sheet's name, rows and merged cells. Sheets that cannot be meant have no rows."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError:
        sys.exit(PROTECTED)
    meant = [name for at, name in enumerate(book.sheet_names, 1) if sheet in (at, name)]
    sheets, cells = [], 0
    for about in book.sheets_metadata:
        rows = merged = None
        shown = about.visible == calamine.SheetVisibleEnum.Visible
        wanted = about.name in meant if meant else shown or sheet is not None
        if about.typ == calamine.SheetTypeEnum.WorkSheet and wanted:
            found = book.get_sheet_by_name(about.name)
            last_row, last_column = found.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            if 8 * cells > max_bytes:
                sys.exit(TOO_LARGE)
            rows, merged = _plain(found.to_python(skip_empty_area=False)), found.merged_cell_ranges
        sheets.append((about.name, rows, merged or []))
    return sheets


def _statistical(data: bytes, max_bytes: int, form: str, raw: bool, *wanted: Any) -> Any:
    """Describe a file and give some columns. In `raw` text each character stands for a byte."""
    import pyreadstat

    def attempt(**options: Any) -> Any:
        def read(**more: Any) -> Any:
            reader = getattr(pyreadstat, f"read_{form}")
            return reader(io.BytesIO(data), output_format="dict", **options, **more)

        return _described(read, data, max_bytes, *wanted) | {"raw": bool(options)}

    if not raw:
        with suppress(UnicodeError, pyreadstat.ReadstatError):
            return attempt()
    return attempt(encoding="ISO-8859-1")


def _described(read: Any, data: bytes, max_bytes: int, head: int, places: list[int] | None) -> Any:
    """Give the columns at `places`, or else all: whole if they are small, or their `head` rows."""
    _, about = read(metadataonly=True)
    names, types = about.column_names, list(about.readstat_variable_types.values())
    most = max_bytes // (8 * max(1, len(names)))
    rows = about.number_rows
    if not rows and data.startswith(b"HEADER"):
        # SAS's transport file states no count. If it is small, the bound from its size will do.
        rows = len(data) // sum(about.variable_storage_width.values())
        rows *= len(data) + 8 * len(names) * rows <= min(max_bytes, _AT_ONCE)
    if not rows or rows < 0:
        first = [min(names, key=about.variable_storage_width.get)]
        rows = read(usecols=first, row_limit=most + 1, disable_datetime_conversion=True)
        rows = rows[1].number_rows
    if rows > most:
        sys.exit(TOO_LARGE)
    sizes = [rows * max(8, about.variable_storage_width[name]) for name in names]
    long_texts = _long_texts(data, rows) if data.startswith(b"<stata_dta>") else {}
    for place, size in long_texts.items():
        sizes[place] = 8 * rows + size
    limit = rows
    if places is None:
        limit = rows if sum(sizes) <= _AT_ONCE else min(rows, head)
        places, total = [], 0
        for place in sorted(range(len(names)), key=sizes.__getitem__):
            total += sizes[place] if place in long_texts else sizes[place] * limit // max(1, rows)
            places += [place] * (total <= max_bytes)
    columns = _columns(partial(read, row_limit=limit), [names[place] for place in places])
    if limit == rows:
        rows = max((len(items) for items in columns.values() if items is not None), default=rows)
    return {
        "names": names,
        "types": types,
        "rows": rows,
        "sizes": sizes,
        "widths": [about.variable_storage_width[name] for name in names],
        "labels": [about.variable_value_labels.get(name) for name in names],
        "titles": list(about.column_labels),
        "columns": {place: columns[names[place]] for place in places},
    }


def _columns(read: Any, names: list[str]) -> dict[str, list[Any] | None]:
    """Read columns by name. One that holds an impossible date is None, and stops no other."""
    try:
        # A repeated name gets a suffix only once it has been read.
        stored = [name.partition("_duplicated")[0] for name in names]
        found = read(usecols=list({*names, *stored}))[0] if names else {}
        return {name: _plain([found[name]])[0] for name in names}
    except UnicodeError:
        raise
    except (OverflowError, ValueError):
        if not (half := len(names) // 2):
            return {names[0]: None}
    return _columns(read, names[:half]) | _columns(read, names[half:])


def _long_texts(data: bytes, rows: int) -> dict[int, int]:
    """Measure Stata's strL columns, whose cells point to texts that are stored only once."""
    import numpy as np

    release, little = int(data[28:31]), data[52:55] == b"LSF"
    order = "<" if little else ">"
    starts = struct.unpack_from(f"{order}14Q", data, data.index(b"</header><map>") + 14)
    types = np.frombuffer(data[starts[2] + 16 : starts[3] - 17], f"{order}u2").tolist()
    if _STRL not in types:
        return {}
    entry = struct.Struct(f"{order}3sI{'I' if release == 117 else 'Q'}BI")
    bits, lengths, at = {117: 32, 118: 16}.get(release, 24), {}, starts[10] + 7
    while data.startswith(b"GSO", at):
        _, column, row, _, length = entry.unpack_from(data, at)
        lengths[column | row << bits if little else column << 64 - bits | row] = length
        at += entry.size + length
    offsets = np.cumsum([0] + [_STATA_WIDTHS.get(kind, kind) for kind in types]).tolist()
    sizes = {}
    for place in (place for place, kind in enumerate(types) if kind == _STRL):
        keys = np.ndarray(rows, f"{order}u8", data, starts[9] + 6 + offsets[place], offsets[-1:])
        sizes[place] = sum(lengths.get(key, 0) for key in keys.tolist())
    return sizes


def _main() -> None:
    job, data, max_bytes, *options = marshal.loads(sys.stdin.buffer.read())
    with suppress(ImportError, ValueError, OSError):
        import resource

        # A core dump would put records on the disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (_OWN_MEMORY + 6 * max_bytes,) * 2)
    try:
        found = (_workbook if job == "workbook" else _statistical)(data, max_bytes, *options)
        answer = marshal.dumps(found)
    except MemoryError:
        sys.exit(TOO_LARGE)
    if len(answer) > 2 * max_bytes + _AT_ONCE:
        sys.exit(TOO_LARGE)
    sys.stdout.buffer.write(answer)


if __name__ == "__main__":
    _main()
