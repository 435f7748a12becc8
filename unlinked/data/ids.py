"""Record ids, links that are given by id, and the step from ids to rows. No message shows an id."""

from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationError, model_validator

from unlinked.data.arrays import Indices
from unlinked.data.labels import MAX_LABEL_LENGTH, Label, array_of, text_fault
from unlinked.data.links import Links, Ranking, Relation, Scores
from unlinked.data.matching import respellings
from unlinked.data.model import FieldType, Input
from unlinked.data.output import is_none
from unlinked.errors import FieldError, Problem, SpecError, problems_of


@dataclass(frozen=True, eq=False)
class IdColumn(FieldType):
    """An id, text or a whole number, for each row. An id may recur, and 7 is the same as "7"."""

    JSON_SCHEMA = array_of("integer")

    names: list[Label] = field(repr=False)
    """The distinct ids."""
    codes: NDArray[np.uint32] = field(repr=False)
    """Each row's place in `names`."""

    def __len__(self) -> int:
        return self.codes.size

    def __getitem__(self, rows: Indices | slice) -> Self:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return type(self)([self.names[code] for code in used.tolist()], codes.astype(np.uint32))

    def tolist(self) -> list[Label]:
        """Return each row's id."""
        return list(np.array(self.names, dtype=object)[self.codes].tolist())

    @classmethod
    def of(cls, values: Any) -> Self:
        """Code any array-like of ids, or say which entry is wrong."""
        if isinstance(values, IdColumn):
            return cls(values.names, values.codes)
        if isinstance(values, dict) and isinstance(values.get("codes"), np.ndarray):
            return cls(list(values["names"]), values["codes"])
        items = _items(values)
        distinct = dict.fromkeys(items)
        for name in distinct:
            if isinstance(name, str) and (not name.strip() or text_fault(name)):
                message = f"An id should have 1 to {MAX_LABEL_LENGTH} printable characters"
                raise FieldError(message, items.index(name))
        twins = {str(name): name for name in distinct if isinstance(name, int)}
        names = [name for name in distinct if name not in twins]
        places = {name: place for place, name in enumerate(names)}
        places |= {text: places[twins[text]] for text in twins.keys() & distinct.keys()}
        return cls(names, np.fromiter(map(places.get, items), np.uint32, len(items)))

    def dumped(self, as_json: bool) -> object:
        return self.tolist() if as_json else {"names": self.names, "codes": self.codes}


class Ids(IdColumn):
    """A side's record ids, which all differ."""

    @classmethod
    def of(cls, values: Any) -> Self:
        ids = super().of(values)
        if again := first_repeat(ids.codes):
            message = f"This repeats the id at {again[0]}: each record needs an id of its own"
            raise FieldError(message, again[1], code="repeated_id")
        return ids


class IdLinks(Input):
    """Candidate pairs, by the records' ids. A record may be in many or in none."""

    x: IdColumn = Field(repr=False, description="The id of each candidate's record in X.")
    y: IdColumn = Field(repr=False, description="The id of its record in Y.")
    probability: Scores | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="That it is right. It need not be well calibrated.",
    )
    score: Ranking | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="In place of `probability`: higher is better.",
    )
    relation: Literal[Relation, "auto"] = Field(
        default="auto",
        exclude_if=lambda relation: relation == "auto",
        description="A study refuses `many_x` and `many_y`. `auto` warns if the links seem so.",
    )

    @model_validator(mode="after")
    def _as_links(self) -> Self:
        if self.relation in ("many_x", "many_y"):
            message = (
                "A study keeps one link for each record, since a value that is linked many times "
                "would stand out. Have the provider give one record for each unit, such as a "
                "household's mean, or choose one_to_one"
            )
            raise FieldError(message, "relation")
        try:
            Links(x=self.x.codes, y=self.y.codes, probability=self.probability, score=self.score)
        except (ValidationError, SpecError) as error:
            found = _problems(error)[0]
            path = [int(part) if part.isdigit() else part for part in found.pointer.split("/")[1:]]
            raise FieldError(found.message, *path, code=found.code) from None
        return self


def first_repeat(keys: NDArray[Any]) -> tuple[int, int] | None:
    """Return the earliest entry that repeats another, after the place of that other."""
    if np.diff(np.sort(keys)).all():
        return None
    again = np.ones(keys.size, dtype=bool)
    again[np.unique(keys, return_index=True)[1]] = False
    second = int(again.argmax())
    return int((keys == keys[second]).argmax()), second


def rows_of(wanted: IdColumn, ids: IdColumn) -> Indices:
    """Return the row in `ids` of each wanted id, or -1 where it has none.

    Equal ids match first. The rest match by the rule for labels, if that leaves one a side.
    """
    rows = np.full(len(ids.names), -1)
    rows[ids.codes] = np.arange(len(ids))
    places = dict(zip(map(str, ids.names), rows.tolist(), strict=True))
    found = np.array([places.get(str(name), -1) for name in wanted.names], dtype=np.intp)
    if (lacking := np.flatnonzero(found < 0)).size:
        names = list(map(str, wanted.names))
        spelling = respellings(places.keys(), set(names))
        found[lacking] = [places.get(spelling.get(names[at], ""), -1) for at in lacking.tolist()]
    return found[wanted.codes]


def any_respelt(wanted: IdColumn, ids: IdColumn, rows: Indices) -> bool:
    """Say whether `rows_of` found any of its `rows` under another spelling."""
    found = np.full(len(wanted.names), -1)
    found[wanted.codes] = rows
    asked = np.array(wanted.names, dtype=object)[found >= 0]
    given = np.array(ids.names, dtype=object)[ids.codes[found[found >= 0]]]
    differ = asked != given
    return any(str(a) != str(b) for a, b in zip(asked[differ], given[differ], strict=True))


def _problems(error: ValidationError | SpecError) -> list[Problem]:
    return error.problems if isinstance(error, SpecError) else problems_of(error)


def _items(values: Any) -> list[Any]:
    if np.ma.is_masked(values):
        raise FieldError("An id is masked: each record needs one")
    if hasattr(values, "__array__") and np.ndim(values) == 1:
        items = list(np.asarray(values).tolist())
    elif isinstance(values, Iterable) and not isinstance(
        values, str | bytes | Mapping | AbstractSet
    ):
        items = list(values)
    else:
        raise FieldError("Input should be an array of ids")
    if set(map(type, items)) <= {str, int}:
        return items
    for place, item in enumerate(items):
        # A larger float may already have lost its last digits.
        exact = isinstance(item, float) and item.is_integer() and abs(item) < 2**53
        if isinstance(item, bool) or not (exact or isinstance(item, str | Integral)):
            raise FieldError("An id should be text or a whole number. Give long ids as text", place)
    return [str(item) if isinstance(item, str) else int(item) for item in items]
