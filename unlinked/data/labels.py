"""Labels as a field of a model: a JSON array outside, small codes and their names inside."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Indices
from unlinked.data.model import FieldType
from unlinked.errors import FieldError

Label = str | int

MAX_LABELS = 1000
MAX_LABEL_LENGTH = 200
# These mark a gap in some files, and are labels in others.
GAP_WORDS = ("none", "na", "n/a", "n.a.", "null")
# Larger whole numbers change on their way through JavaScript.
_LARGEST = 2**53
_TRUTH = {bool, np.bool_}
EXPONENT = r"^[1-9](?:\.[0-9]+)?[eE]\+?[0-9]{1,2}$"
_TIMESTAMP = re.compile(
    r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})[t ](\d\d?(?::\d\d){0,2}(?:\.\d+)?)"
    r" ?(z|utc|[-+][\d:]{2,5})?"
)


def array_of(*kinds: str, shortest: int = 1) -> dict[str, Any]:
    """Return the JSON schema of an array of texts, or of these other kinds."""
    text = {"type": "string", **({"minLength": shortest} if shortest else {})}
    items = [text | {"maxLength": MAX_LABEL_LENGTH}, *({"type": kind} for kind in kinds)]
    return {"type": "array", "items": {"anyOf": items}}


@dataclass(frozen=True, eq=False)
class Labels(FieldType):
    """A label for each record. They are all text, or all whole numbers. True is "true"."""

    JSON_SCHEMA = array_of("integer", "boolean")

    names: tuple[Label, ...] = field(repr=False)
    """The distinct labels, in rising order."""
    codes: NDArray[np.uint16] = field(repr=False)
    """Each record's place in `names`."""

    def __len__(self) -> int:
        return self.codes.size

    def __getitem__(self, rows: Indices | slice) -> "Labels":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels(tuple(self.names[code] for code in used), codes.astype(np.uint16))

    def rows(self) -> dict[Label, Indices]:
        """Return the records that bear each label."""
        ends = np.bincount(self.codes, minlength=len(self.names)).cumsum()
        groups = np.split(self.codes.argsort(kind="stable"), ends[:-1])
        return dict(zip(self.names, groups, strict=True))

    @classmethod
    def of(cls, values: Any) -> "Labels":
        return as_labels(values)

    def dumped(self, as_json: bool) -> object:
        if as_json:
            return np.array(self.names, dtype=object)[self.codes].tolist()
        return {"names": list(self.names), "codes": self.codes}


def label_key(label: Label) -> str:
    """Return a label without its case, outer spaces, Unicode form or a number's leading zeros.

    A whole number with an exponent is written out, and a timestamp at midnight is its date.
    """
    # Folding the case can undo a normal form, and normalising can bring out a capital.
    folded = unicodedata.normalize("NFKD", str(label)).casefold()
    text = unicodedata.normalize("NFKC", folded).strip()
    if stamp := _TIMESTAMP.fullmatch(text):
        day, time, zone = stamp[1], stamp[2].rstrip("0:."), stamp[3] or ""
        return f"{day} {time}{zone}" if time else day
    if re.fullmatch(EXPONENT, text) and (number := float(text)) < 1e15 and number.is_integer():
        return str(int(number))
    return str(int(text)) if re.fullmatch(r"-?[0-9]{1,4000}", text) else text


def as_labels(values: Any) -> Labels:
    """Code any array-like of labels, or say which entry is wrong."""
    if isinstance(values, Labels):
        return values
    if isinstance(values, dict) and isinstance(values.get("codes"), np.ndarray):
        return _from_dump(values)
    items = _column(values)
    # True equals 1, so look at the types before the values.
    kinds = set(map(type, items))
    if kinds & _TRUTH and kinds <= _TRUTH | {type(None)}:
        items = ["" if item is None else "true" if item else "false" for item in items]
    elif wrong := {kind for kind in kinds if kind is bool or not issubclass(kind, str | Real)}:
        if kinds & _TRUTH and type(items[0]) in _TRUTH:
            wrong = kinds - _TRUTH
        first = next(i for i, item in enumerate(items) if type(item) in wrong)
        raise FieldError("Labels should be all text, all whole numbers or all booleans", first)
    distinct = dict.fromkeys(items)
    for item in distinct:
        if fault := _fault(item, items[0]):
            raise FieldError(fault, items.index(item))
    if len(distinct) > MAX_LABELS:
        raise FieldError(f"Give at most {MAX_LABELS} different labels", limit=["labels"])
    names = sorted(str(item) if isinstance(item, str) else int(item) for item in distinct)
    places = {name: place for place, name in enumerate(names)}
    return Labels(tuple(places), np.fromiter(map(places.get, items), np.uint16, len(items)))


def _column(values: Any) -> list[Any]:
    if np.ma.is_masked(values):
        raise FieldError("A label is masked: give missing labels a name, such as 'unknown'")
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 0 or array.size != len(array):
            raise FieldError("Input should be one column of labels")
        if array.dtype.kind not in "bfiuOUT":
            raise FieldError("Input should hold text, whole numbers or booleans")
        return list(array.ravel().tolist())
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping | AbstractSet):
        return list(values)
    raise FieldError("Input should be an array of labels")


def _fault(item: Any, first: Any) -> str | None:
    if item == "" or item != item:
        return "A label is missing: give missing labels a name, such as 'unknown'"
    if isinstance(item, str) != isinstance(first, str):
        return "Labels should be all text or all whole numbers"
    if not isinstance(item, str):
        whole = abs(item) <= _LARGEST and item == int(item)
        return None if whole else "A label should be text, or a whole number of at most 2^53"
    return text_fault(item)


def text_fault(item: str) -> str | None:
    """Say why a text cannot be a label, if it cannot."""
    if len(item) > MAX_LABEL_LENGTH:
        return f"A label should have at most {MAX_LABEL_LENGTH} characters"
    if not item.isprintable() and re.search(r"[\x00-\x1f\ud800-\udfff]", item):
        return "A label should be valid text, without control characters"
    return None


def _from_dump(dump: dict[str, Any]) -> Labels:
    """Read back what `model_dump` gives."""
    listed, codes = as_labels(dump.get("names")), dump["codes"]
    if codes.ndim != 1 or codes.dtype.kind != "u" or codes.max(initial=0) >= listed.codes.size:
        raise FieldError("Input should be an array of labels")
    return Labels(listed.names, listed.codes[codes])
