"""Which column is meant."""

from collections.abc import Sequence
from typing import Any

from unlinked.caveats import caveat
from unlinked.tables.errors import TableError
from unlinked.tables.header import counts_rows, is_name
from unlinked.tables.models import ROLES, Reading, folded, name_key
from unlinked.tables.spelling import kind_of, missing_words
from unlinked.tables.table import SAMPLE_ROWS, Table

_LISTED = 12
_LONGEST_NAME = 60
_CHOOSE = "Choose one with {}, by name or position"


def choose(table: Table, reading: Reading) -> tuple[dict[str, int], list[int]]:
    """Return the places of `column` and each other role asked for, and of the shared columns."""
    places: dict[str, int] = {}
    for role in ROLES:
        if (choice := getattr(reading, role)) is not None:
            place = find(table, reading, role, choice)
            # A commune may be a cluster, and a stratum or a shared variable too.
            if any(at == place and {role, r} != {"clusters", "strata"} for r, at in places.items()):
                cause = f"Column {mention(table, place)} is chosen twice"
                raise TableError(cause, role, "Choose another with {}")
            places[role] = place
    shared = [find(table, reading, "shared", choice) for choice in reading.shared or ()]
    roles = {place: "values" if role == "column" else role for role, place in places.items()}
    for place in shared:
        taken = place in roles and (roles[place] != "clusters" or place == places.get("strata"))
        if taken or shared.count(place) > 1:
            why = f"is the column of {roles[place]}" if taken else "is chosen twice"
            cause = f"The shared column {mention(table, place)} {why}"
            raise TableError(cause, "shared", "Take it out of {}")
    if "column" not in places:
        places = {"column": _only_numeric(table, reading, {*roles, *shared})} | places
    return places, shared


def matches(names: Sequence[str], choice: str | int) -> list[int]:
    """Find a name or a position. In text a name comes first, in a number the position."""
    if isinstance(choice, int) and choice <= len(names):
        return [choice - 1]
    text = str(choice)
    found = [i for i, name in enumerate(names) if name == text]
    for plain in (folded, name_key):
        found = found or [i for i, name in enumerate(names) if name and plain(name) == plain(text)]
    if not found and text.strip().isdecimal() and 1 <= int(text) <= len(names):
        return [int(text) - 1]
    return found


def numeric_places(table: Table, reading: Reading) -> list[int]:
    """Return the columns that could be meant as numbers, bad cells and all."""
    missing = missing_words(reading)
    verdicts = [_is_numeric(cells, missing) for cells in table.sample]
    # A column may start with a long gap.
    if late := [place for place, verdict in enumerate(verdicts) if verdict is None]:
        for place, cells in table.fetch([], late).cells.items():
            parts = [part.drop_nulls() for part in (cells.numbers, cells.text) if part is not None]
            found = [cell for part in parts for cell in part.unique().sort().head(SAMPLE_ROWS)]
            verdicts[place] = _is_numeric(found, missing)
    return [place for place, verdict in enumerate(verdicts) if verdict]


def mention(table: Table, place: int) -> str:
    """Name a column in a message.

    A header may really be a record, so only words that stand above numbers are repeated.
    """
    name = table.names[place]
    sound = name.isprintable() and len(name) <= _LONGEST_NAME and is_name(name)
    if sound and _is_numeric(table.sample[place], missing_words(Reading())):
        return f"{place + 1} ({name})"
    return str(place + 1)


def _is_numeric(cells: Sequence[Any], missing: frozenset[str], plain: bool = False) -> bool | None:
    kinds = [kind_of(cell, missing) for cell in cells]
    numbers, words = kinds.count("number"), kinds.count("text")
    marked = kinds.count("marked")
    numbers, words = (numbers, words + marked) if plain else (numbers + marked, words)
    # A low bar: it is safer to ask which column than to pass over a damaged one.
    return 4 * numbers >= words if numbers or words else None


def _listed(table: Table, places: list[int]) -> str:
    more = f" and {len(places) - _LISTED} more" if len(places) > _LISTED else ""
    return ", ".join(mention(table, place) for place in places[:_LISTED]) + more


def find(table: Table, reading: Reading, role: str, choice: str | int) -> int:
    found = matches(table.names, choice)
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"Columns {', '.join(str(place + 1) for place in found)} are all named {choice!r}"
        raise TableError(cause, role, "Give a position in {}")
    width = len(table.names)
    cause = f"There is no column {choice!r}. The file has {width} column{'s' * (width != 1)}"
    if not any(table.names):
        cause += " and no header"
    if numeric := numeric_places(table, reading):
        cause += f", with numbers in {_listed(table, numeric)}"
    raise TableError(cause, role, _CHOOSE)


def _only_numeric(table: Table, reading: Reading, taken: set[int]) -> int:
    if len(table.names) == 1 and not taken:
        return 0
    free = [place for place in numeric_places(table, reading) if place not in taken]
    is_index = any(table.names) and not table.names[0] and counts_rows(table.sample[0])
    if is_index and 0 in free:
        free.remove(0)
    if len(free) == 1:
        return free[0]
    # Such as 65+ or 10% are often labels.
    missing = missing_words(reading)
    plain = [at for at in free if _is_numeric(table.sample[at], missing, plain=True) is not False]
    if len(plain) == 1:
        read, others = (
            mention(table, plain[0]),
            _listed(table, [at for at in free if at != plain[0]]),
        )
        table.warnings.append(caveat("column_assumed", column=read, others=others))
        return plain[0]
    if free:
        cause = f"The file has {len(free)} numeric columns: {_listed(table, free)}"
    else:
        cause = f"No {'other ' * bool(taken)}column of the file holds numbers"
    raise TableError(cause, "column", _CHOOSE)
