"""Says what is wrong with an input, in the names that the command line has for it."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli.estimates import flag_at
from service.cli.offers import ways_on
from service.cli.options import flag
from service.cli.remote import fail

if TYPE_CHECKING:
    from unlinked.errors import Problem

STDIN = Path("-")


def file_name(path: Path) -> str:
    return "standard input" if path == STDIN else str(path)


@contextmanager
def blaming(
    paths: Mapping[str, Path], options: Mapping[str, Any], fields: Collection[str] = ()
) -> Iterator[None]:
    """Fail with the name of the file or option at fault, in place of a JSON pointer.

    `options` are the command's, given or not. Those of `fields` that none gave came from --spec.
    """
    from service.http.file_errors import FileError, NoEvidenceError
    from unlinked.errors import SpecError

    def place(name: str, *within: str) -> str:
        column = f"{name}_column" + "s" * name.endswith("shared")
        name = name.removesuffix("_frame")
        if name == "estimates" and within and options.get(name):
            return flag_at(options[name], *within)
        if name in paths:
            return " ".join([file_name(paths[name]), *within])
        if name in ("variables", "privacy") and len(within) >= 2:
            return flag("_".join(within[:2]))
        if name in fields and options.get(name) is None:
            return f"--spec {'.'.join([name, *within])}"
        if name.endswith("noise") and name in options:
            # Of a law's path, only a parameter's name is something that the user writes.
            names = [part for part in within if part not in ("family", "parts")]
            return " ".join([flag(name), *(part for part in names if not part.isdigit())])
        known = [flag(each) for each in (column, name) if each in options]
        return known[0] if known else ".".join([name, *within])

    def restate(problem: "Problem") -> str:
        # A study's terms hold the spec and the rules one level down.
        path = re.sub(r"^/((spec|disclosure)/)?", "", problem.pointer).split("/")
        message = problem.message
        if problem.code == "one_side_only":
            message = f"Give both {' and '.join(map(place, problem.names['field']))}, or neither"
        return ": ".join(filter(None, [place(*path), message]))

    try:
        yield
    except NoEvidenceError as error:
        fail(ways_on(error))
    except FileError as error:
        more = ". --max-bytes and --max-rows raise the limits" if error.too_large else ""
        fail(f"{place(error.file)}: {error.problems[0].message}{more}")
    except SpecError as error:
        fail("; ".join(map(restate, error.problems[:3])))
