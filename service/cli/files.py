"""Reads the files that commands are given. No message quotes a cell."""

import csv
import json
from pathlib import Path
from typing import Any

from service.cli.remote import fail


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        fail(f"{path}, line {error.lineno}: this is not valid JSON")
    except (ValueError, RecursionError):
        fail(f"{path} is not valid JSON")


def read_sample(path: Path, column: str | None) -> dict[str, Any]:
    """Give a contribution's fields, from JSON, a column of numbers, or a clean CSV file."""
    if path.suffix.lower() != ".json":
        return {"values": _read_column(path, column)}
    if column is not None:
        fail("--column is for CSV files")
    from unlinked.study import Contribution

    found = read_json(path)
    fields = found if isinstance(found, dict) else {"values": found}
    if "values" not in fields or not fields.keys() <= Contribution.model_fields.keys():
        fail(f"{path} must hold values, and may hold weights, strata, repeat and added_noise")
    return fields


def _read_column(path: Path, column: str | None) -> list[float]:
    try:
        lines = path.read_text("utf-8-sig").rstrip().splitlines()
        rows = list(csv.reader(lines, skipinitialspace=True, strict=True))
    except (UnicodeError, csv.Error):
        fail(f"{path} is not comma-separated UTF-8 text")
    first = [cell.strip() for cell in rows[0]] if rows else []
    if not first:
        fail(f"{path} is empty, or starts with an empty line")
    if column is None and len(first) > 1:
        fail(f"{path} has {len(first)} columns; name one with --column")
    if column is not None and first.count(column) != 1:
        fail(f"the first line of {path} must name the column {column}, once")
    # Anything that could be a value, mistyped or missing, is no heading to drop unasked.
    is_named = first[0][:1].isalpha() and first[0].lower() not in (
        "na",
        "n/a",
        "nan",
        "inf",
        "null",
    )
    start, place = (int(is_named), 0) if column is None else (1, first.index(column))
    values = []
    for line, row in enumerate(rows[start:], start=start + 1):
        if len(row) != len(first):
            fail(f"{path}, line {line}: {len(row)} cells, where the first line has {len(first)}")
        try:
            values.append(float(row[place]))
        except ValueError:
            fail(f"{path}, line {line}: this is not a number")
    return values
