"""Gives the shared columns of a file the names that the other file, or a study, has for them."""

from collections.abc import Mapping, Sequence
from typing import Any

from unlinked.data.shared import Shared
from unlinked.errors import Problem, SpecError
from unlinked.tables.models import name_key, order_fault


def named_as_in_x(x: Shared, y: Shared, option: str) -> Shared:
    """Pair the two files' variables by position, unless their names tell of a slip."""
    if fault := order_fault(x.columns, y.columns):
        raise SpecError([Problem(f"/{option}", fault)])
    return Shared(dict(zip(x.columns, y.columns.values(), strict=True)))


def named_as_in_terms(found: Shared, names: Sequence[str]) -> Shared:
    """Give each column the name that it bears but for its spelling, and the others in order."""
    rest = dict(found.columns)
    named = {}
    for name in names:
        if alike := [own for own in rest if name_key(own) == name_key(name)]:
            named[name] = rest.pop(name if name in alike else alike[0])
    others = iter(rest.values())
    return Shared({name: named.get(name) or next(others) for name in names})


def spelt_as_shared(
    terms: Mapping[str, Any], names: Sequence[str], *others: Sequence[str | int]
) -> dict[str, Any]:
    """Give `instruments` and each `adjust` the shared variables' `names`, as columns are matched.

    Each of `others` lists the same variables, as another file or an option calls them.
    """
    known = [pair for each in (names, *others) for pair in zip(each, names, strict=False)]

    def spelt(given: object) -> object:
        alike = {name for own, name in known if name_key(str(own)) == name_key(str(given))}
        is_clear = isinstance(given, str) and given not in names and len(alike) == 1
        return alike.pop() if is_clear else given

    def within(fields: Any, key: str, change: Any) -> Any:
        is_listed = isinstance(fields, Mapping) and isinstance(fields.get(key), list)
        return {**fields, key: [*map(change, fields[key])]} if is_listed else fields

    terms = within(terms, "instruments", spelt)
    return dict(within(terms, "estimates", lambda request: within(request, "adjust", spelt)))
