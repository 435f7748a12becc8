"""JSON: an array of numbers, rows or objects; an object of columns; or one value a line."""

import json
import re
from collections.abc import Callable
from typing import Any

from unlinked.caveats import caveat
from unlinked.tables.errors import TableError
from unlinked.tables.header import counts_rows, names_asked
from unlinked.tables.models import Limits, Reading, name_key
from unlinked.tables.spelling import YEAR
from unlinked.tables.table import Table
from unlinked.tables.workbooks import grid_table

_START = re.compile(rb'\s*(?:\[\s*(?:[-\d\[\]{"]|null|NaN|true|false)|\{\s*["}])')


def is_json(data: bytes) -> bool:
    return bool(_START.match(data))


def open_json(data: bytes, reading: Reading, limits: Limits) -> Table:
    found = load_json(data)
    if isinstance(found, list):
        return _from_array(found, reading, limits)
    if isinstance(found.get("columns"), list) and isinstance(found.get("data"), list):
        rows = [found["columns"], *found["data"]]
        return _from_array(rows, reading.model_copy(update={"header": True}), limits)
    if len(found) > 1 and _is_series(found):
        return _from_array(list(found.values()), reading, limits)
    columns = {name: item for name, item in found.items() if isinstance(item, list)}
    keys = [list(item) if isinstance(item, dict) else None for item in found.values()]
    if keys and keys[0] and all(key == keys[0] for key in keys):
        if _is_by_record(list(found), keys[0], reading):
            return _from_array(list(found.values()), reading, limits)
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
        table.warnings.append(caveat("fields_skipped", count=unread))
    return table


def _is_series(found: dict[str, Any]) -> bool:
    """Say whether an object maps an index to single values, as pandas writes a Series."""
    kinds = set(map(type, found.values())) - {type(None)}
    return kinds <= {int, float} or (not kinds & {list, dict} and all(map(str.isdecimal, found)))


def _is_by_record(outer: list[str], inner: list[str], reading: Reading) -> bool:
    """Say whether, in an object of objects, the outer keys are the records' or the columns'."""
    names = names_asked(reading)
    signs: tuple[Callable[[list[str], list[str]], bool], ...] = (
        lambda keys, others: bool(names) and names <= set(map(name_key, others)),
        lambda keys, others: len(others) == 1,
        lambda keys, others: counts_rows(keys),
        lambda keys, others: len(keys) > len(others) and _are_ids(keys) and not _are_ids(others),
    )
    for are_records in signs:
        if (by_record := are_records(outer, inner)) != are_records(inner, outer):
            return by_record
    if len(outer) == 1:
        return False
    raise TableError(
        "The JSON object's fields may be columns or records",
        "column",
        "Give a column's name in {}, or save the table as an array of records",
    )


def _are_ids(keys: list[str]) -> bool:
    return all(map(str.isdecimal, keys)) and not all(map(YEAR.fullmatch, keys))


# The parser holds the interpreter's lock throughout, unless it calls back into Python.
def _number(text: str) -> float:
    return float(text)


def _whole(text: str) -> int:
    return int(text)


def load_json(data: bytes) -> Any:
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
