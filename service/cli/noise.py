"""A noise law as one word of a command line."""

import json
from typing import Any

from unlinked.errors import Problem, SpecError

# These are lists even when one number is given.
_LISTS = ("weights", "means", "sds", "values", "probabilities")


def parse_noise(text: str) -> dict[str, Any]:
    """Give the JSON form of a law, which the spec's own validation then judges.

    `laplace:sd=83`, `gamma:shape=2,scale=3`, `discrete:values=-1,1,probabilities=0.5,0.5`, `none`;
    a sum as `gaussian:sd=1+laplace:sd=2`; or the JSON form itself.
    """
    if text.lstrip().startswith("{"):
        try:
            return dict(json.loads(text))
        except ValueError:
            raise _fault("This is not valid JSON") from None
    parts: list[str] = []
    for piece in text.split("+"):
        # Only a family's name follows a sum's plus; a digit follows that of 1e+3.
        if parts and not piece.lstrip()[:1].isalpha():
            parts[-1] += f"+{piece}"
        else:
            parts.append(piece)
    laws = [_law(part) for part in parts]
    return laws[0] if len(laws) == 1 else {"family": "sum", "parts": laws}


def _law(text: str) -> dict[str, Any]:
    family, colon, parameters = text.partition(":")
    law: dict[str, Any] = {"family": family.strip().lower().replace("-", "_")}
    name = None
    for item in parameters.split(",") if colon else ():
        before, equals, value = item.rpartition("=")
        if equals:
            name = before.strip().replace("-", "_")
            if name in law:
                raise _fault(f"{name} is given twice")
            law[name] = [_value(value)] if name in _LISTS else _value(value)
        elif name in _LISTS:
            law[name].append(_value(value))
        else:
            raise _fault("Write FAMILY:NAME=VALUE, with a point for decimals, as in laplace:sd=8.3")
    return law


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _fault(message: str) -> SpecError:
    return SpecError([Problem("/noise", message)])
