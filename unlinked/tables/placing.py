"""From candidates by id or row number, to the rows of the two samples as they were read."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Indices
from unlinked.data.ids import IdColumn, any_respelt, rows_of
from unlinked.data.links import Links
from unlinked.data.output import Caveat
from unlinked.tables.errors import TableError
from unlinked.tables.ids import LOST_DIGITS
from unlinked.tables.models import LinkTable, Places

Rows = tuple[Indices, Indices]
_FIRST = ("0", "1")


def place_links(
    table: LinkTable, x: Places, y: Places, first_row: int | None
) -> tuple[Links, list[Caveat]]:
    """Try each way to read the ids that is still open, and go on only if one of them fits."""
    warnings = list(table.warnings)
    table, x, y, firsts = _counting(table, x, y, first_row)
    if (
        x.ids
        and y.ids
        and _rounded(table.x) + _rounded(table.y) > _rounded(x.ids) + _rounded(y.ids)
    ):
        raise TableError(f"It seems that each long id of the links {LOST_DIGITS}")
    ways = {
        (swapped, first): (_find(a, x, first), _find(b, y, first))
        for swapped, (a, b) in enumerate([(table.x, table.y), (table.y, table.x)])
        if not swapped or table.doubt
        for first in firsts
    }
    known = {way: (rows[0] >= 0) & (rows[1] >= 0) for way, rows in ways.items()}
    fitting = [way for way in ways if known[way].all()]
    if not fitting:
        rows = _row_by_row(table, x, ways) or _refuse(
            table, x, y, *max(ways.items(), key=lambda item: known[item[0]].sum())
        )
    else:
        swapped, first = fitting[0]
        if table.doubt and len({each for each, _ in fitting}) > 1:
            raise table.doubt
        if len({each for _, each in fitting}) > 1:
            raise TableError(
                "The ids are taken as row numbers, which may count from 0 or from 1",
                "first_row",
                "Say which with {}. If they are ids, name each sample's column of ids",
                code="which_first_row",
                choices=_FIRST,
            )
        if len(firsts) > 1:
            warnings.append(caveat("links_assumed/rows", first=first))
        rows = ways[swapped, first]
    if x.ids is not None and y.ids is not None:
        sides = (table.x, table.y), (table.y, table.x)
        if any(
            any_respelt(wanted, ids, found)
            for way in fitting[:1] or ways
            for wanted, ids, found in zip(sides[way[0]], (x.ids, y.ids), ways[way], strict=True)
        ):
            warnings.append(caveat("ids_matched"))
    links, dropped = among_kept(
        rows, {"probability": table.probability, "score": table.score}, x, y
    )
    return links, warnings + dropped


def among_kept(
    rows: Rows, scores: dict[str, object], x: Places, y: Places
) -> tuple[Links, list[Caveat]]:
    """Count the rows among the records that were kept, and drop the others' candidates."""
    for side, places, used in (("X", x, rows[0]), ("Y", y, rows[1])):
        if places.unsure and used.max() >= places.unsure[0]:
            raise TableError(
                f"Row {places.unsure[1]} of {side}'s file is blank, and the linker may or may not "
                "have counted it. Delete it, or link by columns of ids"
            )
    in_x, in_y = x.rows[rows[0]], y.rows[rows[1]]
    kept = (in_x >= 0) & (in_y >= 0)
    if not kept.any():
        raise TableError("Every candidate has a record that was dropped for a missing value")
    columns = {"x": in_x, "y": in_y} | scores
    links = Links.parse({k: np.asarray(v)[kept] for k, v in columns.items() if v is not None})
    lost = int(np.count_nonzero(~kept))
    return links, [caveat("links_dropped", count=lost, total=kept.size)] if lost else []


def as_ids(table: LinkTable, first_row: int | None) -> LinkTable:
    """Make a linker's row numbers count from `first_row`, as the ids that stand for them do."""
    if table.first_row is None:
        if first_row is not None:
            cause = "The links are matched by id, and not by row"
            raise TableError(cause, "first_row", "Leave out {}", code="unused")
        return table
    if first_row is None:
        raise TableError(
            "This linker writes row numbers, so the providers must send theirs as their ids",
            "first_row",
            "Say with {} whether the providers count from 0 or from 1",
            code="which_first_row",
            choices=_FIRST,
        )
    shift = first_row - table.first_row
    x, y = (
        IdColumn([n + shift if isinstance(n, int) else n for n in ids.names], ids.codes)
        for ids in (table.x, table.y)
    )
    return replace(table, x=x, y=y)


def _counting(
    table: LinkTable, x: Places, y: Places, given: int | None
) -> tuple[LinkTable, Places, Places, list[int]]:
    """Settle whether ids or row numbers are matched, and list the numbers of a first row."""
    if x.ids is None or y.ids is None:
        first = table.first_row if given is None else given
        return table, x, y, [0, 1] if first is None else [first]
    if table.first_row is None or given is not None:
        return as_ids(table, given), x, y, [0]
    if _numbers_rows(x.ids) and _numbers_rows(y.ids):
        return table, Places(x.rows), Places(y.rows), [table.first_row]
    raise TableError(
        "This linker writes row numbers, not ids. If the samples are in the order that it saw, "
        "leave out their columns of ids",
        "first_row",
        "If those columns hold the row numbers, say with {} whether they count from 0 or from 1",
        code="which_first_row",
        choices=_FIRST,
    )


def _rounded(ids: IdColumn) -> bool:
    """Say whether the ids of 18 digits or more are all as a float would print them."""
    long = [n for n in ids.names if isinstance(n, str) and 17 < len(n) < 40 and n.isdecimal()]
    return (
        bool(long)
        and len(ids) >= 10
        and all(int(n) in (float(n), Decimal(repr(float(n)))) for n in long)
    )


def _numbers_rows(ids: IdColumn) -> bool:
    listed = ids.tolist()
    return any(listed == list(range(first, first + len(listed))) for first in (0, 1))


def _find(ids: IdColumn, places: Places, first: int) -> Indices:
    """Return each id's record, or -1."""
    if places.ids is not None:
        return rows_of(ids, places.ids)
    numbers = np.array([n if isinstance(n, int) else _as_row(n) for n in ids.names]) - first
    return np.where((numbers >= 0) & (numbers < places.rows.size), numbers, -1)[ids.codes]


def _as_row(text: str) -> int:
    """A number with leading zeros is an id, and no row."""
    is_row = text.isascii() and text.isdigit() and len(text) < 12 and str(int(text)) == text
    return int(text) if is_row else -1


def _row_by_row(table: LinkTable, x: Places, ways: dict[tuple[int, int], Rows]) -> Rows | None:
    """Orient each candidate by its own ids, as when Splink was given both files stacked."""
    if table.by_source or not (table.doubt and x.ids):
        return None
    ahead, back = np.array(ways[0, 0]), np.array(ways[1, 0])
    fits = (ahead >= 0).all(axis=0)
    if (fits == (back >= 0).all(axis=0)).any():
        return None
    in_x, in_y = np.where(fits, ahead, back)
    return in_x, in_y


def _refuse(table: LinkTable, x: Places, y: Places, way: tuple[int, int], rows: Rows) -> Rows:
    """Name the first unknown id, in the way of reading that leaves the fewest."""
    unknown = (rows[0] < 0) | (rows[1] < 0)
    at, first = int(unknown.argmax()), way[1]
    side, places = ("X", x) if rows[0][at] < 0 else ("Y", y)
    count = np.count_nonzero(unknown)
    more = f" ({count:,} of the {unknown.size:,} candidates have such an id)" * bool(count > 1)
    what = f"no record of {side} has this id"
    if places.ids is None:
        what = f"the id is not a row of {side}, from {first} to {places.rows.size - 1 + first:,}"
    in_second = table.y_rows is not None and (side == "Y") != bool(way[0])
    cause = f"Row {np.asarray(table.y_rows if in_second else table.rows)[at]}: {what}{more}"
    if min(_find(table.y, x, first).min(), _find(table.x, y, first).min()) >= 0:
        option = "x_source" if table.by_source else "x"
        remedy = "Every id is known if X and Y change places, so check {}"
        raise TableError(cause, option, remedy, code="unknown_id")
    advice = "Name each sample's column of ids" if places.ids is None else "Check the id columns"
    raise TableError(
        f"{cause}. {advice}, or give the files that the linker read", code="unknown_id"
    )
