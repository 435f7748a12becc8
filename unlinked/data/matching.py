"""How the labels of a study's providers meet its terms, and each other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from collections.abc import Set as AbstractSet
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator

from unlinked.data.arrays import Floats
from unlinked.data.labels import Label, Labels, as_labels, label_key
from unlinked.errors import FieldError

_SHOWN = 20
_IGNORED = "letter case, outer spaces, Unicode form and leading zeros"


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


_Allowed = Annotated[list[Label], PlainValidator(_as_allowed, json_schema_input_type=list[Label])]

AllowedLabels = dict[str, _Allowed]
"""The labels that a study's terms allow, under `strata` or the name of a shared variable."""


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
    found = [None if name is None else spelling.get(label_key(name)) for name in names]
    unlisted = [new is None and old is not None for old, new in zip(names, found, strict=True)]
    wrong = np.array(unlisted)[codes]
    if weights is not None:
        wrong &= weights > 0
    if wrong.any():
        listed = ", ".join(f"\u201c{label}\u201d" for label in allowed[:_SHOWN])
        more = f" and {len(allowed) - _SHOWN} more" if len(allowed) > _SHOWN else ""
        # The label is not quoted: a column chosen by mistake could hold names or values.
        raise FieldError(
            f"Record {wrong.argmax() + 1}, counting from 1, is the first with a label that the "
            f"terms do not allow. They allow {listed}{more}, ignoring {_IGNORED}. "
            "Correct the labels and send the sample again"
        )
    return found


def meet(
    x: Labels, x_weights: Floats | None, y: Labels, y_weights: Floats | None
) -> tuple[Labels, Labels]:
    """Spell two providers' labels alike where it is clear that they mean the same stratum.

    Equal labels meet first. Of the rest, two meet if each is the only one of its sample with
    their `label_key`, and they take X's spelling. Records of weight zero have no say.
    """
    if type(x.names[0]) is not type(y.names[0]):
        x, y = (_renamed(side, [str(name) for name in side.names]) for side in (x, y))
    spelling = respellings(_borne(x, x_weights), _borne(y, y_weights))
    return x, _renamed(y, [spelling.get(name, name) for name in y.names])


def respellings(in_x: AbstractSet[Label], in_y: AbstractSet[Label]) -> dict[Label, Label]:
    """Return X's spelling of each label of Y that has no equal in X, but one clear partner."""
    lone_x, lone_y = _unambiguous(in_x - in_y), _unambiguous(in_y - in_x)
    return {lone_y[key]: lone_x[key] for key in lone_x.keys() & lone_y.keys()}


def _borne(labels: Labels, weights: Floats | None) -> set[Label]:
    codes = labels.codes if weights is None else labels.codes[weights > 0]
    return {labels.names[code] for code in np.flatnonzero(np.bincount(codes))}


def _unambiguous(labels: Iterable[Label]) -> dict[str, Label]:
    groups = defaultdict(list)
    for label in labels:
        groups[label_key(label)].append(label)
    return {key: group[0] for key, group in groups.items() if len(group) == 1}


def _renamed(labels: Labels, names: Sequence[Label]) -> Labels:
    """Give each of `labels.names` a new name. Those that get the same one become one label."""
    new = as_labels(names)
    return Labels(new.names, new.codes[labels.codes])
