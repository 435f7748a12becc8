"""Variables that both files hold, as a field of a model, and how their labels meet."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import LARGEST, Floats, Indices
from unlinked.data.banding import PLAINLY_ABSENT, Grouping, find_grouping
from unlinked.data.labels import GAP_WORDS, MAX_LABEL_LENGTH, Label, array_of, text_fault
from unlinked.data.matching import as_listed, respellings
from unlinked.data.model import FieldType
from unlinked.errors import FieldError

Value = str | int | float | None

MAX_VARIABLES = 32
_NUMBER = re.compile(r"\s*[-+]?([0-9]{1,15}(\.[0-9]*)?|\.[0-9]+)\s*")


class Coded(NamedTuple):
    """A label or a number for each record. None is a label of its own."""

    labels: tuple[Value, ...]
    """The distinct ones: numbers in rising order, then text, then None."""
    codes: NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Shared(FieldType):
    """One side's shared variables by name, all of one length."""

    JSON_SCHEMA: ClassVar[dict[str, Any]] = {
        "type": "object",
        "additionalProperties": array_of("number", "boolean", "null", shortest=0),
        "minProperties": 1,
        "maxProperties": MAX_VARIABLES,
    }

    columns: Mapping[str, Coded] = field(repr=False)

    def __len__(self) -> int:
        return next(iter(self.columns.values())).codes.size

    def __getitem__(self, rows: Indices | slice) -> "Shared":
        return Shared({name: Coded(c.labels, c.codes[rows]) for name, c in self.columns.items()})

    @classmethod
    def of(cls, values: Any) -> "Shared":
        return as_shared(values)

    def dumped(self, as_json: bool) -> object:
        return {
            name: np.array(labels, dtype=object)[codes].tolist()
            if as_json
            else {"labels": list(labels), "codes": codes}
            for name, (labels, codes) in sorted(self.columns.items())
        }


def as_shared(given: Any) -> Shared:
    """Code a mapping or a data frame of variables, or say which entry is wrong."""
    if isinstance(given, Shared):
        return given
    if isinstance(given, Mapping):
        named = list(given.items())
    elif hasattr(given, "columns"):
        named = [(name, given[name]) for name in given.columns]
    elif isinstance(getattr(given, "name", None), str):
        named = [(given.name, given)]
    else:
        raise FieldError("Give each variable by its name, as in {'region': [...]}, or a data frame")
    if not 1 <= len(named) <= MAX_VARIABLES:
        raise FieldError(f"Give from 1 to {MAX_VARIABLES} variables")
    columns: dict[str, Coded] = {}
    for name, values in named:
        if not isinstance(name, str) or not name.strip() or text_fault(name):
            raise FieldError(
                f"A variable's name should be text of 1 to {MAX_LABEL_LENGTH} characters"
            )
        try:
            columns[name] = as_coded(values)
        except FieldError as error:
            raise FieldError(str(error), name, *error.path) from None
        if columns[name].codes.size != (size := len(Shared(columns))):
            raise FieldError(f"Give one for each of the {size} records of the first variable", name)
    return Shared(columns)


def as_coded(values: Any) -> Coded:
    """Code any array-like of labels or numbers. NaN, empty text and masked entries are None."""
    if isinstance(values, dict) and isinstance(codes := values.get("codes"), np.ndarray):
        distinct = list(values["labels"])  # as `model_dump` gives it
    elif (items := _column(values)).dtype.kind != "O":
        found, codes = np.unique(items, return_inverse=True)
        distinct = list(found) if found.dtype.kind == "M" else found.tolist()
    else:
        # True equals 1, and a list has no hash, so the types are looked at first.
        kinds = set(map(type, items))
        keys = (
            items
            if kinds <= {str, int, type(None)}
            else [_value(item, at) for at, item in enumerate(items)]
        )
        places: dict[Any, int] = {}
        codes = np.fromiter((places.setdefault(key, len(places)) for key in keys), np.intp)
        distinct = list(places)
    try:
        labels = [_value(item, place) for place, item in enumerate(distinct)]
    except FieldError as error:
        raise FieldError(str(error), int(np.argmax(codes == error.path[0]))) from None
    return recoded(labels, codes)


def recoded(labels: list[Value], codes: NDArray[Any]) -> Coded:
    """Put labels in order. Those that are equal become one."""
    distinct = dict.fromkeys(labels)
    ordered: list[Value] = [*sorted(each for each in distinct if isinstance(each, int | float))]
    ordered += sorted(each for each in distinct if isinstance(each, str))
    ordered += [None] * (None in distinct)
    places = {label: place for place, label in enumerate(ordered)}
    return Coded(tuple(ordered), np.array([places[each] for each in labels], np.uint32)[codes])


def as_terms_list(
    column: Coded, weights: Floats | None, allowed: Sequence[Label]
) -> list[Label | None]:
    """Return each of a variable's labels as a list spells it, or raise `FieldError`."""
    names = [str(each) if isinstance(each, float) else each for each in column.labels]
    return as_listed(names, column.codes, weights, allowed)


def _column(values: Any) -> NDArray[Any]:
    if np.ma.is_masked(values):
        values = values.tolist()
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 0 or array.size != len(array):
            raise FieldError("Input should be one column")
        return array.ravel()
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | AbstractSet):
        return np.fromiter(values, dtype=object)
    raise FieldError("Input should be an array of labels or numbers")


def _value(item: Any, place: int) -> Value:
    # The usual cases first: there may be a million labels, and the general tests are slow.
    if type(item) is str and item.isprintable() and len(item) <= MAX_LABEL_LENGTH:
        return item if item.strip() else None
    if type(item) in (int, float) and abs(item) <= LARGEST:
        return int(item) if item == int(item) else float(item)
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(item, np.datetime64):
        return None if np.isnat(item) else str(item)
    if isinstance(item, bool | np.bool_ | date):
        return str(item).lower()
    if isinstance(item, str):
        if fault := text_fault(item):
            raise FieldError(fault, place)
        return str(item) if item.strip() else None
    if not isinstance(item, Real | Decimal):
        raise FieldError("Input should be text, a number or null", place)
    number: Any = item
    if number != number:
        return None
    if abs(number) > LARGEST:
        raise FieldError(f"A number should be at most {LARGEST:g} in size", place)
    return int(number) if number == math.floor(number) else float(number)


class SharedVariable(NamedTuple):
    """A variable of both files, coded alike. The codes do not depend on the order of the rows."""

    name: str
    x: Indices
    y: Indices
    numbers: Floats | None = None
    """If it is numeric, the value of each code in rising order, and NaN for a missing one."""
    grouping: Grouping | None = None
    """Set if one side's numbers group the other's. Both then have its groups, if any fit."""
    text: bool = False
    """Whether it was given as text, so that any numbers in it may be only labels."""


def meet_shared(x: Shared, y: Shared) -> tuple[SharedVariable, ...]:
    """Give both sides' variables the same codes, by the rule for labels, and the same bands."""
    return tuple(_met(name, x.columns[name], y.columns[name]) for name in sorted(x.columns))


def respelt(x: Coded, y: Coded) -> dict[str | None, str | None]:
    """Return X's spelling of each label that Y spells otherwise.

    Many programs read None or NA as a gap, so a side's only such word meets the other's gaps.
    """
    if not any(isinstance(label, str) for side in (x, y) for label in side.labels[-2:]):
        return {}
    in_x, in_y = set(_texts(x)), set(_texts(y))
    texts = [{text for text in side if text is not None} for side in (in_x, in_y)]
    found: dict[Any, Any] = respellings(*texts)
    of_x, of_y = (
        [text for text in lone if text is None or text.lower() in GAP_WORDS]
        for lone in (in_x - in_y - set(found.values()), in_y - in_x - found.keys())
    )
    if len(of_x) == len(of_y) == 1 and None in (*of_x, *of_y):
        found[of_y[0]] = of_x[0]
    return found


def why_unmatched(x: Coded, y: Coded) -> str:
    """Say what keeps two codings of a variable from meeting in full, if anything plainly does."""
    if _as_numbers(x.labels) and _as_numbers(y.labels):
        return ""
    spelling = respelt(x, y)
    texts = {"X": _texts(x), "Y": [spelling.get(text, text) for text in _texts(y)]}
    found = []
    for (name, own), other in ((("X", x), "Y"), (("Y", y), "X")):
        counts, met = np.bincount(own.codes, minlength=len(own.labels)), set(texts[other])
        lone = np.array([text is not None and text not in met for text in texts[name]])
        words = lone & [not _NUMBER.fullmatch(text or "0") for text in texts[name]]
        if words.any() and all(_NUMBER.fullmatch(text or "0") for text in met):
            return (
                f"{name} has text in {counts[words].sum():,} of its records, where {other} has "
                "only numbers, so the numbers' order is not used"
            )
        expected = counts * lone * min(x.codes.size, y.codes.size) / own.codes.size
        if expected.max() >= PLAINLY_ABSENT:
            found.append(f"{texts[name][expected.argmax()]!r} only in {name}")
    return "there is " + ", and ".join(found) if found else ""


def is_number(label: Value) -> bool:
    """Tell whether a label is a number, or is text that reads as one."""
    return bool(_NUMBER.fullmatch(label)) if isinstance(label, str) else label is not None


def _texts(side: Coded) -> list[str | None]:
    return [None if label is None else str(label) for label in side.labels]


def _met(name: str, x: Coded, y: Coded) -> SharedVariable:
    in_x, in_y = _as_numbers(x.labels), _as_numbers(y.labels)
    numeric = bool(in_x and in_y)
    if not numeric:
        spelling = respelt(x, y)
        in_x, in_y = [*_texts(x)], [spelling.get(text, text) for text in _texts(y)]
    labels, places = recoded(in_x + in_y, np.arange(len(in_x) + len(in_y)))
    codes = places.astype(np.intp)
    sides = codes[x.codes], codes[len(in_x) :][y.codes]
    if not numeric:
        return SharedVariable(name, *sides)
    numbers, known = np.array(labels, dtype=np.float64), len(labels) - (labels[-1] is None)
    counts = (np.bincount(side, minlength=known)[:known] for side in sides)
    grouping = find_grouping(numbers[:known], *counts)
    if grouping and grouping.groups is not None:
        kept, codes = np.unique(np.r_[grouping.groups, known : len(labels)], return_inverse=True)
        sides, numbers = (codes[sides[0]], codes[sides[1]]), numbers[kept]
    text = any(isinstance(label, str) for label in x.labels)
    return SharedVariable(name, *sides, numbers, grouping, text)


def _as_numbers(labels: tuple[Value, ...]) -> list[Value]:
    """Read labels as numbers, or give none: if one is text, or two are alike, as 1.1 and 1.10."""
    if not all(_NUMBER.fullmatch(label) for label in labels if isinstance(label, str)):
        return []
    numbers = [float(label) if isinstance(label, str) else label for label in labels]
    return list(numbers) if len(set(numbers)) == len(numbers) else []
