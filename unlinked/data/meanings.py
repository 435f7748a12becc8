"""Codes that a file names, as Stata and SPSS do, and how they meet the other side's."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from unlinked.data.labels import Labels, as_labels
from unlinked.data.matching import respellings
from unlinked.data.shared import Coded, Shared, Value, as_shared, recoded

Meanings = Mapping[str, str]
"""The value label of each code, by the code as text."""

Doubts = list[dict[str, str]]
"""For each column, `what` it is, and the `pairs` of value labels that met by their code alone."""

_SHOWN = 3


@dataclass(frozen=True, eq=False)
class NamedLabels(Labels):
    """Strata shown by their value labels. The `bare` codes can still meet a file that has none."""

    bare: Labels = field(repr=False)
    meanings: Meanings = field(repr=False)


class NamedCoded(Coded):
    """A shared variable with value labels. It keeps its codes, and so their order."""

    meanings: Meanings


def named(bare: Any, meanings: Meanings | None) -> Any:
    """Give strata or a shared variable the value labels of their codes."""
    if not meanings:
        return bare
    if isinstance(bare, Coded):
        variable = NamedCoded(*bare)
        variable.meanings = meanings
        return variable
    if not any(str(code) in meanings for code in bare.names):
        return bare
    names = _names(bare.names, meanings)
    shown = _relabelled(bare, [names[str(code)] for code in bare.names])
    return NamedLabels(shown.names, shown.codes, bare, meanings)


def taken_apart(column: Any) -> tuple[Any, Meanings]:
    """Undo `named`."""
    if isinstance(column, NamedCoded):
        return Coded(*column), column.meanings
    return (column.bare, column.meanings) if isinstance(column, NamedLabels) else (column, {})


def by_meaning(fields: Mapping[str, Any]) -> tuple[dict[str, Any], Doubts]:
    """Recode the strata and the shared variables among a spec's fields, so that they agree."""
    found, doubts = dict(fields), {}
    strata: list[Any] = [fields.get(f"{side}_strata") for side in "xy"]
    if any(isinstance(side, NamedLabels) for side in strata) and _both(strata):
        (x, of_x), (y, of_y) = (taken_apart(as_labels(side)) for side in strata)
        pairs, doubts["the strata"] = partners(x.names, of_x, y.names, of_y)
        in_x, in_y = _names(x.names, of_x), _names(y.names, of_y)
        for own, other in pairs.items():
            in_x[other] = in_y[own] = in_x[other] if other in of_x else in_y[own]
        found["x_strata"] = _relabelled(x, [in_x[str(code)] for code in x.names])
        found["y_strata"] = _relabelled(y, [in_y[str(code)] for code in y.names])
    sides: list[Any] = [fields.get(f"{side}_shared") for side in "xy"]
    if any(isinstance(side, Shared) and _is_named(side) for side in sides) and _both(sides):
        xs, ys = (dict(as_shared(side).columns) for side in sides)
        for name in sorted(xs.keys() & ys.keys()):
            # The side that has value labels keeps its codes.
            base, rest = (xs, ys) if isinstance(xs[name], NamedCoded) else (ys, xs)
            if isinstance(base[name], NamedCoded):
                what = f"the shared variable {name!r}"
                base[name], rest[name], doubts[what] = _as_coded_in(base[name], rest[name])
        found["x_shared"], found["y_shared"] = Shared(xs), Shared(ys)
    return found, [
        {"what": what, "pairs": _listed(pairs)} for what, pairs in doubts.items() if pairs
    ]


def for_upload(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Move the value labels of one side's columns into a field of their own, as JSON needs."""
    found, lists = dict(fields), {}
    if isinstance(shared := fields.get("shared"), Shared):
        parts = {name: taken_apart(column) for name, column in shared.columns.items()}
        found["shared"] = Shared({name: part[0] for name, part in parts.items()})
        lists = {name: dict(part[1]) for name, part in parts.items() if part[1]}
    if isinstance(strata := fields.get("strata"), NamedLabels):
        found["strata"], lists["strata"] = strata.bare, dict(strata.meanings)
    if lists and found.get("value_labels") is None:
        found["value_labels"] = lists
    return found


def as_allowed(column: Any, meanings: Meanings | None, allowed: Collection[Value]) -> Any:
    """Spell a column as a study's terms do, which may list its codes or their value labels."""
    if not meanings:
        return column
    codes = column.labels if isinstance(column, Coded) else column.names
    pairs, own = partners(allowed, {}, codes, meanings)[0], _names(codes, meanings)
    new = [None if code is None else pairs.get(str(code), own[str(code)]) for code in codes]
    if isinstance(column, Coded):
        return recoded([*new], column.codes)
    return _relabelled(column, [*map(str, new)])


def partners(
    x: Collection[Value], of_x: Meanings, y: Collection[Value], of_y: Meanings
) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """Return X's code for each of Y's that has one, and the differing labels that were paired.

    Names meet first. Codes left over meet too, but where both have a label, only if no name
    shows that the two files are coded differently.
    """
    in_x, in_y = _names(x, of_x), _names(y, of_y)
    by_code = _met(in_x, in_y)
    codes = [{name: code for code, name in side.items()} for side in (in_x, in_y)]
    by_name = {codes[1][own]: codes[0][other] for own, other in _met(*codes).items()}
    if not (of_x and of_y) and len(by_code) >= len(by_name):
        return by_code, []
    alike = by_name.items() <= by_code.items()
    taken, used, doubts = set(by_name.values()), set(map(str, y)), []
    for own, other in sorted(by_code.items()):
        both = own in of_y and other in of_x
        if own not in by_name and other not in taken and (alike or not both):
            by_name[own] = other
            doubts += [(in_y[own], in_x[other])] * (both and own in used)
    return by_name, doubts


def _as_coded_in(base: Coded, rest: Coded) -> tuple[Coded, Coded, list[tuple[str, str]]]:
    (x, of_x), (y, of_y) = taken_apart(base), taken_apart(rest)
    pairs, doubts = partners(x.labels, of_x, y.labels, of_y)
    in_x, in_y = _names(x.labels, of_x), _names(y.labels, of_y)
    values: dict[str, Value] = {str(label): label for label in x.labels}
    is_text = any(isinstance(label, str) for label in x.labels)

    def translated(label: Value) -> Value:
        if label is None:
            return None
        if (code := pairs.get(str(label))) is None:
            # Its code may mean something else in the other file.
            return f"{in_y[str(label)]} ({label})" if str(label) in in_x else label
        if code in values or code == str(label):
            return values.get(code, label)
        return int(code) if not is_text and code.removeprefix("-").isdecimal() else code

    return x, recoded([*map(translated, y.labels)], y.codes), doubts


def _names(codes: Iterable[Value], meanings: Meanings) -> dict[str, str]:
    """Name each code, used or only labelled. Codes with one label stay apart."""
    names = {str(code): str(code) for code in codes if code is not None} | dict(meanings)
    counts = Counter(names.values())
    return {
        code: f"{name[:170]} ({code[:25]})" if counts[name] > 1 and code in meanings else name
        for code, name in names.items()
    }


def _met(x: Mapping[str, str], y: Mapping[str, str]) -> dict[str, str]:
    return {key: key for key in x.keys() & y.keys()} | respellings(x.keys(), y.keys())


def _listed(pairs: list[tuple[str, str]]) -> str:
    more = f", and {len(pairs) - _SHOWN:,} more" * (len(pairs) > _SHOWN)
    return ", ".join(f"{own!r} with {other!r}" for own, other in pairs[:_SHOWN]) + more


def _both(sides: list[Any]) -> bool:
    return all(side is not None for side in sides)


def _is_named(shared: Shared) -> bool:
    return any(isinstance(column, NamedCoded) for column in shared.columns.values())


def _relabelled(labels: Labels, names: list[str]) -> Labels:
    new = as_labels(names)
    return Labels(new.names, new.codes[labels.codes])
