"""Finds the columns of a reference's file by the names that they have in the two samples."""

from collections.abc import Sequence
from typing import Any

from service.http.naming import named_as_in_terms
from unlinked.data.shared import Shared
from unlinked.errors import Problem, SpecError
from unlinked.tables import Columns, Preview, Reading
from unlinked.tables.models import name_key


def default_columns(
    reading: Reading, seen: Preview, x: Columns | None, y: Columns | None, asked: Sequence[str]
) -> Reading:
    """Choose the columns that `reading` leaves open. Their order would be a guess."""
    held = {column.key: column.name for column in seen.columns if column.key}
    keys = [name_key(sample.name) if sample else "" for sample in (x, y)]
    found: dict[str, Any] = {}
    for side, role, key in zip("xy", ("column", "paired"), keys, strict=True):
        found[role] = getattr(reading, role) or held.get(key if keys[0] != keys[1] else "")
        found[role] = found[role] or (None if side in keys and key != side else held.get(side))
        if not found[role]:
            message = f"Name the reference's column of {side.upper()}, as no name tells which it is"
            raise SpecError([Problem(f"/reference_{side}_column", message, "required")])
    shared = {name: held[key] for key, name in _variables(x, y, asked).items() if key in held}
    return reading.model_copy(update=found | {"shared": reading.shared or [*shared.values()]})


def reference_fields(
    own: Columns, x: Columns | None, y: Columns | None, asked: Sequence[str]
) -> dict[str, Any]:
    """Give the spec's `reference`. A full list of shared columns may pair with X's by position."""
    shared, names = own.shared, _variables(x, y, asked)
    if shared:
        shared = Shared({names.get(name_key(k), k): each for k, each in shared.columns.items()})
        in_order = [*(asked or (x.shared.columns if x and x.shared else ()))]
        if len(shared.columns) == len(in_order):
            shared = named_as_in_terms(shared, in_order)
    return {"x": own.values, "y": own.paired, "weights": own.weights, "shared": shared}


def _variables(x: Columns | None, y: Columns | None, asked: Sequence[str]) -> dict[str, str]:
    """Return each shared variable's name in the spec, by the key of its name in either file."""
    of_x, of_y = ([*side.shared.columns] if side and side.shared else [] for side in (x, y))
    named = zip(asked, asked, strict=True) if asked else zip(of_y + of_x, of_x * 2, strict=False)
    return {name_key(own): name for own, name in named}
