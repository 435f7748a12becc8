"""Gives the shared columns of a file the names that the other file, or a study, has for them."""

from collections.abc import Sequence

from unlinked.data.shared import Shared
from unlinked.errors import Problem, SpecError
from unlinked.tables.models import name_key


def named_as_in_x(x: Shared, y: Shared, option: str) -> Shared:
    """Pair the two files' variables by position, unless their names tell of a slip."""
    in_x, in_y = (list(map(name_key, side.columns)) for side in (x, y))
    if len(in_x) != len(in_y):
        fault = f"Name as many shared columns for Y as for X: {len(in_x)}, not {len(in_y)}"
    elif any(a != b and a in in_y and b in in_x for a, b in zip(in_x, in_y, strict=True)):
        fault = "The shared columns are paired by position, so give both files' in the same order"
    else:
        return Shared(dict(zip(x.columns, y.columns.values(), strict=True)))
    raise SpecError([Problem(f"/{option}", fault)])


def named_as_in_terms(found: Shared, names: Sequence[str]) -> Shared:
    """Give each column the name that it bears but for its spelling, and the others in order."""
    rest = dict(found.columns)
    named = {}
    for name in names:
        if alike := [own for own in rest if name_key(own) == name_key(name)]:
            named[name] = rest.pop(name if name in alike else alike[0])
    others = iter(rest.values())
    return Shared({name: named.get(name) or next(others) for name in names})
