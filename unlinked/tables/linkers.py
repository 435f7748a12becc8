"""What record linkers write: which columns hold the ids, their sources and the score."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import polars as pl
from pydantic_core import from_json

from unlinked.tables.choosing import find, mention, numeric_places
from unlinked.tables.errors import TableError
from unlinked.tables.models import Limits, LinkReading, name_key
from unlinked.tables.spelling import as_text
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
_CLUSTERS = {"clusterid", "cluster", "zcluster", "entityid"}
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
    summed: Sequence[int] = ()
    """The comparisons whose sum is the score."""
    cluster: int | None = None
    """Set where each row is a record, and those of one cluster are linked."""


def find_columns(table: Table, reading: LinkReading) -> Layout:
    """Take the columns that are named, and recognise the others."""
    plain, keys = reading.as_table(), list(map(name_key, table.names))

    def both(*names: str) -> tuple[int, int] | None:
        first, second = map(name_key, names)
        return (keys.index(first), keys.index(second)) if {first, second} <= set(keys) else None

    series = series_ids(table.names)
    stems = [key[:-1] for key in keys if key.endswith("l")]
    twins = {stem: pair for stem in stems if (pair := both(stem + "l", stem + "r"))}
    sources = both("source_dataset_l", "source_dataset_r") or both("party_l", "party_r")
    positional = {both("inds.a", "inds.b"): 1, sources and both("row_l", "row_r"): 0}
    ids: tuple[int, int] | None
    if reading.x is not None and reading.y is not None:
        ids = find(table, plain, "x", reading.x), find(table, plain, "y", reading.y)
    else:
        ids = both("x", "y")
    is_ordered = ids is not None
    known = [*(both(*names) for names in _IDS), series]
    known += [pair for stem, pair in twins.items() if stem.endswith("id") and stem not in _CLUSTERS]
    ids = ids or next(filter(None, known), None)
    if (ids is None or ids[0] == ids[1]) and _CLUSTERS & set(keys):
        return _of_clusters(table, keys, ids and ids[0], reading)
    if ids is None:
        raise TableError(
            "The file is not laid out as Splink, fastLink, recordlinkage or anonlink write theirs",
            "x",
            "Name the column of X's ids with {}, and likewise those of Y's ids and of any score",
            code="which_columns",
        )
    sources = sources or next(
        (pair for pair in twins.values() if _are_sources(table, pair, ids, reading)), None
    )
    if sources and keys[ids[0]].endswith("r") and keys[ids[0]][:-1] + "l" == keys[ids[1]]:
        sources = sources[::-1]
    likely = [keys.index(key) for key in map(name_key, _PROBABILITIES) if key in keys]
    compared = [at for at in range(len(keys)) if series and at not in series and keys[at]]
    likely += compared if [keys[at] for at in compared] == ["0"] else []
    others = [keys.index(key) for key in map(name_key, _SCORES) if key in keys]
    score = next((place for place in likely + others if place not in ids), None)
    if reading.score is not None:
        score = find(table, plain, "score", reading.score)
    if ids[0] == ids[1] or score in ids:
        role, place = ("y", ids[1]) if ids[0] == ids[1] else ("score", score or 0)
        cause = f"Column {mention(table, place)} is chosen twice"
        raise TableError(cause, role, "Choose another with {}")
    first_row = positional.get(ids, positional.get(ids[::-1]))
    summed = compared if score is None and len(compared) > 1 and {*ids} == {*(series or ())} else []
    summed = sorted({*summed} & {*numeric_places(table, plain)}) if summed else []
    return Layout(ids, is_ordered, sources, score, score in likely, first_row, summed)


def _are_sources(
    table: Table, pair: tuple[int, int], ids: tuple[int, int], reading: LinkReading
) -> bool:
    """Recognise source columns under any name: they hold X's source, or two that always differ."""
    left, right = ([*map(as_text, table.sample[at])] for at in pair)
    names = {*left, *right} - {""}
    if {*pair} & {*ids}:
        return False
    if isinstance(source := reading.x_source, str) and not source.isdecimal():
        return source in names
    differ = all(a != b for a, b in zip(left, right, strict=False) if a)
    return len(names) == 2 and differ and (source is not None or pair[0] < min(ids))


def _of_clusters(table: Table, keys: list[str], named: int | None, reading: LinkReading) -> Layout:
    """Lay out a table of records with their clusters, as Splink, Zingg and dedupe write."""
    cluster = next(at for at, key in enumerate(keys) if key in _CLUSTERS)
    ids = [keys.index(key) for key in ("uniqueid", "id", "recordid", "recid") if key in keys]
    if (place := next(iter(ids), None) if named is None else named) is None:
        raise TableError(
            "The file is a table of clusters, and does not say which column holds the records' ids",
            "x",
            "Name that column with {}, and as Y's column too",
            code="which_columns",
        )
    if reading.score is not None:
        cause = "A table of clusters has no score for a pair"
        raise TableError(cause, "score", "Leave out {}", code="unused")
    free = [at for at in range(len(keys)) if at not in (cluster, place)]
    found = [at for at in free if re.search("source(dataset|file)?$|^dataset$", keys[at])]
    found += [at for at in free if reading.x_source in table.sample[at] and reading.x_source]
    sources = (found[0], found[0]) if found else None
    return Layout((place, place), False, sources, None, False, None, cluster=cluster)


def series_ids(names: Sequence[str]) -> tuple[int, int] | None:
    """Find recordlinkage's ids: two levels of an index, unnamed or beside columns 0, 1..."""
    while names and not names[-1] and names[0] != "0":
        names = names[:-1]
    if len(names) > 2 and not any(names[:2]) and all(names[2:]):
        return 0, 1
    # pandas may put an unnamed column of row numbers first.
    for start in range(1 + (names[0] == "") if names else 0):
        values = [str(at) for at in range(len(names) - start - 2)]
        ids = [at for at in range(start, len(names)) if names[at] not in values]
        if values and len(ids) == 2 and {*values} <= {*names}:
            return ids[0], ids[1]
    return None


def heads_a_series(table: Table, reading: LinkReading) -> bool:
    """Say whether a first record is really recordlinkage's header, such as `,,0`."""
    cells = [str(column[0] or "") if column else "" for column in table.sample]
    if any(table.names) or table.delimiter is None or not (ids := series_ids(cells)):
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
