"""What record linkers write: which columns hold the ids, their sources and the score."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import polars as pl
from pydantic_core import from_json

from unlinked.tables.choosing import find, mention
from unlinked.tables.errors import TableError
from unlinked.tables.models import Limits, LinkReading, name_key
from unlinked.tables.table import Table

_ANONLINK = ["party_l", "row_l", "party_r", "row_r", "similarity"]
_NESTED = re.compile(rb'(?:^|"(?:similarity_scores|groups|index)"\s*:)\s*\[\s*\[\s*[\["\d]')
_PAIR = re.compile(r"""\((?:np\.\w+\()?['"]?(.*?)['"]?\)?, (?:np\.\w+\()?['"]?(.*?)['"]?\)?\)""")
_IDS = (
    ("unique_id_l", "unique_id_r"),
    ("id_l", "id_r"),
    ("row_l", "row_r"),
    ("inds.a", "inds.b"),
    ("level_0", "level_1"),
)
_PROBABILITIES = ("probability", "match_probability", "posterior")
_SCORES = ("score", "similarity", "match_weight")


class Layout(NamedTuple):
    """The places of the columns that are read. Nothing else of the file is kept."""

    ids: tuple[int, int]
    is_ordered: bool
    """Whether the first id is X's. A linker does not know which of its inputs that is."""
    sources: tuple[int, int] | None
    score: int | None
    is_probability: bool
    first_row: int | None
    """Where the linker writes row numbers, that of the first record."""


def find_columns(table: Table, reading: LinkReading) -> Layout:
    """Take the columns that are named, and recognise the others."""
    plain, keys = reading.as_table(), list(map(name_key, table.names))

    def both(*names: str) -> tuple[int, int] | None:
        first, second = map(name_key, names)
        return (keys.index(first), keys.index(second)) if {first, second} <= set(keys) else None

    series = _series(table.names)
    sources = both("source_dataset_l", "source_dataset_r") or both("party_l", "party_r")
    positional = {both("inds.a", "inds.b"): 1, sources and both("row_l", "row_r"): 0}
    ids: tuple[int, int] | None
    if reading.x is not None and reading.y is not None:
        ids = find(table, plain, "x", reading.x), find(table, plain, "y", reading.y)
    else:
        ids = both("x", "y")
    is_ordered = ids is not None
    ids = ids or next(filter(None, [*(both(*names) for names in _IDS), series]), None)
    if ids is None:
        raise TableError(
            "The file is not laid out as Splink, fastLink, recordlinkage or anonlink write theirs",
            "x",
            "Name the column of X's ids with {}, and likewise those of Y's ids and of any score",
            code="which_columns",
        )
    if sources and keys[ids[0]].endswith("r") and keys[ids[0]][:-1] + "l" == keys[ids[1]]:
        sources = sources[::-1]
    likely = [keys.index(key) for key in map(name_key, _PROBABILITIES) if key in keys]
    likely += [keys.index("0")] if series else []
    others = [keys.index(key) for key in map(name_key, _SCORES) if key in keys]
    score = next((place for place in likely + others if place not in ids), None)
    if reading.score is not None:
        score = find(table, plain, "score", reading.score)
    if ids[0] == ids[1] or score in ids:
        role, place = ("y", ids[1]) if ids[0] == ids[1] else ("score", score or 0)
        cause = f"Column {mention(table, place)} is chosen twice"
        raise TableError(cause, role, "Choose another with {}")
    first_row = positional.get(ids, positional.get(ids[::-1]))
    return Layout(ids, is_ordered, sources, score, score in likely, first_row)


def _series(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the ids of recordlinkage's result: two levels of an index, beside values named 0."""
    # pandas may put an unnamed column of row numbers first.
    start = int(len(names) == 4 and not names[0])
    ids = [place for place in range(start, len(names)) if names[place] != "0"]
    return (ids[0], ids[1]) if len(ids) == 2 == len(names) - start - 1 else None


def heads_a_series(table: Table, reading: LinkReading) -> bool:
    """Say whether a first record is really recordlinkage's header, such as `,,0`."""
    cells = [str(column[0] or "") if column else "" for column in table.sample]
    if any(table.names) or table.delimiter is None or not (ids := _series(cells)):
        return False
    names = [cells[place] for place in ids]
    if reading.score is not None:
        return not any(names)
    return reading.x is None or not any(map(str.isdecimal, names))


def open_nested(data: bytes, limits: Limits) -> Table | None:
    """Open anonlink's JSON, or a pandas series that is indexed by pairs. Give None for others."""
    if not (re.match(rb'\s*\{\s*"\(', data) or _NESTED.search(data[:4096])):
        return None
    try:
        found = from_json(data)
    except ValueError:
        return None
    if isinstance(found, dict) and not found.keys() & {"similarity_scores", "groups"}:
        return _from_series(found, limits)
    items: Any = (
        found.get("similarity_scores", found.get("groups")) if isinstance(found, dict) else found
    )
    if not isinstance(items[0][0], list):
        return None
    if isinstance(items[0][-1], list):
        if sum(len(group) * (len(group) - 1) // 2 for group in items) > limits.max_rows:
            limits.check_shape(limits.max_rows + 1, 1)
        items = [pair for group in items for pair in combinations(group, 2)]
    limits.check_shape(len(items), 1)
    columns = [
        pl.Series([item[side][part] for item in items], dtype=pl.Int64)
        for side in (0, 1)
        for part in (0, 1)
    ]
    if items and len(items[0]) > 2:
        columns.append(pl.Series([item[2] for item in items], dtype=pl.Float64))
    frame = pl.LazyFrame(dict(zip(_ANONLINK, columns, strict=False)))
    return Table.of_frame(_ANONLINK[: len(columns)], frame, len(items))


def _from_series(found: dict[str, Any], limits: Limits) -> Table | None:
    if "columns" in found:
        return None
    pairs, values = found.get("index"), found.get("data")
    if pairs is None or values is None:
        matched = [_PAIR.fullmatch(key) for key in found]
        if not all(matched):
            return None
        pairs, values = [each.groups() for each in matched if each], list(found.values())
    limits.check_shape(len(pairs), 1)
    first, second, scores = zip(*((*p, v) for p, v in zip(pairs, values, strict=True)), strict=True)
    return Table.of_columns(["level_0", "level_1", "0"], [first, second, scores])
