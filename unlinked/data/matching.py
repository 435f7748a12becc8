"""The one rule by which labels meet: those of strata, of shared variables, and ids."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from collections.abc import Set as AbstractSet
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from unlinked.data.arrays import Floats, Indices
from unlinked.data.labels import MAX_LABELS, Label, Labels, as_labels, label_key
from unlinked.errors import FieldError

_SHOWN = 20
_FEW = 9
_IGNORED = "letter case, outer spaces, Unicode form and leading zeros"
# As programs write them, and as Excel does in the larger languages of Europe.
_TRUTH_VALUES = (
    *(("true", "false"), ("t", "f"), ("1", "0"), ("yes", "no"), ("y", "n")),
    *(("wahr", "falsch"), ("vrai", "faux"), ("verdadero", "falso"), ("verdadeiro", "falso")),
    *(("vero", "falso"), ("waar", "onwaar")),
)

Spelt = TypeVar("Spelt", bound=Label)


def _as_allowed(values: Any) -> list[Label]:
    listed = as_labels(values)
    labels = [listed.names[code] for code in listed.codes]
    if not labels:
        raise FieldError("Give at least one label")
    places: dict[str, int] = {}
    for place, key in enumerate(map(label_key, labels)):
        if not key:
            raise FieldError("A label should not be blank", place)
        if (first := places.setdefault(key, place)) != place:
            message = f"This repeats the label at {first}, as {_IGNORED} are ignored"
            raise FieldError(message, place, code="repeated_label", place=[str(first)])
    return labels


_Allowed = Annotated[
    list[Label], PlainValidator(_as_allowed, json_schema_input_type=list[Label | bool])
]

AllowedLabels = dict[str, _Allowed]
"""The labels that a study's terms allow, under `strata` or the name of a shared variable."""


class UnlistedError(FieldError):
    """A record has a label that the terms do not list. Only `to_provider` quotes the label."""

    def __init__(self, record: int, label: Label | None, rule: str) -> None:
        self.record, self._label, self._rule = record, label, rule
        super().__init__(self._said(None, "a label"))

    def to_provider(self, rows: Indices | None) -> str:
        """Say it to the sample's own provider, by the `rows` of its file if it has one."""
        return self._said(rows, "a label" if self._label is None else f"the label {self._label!r}")

    def _said(self, rows: Indices | None, label: str) -> str:
        at = f"Record {self.record + 1}, counting from 1,"
        at = at if rows is None else f"Row {rows[self.record]} of the file"
        return f"{at} has {label}, which the terms do not allow. {self._rule}"


def conform(labels: Labels, weights: Floats | None, allowed: Sequence[Label]) -> Labels:
    """Give strata the spelling of the terms, or say which record has one that they do not list."""
    found = as_listed(labels.names, labels.codes, weights, allowed)
    return _renamed(labels, [allowed[0] if label is None else label for label in found])


def as_listed(
    names: Sequence[Label | None],
    codes: NDArray[Any],
    weights: Floats | None,
    allowed: Sequence[Label],
) -> list[Label | None]:
    """Return each name as the terms spell it, or raise `FieldError`. None is always allowed.

    A record of weight zero counts nowhere, so it may bear any label, which becomes None.
    """
    spelling = {label_key(label): label for label in allowed}
    keys = [None if name is None else label_key(name) for name in names]
    others = respellings(spelling.keys(), {key for key in keys if key is not None})
    found = [None if key is None else spelling.get(others.get(key, key)) for key in keys]
    unlisted = [new is None and old is not None for old, new in zip(names, found, strict=True)]
    wrong = np.array(unlisted)[codes]
    if weights is not None:
        wrong &= weights > 0
    if wrong.any():
        listed = ", ".join(f"\u201c{label}\u201d" for label in allowed[:_SHOWN])
        more = f" and {len(allowed) - _SHOWN} more" if len(allowed) > _SHOWN else ""
        first, count = int(wrong.argmax()), np.unique(codes[wrong]).size
        rule = f"They allow {listed}{more}, ignoring {_IGNORED}. "
        rule += f"In all, {count:,} labels are unlisted. " * (count > 1)
        rule += "Correct the labels, or choose another column"
        # So many are no categories: a column chosen by mistake could hold names or values.
        raise UnlistedError(first, names[codes[first]] if count <= _FEW else None, rule)
    return found


def meet(
    x: Labels, x_weights: Floats | None, y: Labels, y_weights: Floats | None
) -> tuple[Labels, Labels, dict[Label, Label]]:
    """Give Y's strata the spelling of X's, and return the `respellings` that it took.

    Records of weight zero have no say.
    """
    if {type(name) for name in (*x.names[:1], *y.names[:1])} == {str, int}:
        x, y = (_renamed(side, [str(name) for name in side.names]) for side in (x, y))
    if spelling := respellings(borne(x, x_weights), borne(y, y_weights)):
        y = _renamed(y, [spelling.get(name, name) for name in y.names])
    return x, y, spelling


def respellings(in_x: AbstractSet[Spelt], in_y: AbstractSet[Spelt]) -> dict[Spelt, Spelt]:
    """Return X's spelling of each label of Y that has no equal in X, but one clear partner.

    Two such labels meet if each is the only one of its side with their `label_key`. Truth values
    meet if they are all that is then left on each side, since F or 1 alone could mean anything.
    """
    if not (lone_y := in_y - in_x):
        return {}
    of_x, of_y = _by_key(in_x - in_y), _by_key(lone_y)
    pairs = [(of_y.pop(key), of_x.pop(key)) for key in of_x.keys() & of_y.keys()]
    pairs += zip(_truth_values(of_y), _truth_values(of_x), strict=False)
    return {y[0]: x[0] for y, x in pairs if len(x) == len(y) == 1}


def two_spellings(labels: Collection[object]) -> str:
    """Quote two labels of one sample that differ only in spelling, if it has such."""
    # So many labels are names or codes of records, and no categories.
    if len(labels) > 10 * MAX_LABELS:
        return ""
    groups = _by_key(label for label in labels if isinstance(label, str)).values()
    alike = sorted(sorted(group) for group in groups if len(group) > 1)
    more = f", and {len(alike) - 1:,} more like them" * (len(alike) > 1)
    return " and ".join(quoted(*alike[0][:2])) + more if alike else ""


def quoted(first: Label, second: Label) -> tuple[str, str]:
    """Quote two spellings, by their code points if they would look the same."""
    looks = {unicodedata.normalize("NFC", str(label)) for label in (first, second)}
    show = ascii if len(looks) == 1 else repr
    return show(first), show(second)


def borne(labels: Labels, weights: Floats | None) -> set[Label]:
    """Return the labels of the records that have weight."""
    codes = labels.codes if weights is None else labels.codes[weights > 0]
    return {labels.names[code] for code in np.flatnonzero(np.bincount(codes))}


def _by_key(labels: Iterable[Spelt]) -> dict[str, list[Spelt]]:
    groups = defaultdict(list)
    for label in labels:
        groups[label_key(label)].append(label)
    return groups


def _truth_values(groups: dict[str, list[Spelt]]) -> list[list[Spelt]]:
    return [groups[key] for pair in _TRUTH_VALUES if groups.keys() == set(pair) for key in pair]


def _renamed(labels: Labels, names: Sequence[Label]) -> Labels:
    """Give each of `labels.names` a new name. Those that get the same one become one label."""
    new = as_labels(names)
    return Labels(new.names, new.codes[labels.codes])
