"""The exceptions of the package. No message repeats a sample's value."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pydantic import ValidationError

_SHOWN_PROBLEMS = 5


class UnlinkedError(Exception):
    """The root of every error that this package raises on purpose."""


class Problem(NamedTuple):
    """One thing wrong with a spec: where, as an RFC 6901 JSON pointer, and what."""

    pointer: str
    message: str

    def __str__(self) -> str:
        return f"{self.pointer}: {self.message}" if self.pointer else self.message


class SpecError(UnlinkedError, ValueError):
    """The spec is not valid. `problems` says what to change."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        text = "; ".join(map(str, self.problems[:_SHOWN_PROBLEMS]))
        hidden = len(self.problems) - _SHOWN_PROBLEMS
        return f"{text}; and {hidden} more" if hidden > 0 else text


class FitError(UnlinkedError):
    """The spec is valid, but these data cannot be fitted as it asks."""


class FieldError(ValueError):
    """Raised in a validator to blame a part of the value that it checks."""

    def __init__(self, message: str, *path: str | int) -> None:
        super().__init__(message)
        self.path = path


def problems_of(error: ValidationError) -> list[Problem]:
    """Restate pydantic's findings without the input, which may be someone's record."""
    problems = []
    for found in error.errors(include_url=False, include_input=False):
        path, message = _without_tags(found["loc"]), found["msg"]
        context = found.get("ctx", {})
        if isinstance(cause := context.get("error"), ValueError):
            message = str(cause)
            path += getattr(cause, "path", ())
        elif found["type"] == "extra_forbidden":
            message = "Unknown field"
        elif found["type"] == "union_tag_invalid":
            path, message = [*path, "family"], f"Use one of {context['expected_tags']}"
        elif found["type"] == "union_tag_not_found":
            path, message = [*path, "family"], "Field required"
        escaped = (str(part).replace("~", "~0").replace("/", "~1") for part in path)
        problems.append(Problem("".join(f"/{part}" for part in escaped), message))
    return problems


def _without_tags(location: Sequence[str | int]) -> list[str | int]:
    """Drop the family's name that pydantic puts after a noise law: the JSON has no such level."""
    return [
        part
        for i, part in enumerate(location)
        if not (i >= 1 and str(location[i - 1]).endswith("noise"))
        and not (i >= 2 and location[i - 2] == "parts")
    ]
