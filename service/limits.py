"""The limits on what a request may ask for. Each is a setting."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from service.settings import Settings
from unlinked.errors import Problem, SpecError
from unlinked.model import Input

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_FLAT_ARRAY = re.compile(rb'\[[^\[\]{"]*+')


class TooLargeError(SpecError):
    """A sample has more values than the service takes."""


def check_text(body: bytes, max_rows: int, max_nesting: int) -> None:
    """Refuse JSON that is too deep or too long, before the parser spends memory on it."""
    if body.count(b"[") + body.count(b"{") > max_nesting:
        brackets = np.frombuffer(_STRING.sub(b"", body).translate(None, _NOT_BRACKETS), np.uint8)
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        if np.where(opens, 1, -1).cumsum().max(initial=0) > max_nesting:
            message = f"JSON may be nested {max_nesting} deep (UNLINKED_MAX_NESTING)"
            raise SpecError([Problem("", message)])
    if len(body) > 2 * max_rows:
        for array in _FLAT_ARRAY.finditer(body):
            if body.count(b",", *array.span()) >= max_rows:
                raise TooLargeError([Problem("", _too_long(max_rows))])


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
        asked = {
            "strata": len(node.get("names", ())),
            "replicates": node.get("replicates", 0),
            "mixture_parts": len(node["weights"]) if is_mixture else 0,
        }
        for name, count in asked.items():
            if count > (limit := getattr(settings, f"max_{name}")):
                what = f"{limit:,} {name.replace('_', ' ')} (UNLINKED_MAX_{name.upper()})"
                raise SpecError([Problem(pointer, f"This service takes at most {what}")])


def _too_long(max_rows: int) -> str:
    return f"This service takes at most {max_rows:,} values in an array (UNLINKED_MAX_ROWS)"


def _walk(node: Any, pointer: str) -> Iterator[tuple[str, Any]]:
    yield pointer, node
    if isinstance(node, Mapping | list):
        for step, inner in node.items() if isinstance(node, Mapping) else enumerate(node):
            yield from _walk(inner, f"{pointer}/{step}")
