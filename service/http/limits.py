"""The limits on what a request may ask for. Each is a setting."""

import re
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from service.settings import Settings
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError, pointer_to

_NOT_MARKS = bytes(set(range(256)) - set(b'[]{}:,"'))
_BLOCK = 2**20
# Brackets and colons. Far more than any valid body has, and each unknown field makes an error.
_MOST_STRUCTURE = 2000
# A sample's ids and a linker's are coded as strata are, and may be many more.
_IDS = ("/ids", "/x", "/y")
# Value labels are the only fields that users name, and a variable may have thousands.
_MOST_VALUE_LABELS = 500_000
_PLAIN = rb'"(?:[^"\\]++|\\.)*+"|[^"{}\[\]]++'
_VALUE_LABELS = re.compile(rb'"value_labels"\s*+:\s*+\{(?:%b|\{(?:%b)*+\})*+' % (_PLAIN, _PLAIN))
_FLAT_ARRAY = re.compile(rb"\[[^\[\]{]*+")


class TooLargeError(SpecError):
    """A sample has more values than the service takes."""


def check_text(body: bytes, max_rows: int, max_nesting: int) -> None:
    """Refuse JSON that is too deep, wide or long, before the parser spends memory on it."""
    outline = _outline(body)
    brackets = outline.translate(None, b",:")
    steps = ((mark in b"[{") - (mark in b"]}") for mark in brackets[:_MOST_STRUCTURE])
    if max(accumulate(steps), default=0) > max_nesting:
        message = f"JSON may be nested {max_nesting} deep (UNLINKED_MAX_NESTING)"
        raise SpecError([Problem("", message)])
    labels = _outline(found[0]).count(b":") if (found := _VALUE_LABELS.search(body)) else 0
    if labels > _MOST_VALUE_LABELS:
        message = f"This service takes at most {_MOST_VALUE_LABELS:,} value labels"
        raise SpecError([Problem("/value_labels", message)])
    if len(brackets) + outline.count(b":") - labels > _MOST_STRUCTURE:
        message = "The JSON has too many fields or arrays. A sample is one array of numbers"
        raise SpecError([Problem("", message)])
    if any(array.end() - array.start() > max_rows for array in _FLAT_ARRAY.finditer(outline)):
        raise TooLargeError([Problem("", _too_long(max_rows))])


def _outline(body: bytes) -> bytes:
    """Keep the brackets, colons and commas that stand outside strings."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = body.translate(None, _NOT_MARKS)
    pieces, is_open = [], False
    for start in range(0, len(marks), _BLOCK):
        block = np.frombuffer(marks[start : start + _BLOCK], np.uint8)
        quotes = block == ord('"')
        inside = np.logical_xor.accumulate(quotes) ^ is_open
        pieces.append(block[~(inside | quotes)].tobytes())
        is_open = bool(inside[-1])
    return b"".join(pieces)


def check_model(model: Input, settings: Settings) -> None:
    """Refuse a spec, a sample or a study's terms that ask for more than the settings allow."""
    for pointer, node in _walk(model.model_dump(), ""):
        if isinstance(node, np.ndarray) and node.size > settings.max_rows:
            raise TooLargeError(
                [Problem(pointer.removesuffix("/codes"), _too_long(settings.max_rows))]
            )
        if not isinstance(node, Mapping):
            continue
        is_mixture = node.get("family") == "gaussian_mixture" and "weights" in node
        # A shared variable may bear any of these names, so the type of each is checked too.
        asked = {
            "strata": len(node.get("names", ()))
            if isinstance(node.get("codes"), np.ndarray) and pointer not in _IDS
            else 0,
            "replicates": node["replicates"] if isinstance(node.get("replicates"), int) else 0,
            "mixture_parts": len(node["weights"]) if is_mixture else 0,
        }
        for name, count in asked.items():
            if count > getattr(settings, f"max_{name}"):
                raise SpecError([_over(name, pointer, settings)])


def check_donors(count: int, settings: Settings) -> None:
    """Refuse a job that would leave too many row numbers in the store."""
    if count > settings.max_donors:
        message = (
            f"This service keeps at most {settings.max_donors:,} donors for a job, counted as "
            "imputations times records of X (UNLINKED_MAX_DONORS). Ask for fewer imputations"
        )
        raise TooLargeError([Problem("/imputations", message)])


def restated(problem: Problem, settings: Settings) -> Problem:
    """State the service's limit where the library's own, which is wider, was passed as well."""
    match problem.names.get("limit"):
        case ["labels"] if "strata" in problem.pointer:
            return _over("strata", problem.pointer.removesuffix("_column"), settings)
        case ["replicates" | "mixture_parts" as name]:
            return _over(name, problem.pointer.rpartition("/")[0], settings)
    return problem


def _over(name: str, pointer: str, settings: Settings) -> Problem:
    what = f"{getattr(settings, f'max_{name}'):,} {name.replace('_', ' ')}"
    return Problem(pointer, f"This service takes at most {what} (UNLINKED_MAX_{name.upper()})")


def _too_long(max_rows: int) -> str:
    return f"This service takes at most {max_rows:,} values in an array (UNLINKED_MAX_ROWS)"


def _walk(node: Any, pointer: str) -> Iterator[tuple[str, Any]]:
    yield pointer, node
    if isinstance(node, Mapping | list):
        for step, inner in node.items() if isinstance(node, Mapping) else enumerate(node):
            if not isinstance(inner, (str, int, float)):
                yield from _walk(inner, pointer + pointer_to([step]))
