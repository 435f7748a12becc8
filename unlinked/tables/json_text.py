"""JSON: an array of numbers, rows or objects; an object of columns; or one value a line."""

import json
import re
from typing import Any

from unlinked.result import Caveat
from unlinked.tables.errors import TableError
from unlinked.tables.models import Limits, Reading
from unlinked.tables.table import Table
from unlinked.tables.workbooks import grid_table

_START = re.compile(rb'\s*(?:\[\s*(?:[-\d\[\]{"]|null|NaN|true|false)|\{\s*["}])')


def is_json(data: bytes) -> bool:
    return bool(_START.match(data))


def open_json(data: bytes, reading: Reading, limits: Limits) -> Table:
    found = _load(data)
    if isinstance(found, list):
        return _from_array(found, reading, limits)
    if isinstance(found.get("columns"), list) and isinstance(found.get("data"), list):
        rows = [found["columns"], *found["data"]]
        return _from_array(rows, reading.model_copy(update={"header": True}), limits)
    columns = {name: item for name, item in found.items() if isinstance(item, list)}
    keys = [list(item) if isinstance(item, dict) else None for item in found.values()]
    if keys and keys[0] and all(key == keys[0] for key in keys):
        # What pandas writes by default: each column maps the index to the values.
        columns = {name: list(item.values()) for name, item in found.items()}
    first = next(iter(columns.values()), [])
    if len(columns) == 1 and first and isinstance(first[0], dict | list):
        table = _from_array(first, reading, limits)
    elif len(set(map(len, columns.values()))) == 1:
        limits.check_shape(len(first), len(columns))
        table = Table.of_columns(list(columns), list(columns.values()))
    else:
        raise TableError("A JSON object should hold arrays of one length, one for each column")
    if unread := len(found) - len(columns):
        message = f"{unread} of the JSON object's fields held no array, and went unread."
        table.warnings.append(Caveat(code="fields_skipped", message=message))
    return table


# The parser holds the interpreter's lock throughout, unless it calls back into Python.
def _number(text: str) -> float:
    return float(text)


def _whole(text: str) -> int:
    return int(text)


def _load(data: bytes) -> Any:
    try:
        return json.loads(data, parse_float=_number, parse_int=_whole)
    except json.JSONDecodeError as error:
        line = error.lineno
        if error.msg != "Extra data":
            raise TableError(f"Line {line} is not valid JSON") from None
    items = []
    try:
        for line, text in enumerate(data.splitlines(), 1):  # noqa: B007
            if text.strip():
                items.append(json.loads(text))
    except json.JSONDecodeError:
        raise TableError(f"Line {line} is not valid JSON") from None
    return items


def _from_array(items: list[Any], reading: Reading, limits: Limits) -> Table:
    if not items:
        raise TableError("The file is empty")
    limits.check_shape(len(items) - isinstance(items[0], list), 1)
    if all(isinstance(item, dict) for item in items):
        names = list(dict.fromkeys(name for item in items for name in item))
        limits.check_shape(len(items), len(names))
        limits.check_bytes(8 * len(items) * len(names))
        return Table.of_columns(names, [[item.get(name) for item in items] for name in names])
    if all(isinstance(item, list) for item in items):
        limits.check_shape(0, max(map(len, items)))
        return grid_table(items, reading)
    return Table.of_columns([""], [items])
