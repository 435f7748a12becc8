"""The exceptions of the package. No message repeats a sample's value."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Self

from pydantic import ValidationError

_SHOWN_PROBLEMS = 5
_CODES = {
    "missing": "required",
    "union_tag_not_found": "required",
    "extra_forbidden": "unknown_field",
}

# These name the two kinds of sample in pydantic's errors, and are no level of the JSON.
RECORDS_TAG, SUMMARY_TAG = "\0records", "\0summary"

Names = Mapping[str, Sequence[str]]


class UnlinkedError(Exception):
    """The root of the errors for a fault in the data, the spec, a file or a call to a service."""


class _Pair(NamedTuple):
    pointer: str
    message: str


class Problem(_Pair):
    """One thing wrong with a spec: where, as an RFC 6901 JSON pointer, and what.

    It unpacks and compares as those two. `code` is the kind of fault, and `names` lists by kind
    what the message may name, so that a page or a command can use its own words for them.
    """

    code: str = "invalid"
    names: Names = MappingProxyType({})

    def __new__(
        cls, pointer: str, message: str, code: str = "invalid", names: Names | None = None
    ) -> Self:
        problem = super().__new__(cls, pointer, message)
        problem.code, problem.names = code, names or {}
        return problem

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

    def __init__(
        self, message: str, *path: str | int, code: str = "invalid", **names: Sequence[str]
    ) -> None:
        super().__init__(message)
        self.path, self.code, self.names = path, code, names


def problems_of(error: ValidationError) -> list[Problem]:
    """Restate pydantic's findings without the input, which may be someone's record."""
    problems = []
    for found in error.errors(include_url=False, include_input=False):
        path, message = _without_tags(found["loc"]), found["msg"]
        context = found.get("ctx", {})
        code, names = _CODES.get(found["type"], "invalid"), None
        if isinstance(cause := context.get("error"), ValueError):
            message = str(cause)
            if isinstance(cause, FieldError):
                path, code, names = [*path, *cause.path], cause.code, cause.names
        elif found["type"] == "less_than_equal":
            names = {"limit": [str(part) for part in path[-1:]]}
        elif found["type"] == "extra_forbidden":
            message = "Unknown field"
        elif found["type"] == "union_tag_invalid":
            path, message = [*path, "family"], f"Use one of {context['expected_tags']}"
        elif found["type"] == "union_tag_not_found":
            path, message = [*path, "family"], "Field required"
        problems.append(Problem(pointer_to(path), message, code, names))
    return problems


def pointer_to(path: Iterable[str | int]) -> str:
    """Write a path as an RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def _without_tags(location: Sequence[str | int]) -> list[str | int]:
    """Drop the family or the kind that pydantic puts in a path: the JSON has no such level."""
    return [
        part
        for i, part in enumerate(location)
        if not (i >= 1 and str(location[i - 1]).endswith("noise"))
        and not (i >= 2 and location[i - 2] == "estimates")
        and part not in (RECORDS_TAG, SUMMARY_TAG)
        and not (i >= 2 and location[i - 2] == "parts")
    ]
