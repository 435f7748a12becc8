"""Long arrays of numbers in a JSON text, read piece by piece.

To make a Python object of each number at once takes several times as long, and ten times the
memory. So the model is given a short stand-in for each, and a field of numbers asks for the rest.
"""

import secrets

import numpy as np
from numpy.typing import NDArray
from pydantic_core import SchemaValidator, ValidationError, core_schema

PIECE = 1 << 16
_NUMBERS = SchemaValidator(
    core_schema.list_schema(core_schema.float_schema(strict=True), min_length=1, fail_fast=True)
)


class LongArrays:
    """The spans of a text that look like long arrays of numbers."""

    def __init__(self, text: bytes | bytearray) -> None:
        self._text, self._mark = text, secrets.randbits(52)
        self._spans: dict[int, int] = {}
        self._read: dict[int, NDArray[np.float64]] = {}
        self._taken: set[int] = set()
        at = 0
        while (stop := text.find(b"]", at + PIECE)) >= 0:
            start = text.rfind(b"[", at, stop)
            if start >= 0 and stop - start > PIECE and text.find(b'"', start, stop) < 0:
                self._spans[start] = stop
            at = stop

    def shortened(self) -> bytes | bytearray:
        """Return the text with the stand-ins."""
        pieces, at = [], 0
        for start, stop in self._spans.items():
            pieces += [self._text[at:start], b"[%d,%d" % (self._mark, start)]
            at = stop
        self._taken = set()
        return b"".join([*pieces, self._text[at:]]) if pieces else self._text

    def whole(self, items: list[float]) -> NDArray[np.float64] | list[float]:
        """Return the numbers that a stand-in stands for. Any other list stands for itself."""
        if len(items) != 2 or items[0] != self._mark:
            return items
        if (start := int(items[1])) not in self._read:
            try:
                self._read[start] = self._parse(start + 1, self._spans[start])
            except ValidationError:
                return items
        self._taken.add(start)
        return self._read[start]

    def all_taken(self) -> bool:
        """Tell whether each stand-in gave its numbers. Those that did not are no longer used."""
        spans, self._spans = self._spans, {at: self._spans[at] for at in sorted(self._taken)}
        return len(spans) == len(self._spans)

    def _parse(self, start: int, stop: int) -> NDArray[np.float64]:
        parts = []
        while start <= stop:
            if (end := self._text.find(b",", start + PIECE, stop)) < 0:
                end = stop
            numbers = _NUMBERS.validate_json(b"[" + self._text[start:end] + b"]")
            parts.append(np.fromiter(numbers, np.float64, len(numbers)))
            start = end + 1
        return np.concatenate(parts)
