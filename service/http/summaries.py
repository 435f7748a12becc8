"""Tells a private summary's file from a table of records."""

import json
import re

from unlinked.data.summary import Summary
from unlinked.errors import Problem, SpecError

_OBJECT = re.compile(rb"(\xef\xbb\xbf)?\s*\{")


def summary_in(data: bytes, name: str) -> Summary | None:
    """Return the summary that a file holds, or None if it is some other file.

    A faulty summary is refused, under `name`. As a table, its counts could pass for records.
    """
    if not (_OBJECT.match(data) and (b'"counts"' in data or b'"edges"' in data)):
        return None
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError):
        return None
    single = any(isinstance(fields.get(each), str | int | float) for each in ("format", "epsilon"))
    if not (single and fields.keys() & {"counts", "edges"}):
        return None
    try:
        return Summary.parse(fields)
    except SpecError as error:
        raise SpecError(
            Problem(f"/{name}{each.pointer}", each.message, each.code, each.names)
            for each in error.problems
        ) from None
