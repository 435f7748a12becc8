"""JSON to a model, within the limits, and without stalling the other requests.

A parser holds the interpreter's lock for as long as it runs, so a thread is no help with a large
body. That goes through a pipe to this module, run as a process, which answers in packed arrays.
"""

import json
import subprocess
import sys
from pkgutil import resolve_name
from typing import IO, TypeVar

from service.http import limits
from service.settings import Settings
from service.storage import packing
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError

# A body of this size takes some tens of milliseconds.
LARGE_BYTES = 4 * 2**20

Model = TypeVar("Model", bound=Input)


def parse_json(model: type[Model], body: bytes, settings: Settings) -> Model:
    """Validate a body, or raise `SpecError`. This blocks, so it belongs in a thread."""
    if len(body) > LARGE_BYTES:
        name = f"{model.__module__}:{model.__name__}"
        parsed = model.parse(packing.unpack(_parse_apart(name, body, settings)))
    else:
        limits.check_text(body, settings.max_rows, settings.max_nesting)
        parsed = model.parse_json(body)
    limits.check_model(parsed, settings)
    return parsed


def _parse_apart(model: str, body: bytes, settings: Settings) -> packing.Packed:
    command = [sys.executable, "-P", "-m", __name__, model]
    command += [str(settings.max_rows), str(settings.max_nesting)]
    # Its standard error is dropped, since a traceback could quote the body.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        with child.stdin:
            child.stdin.write(body)
        answer = json.loads(child.stdout.readline())
        if "problems" in answer:
            error = limits.TooLargeError if answer["too_large"] else SpecError
            raise error(Problem(*problem) for problem in answer["problems"])
        return {name.encode(): child.stdout.read(size) for name, size in answer["sizes"].items()}


def _answer(model: str, max_rows: int, max_nesting: int, body: bytes, output: IO[bytes]) -> None:
    try:
        limits.check_text(body, max_rows, max_nesting)
        parts = packing.pack(resolve_name(model).parse_json(body))
    except SpecError as error:
        too_large = isinstance(error, limits.TooLargeError)
        problems = [[*each, each.code, each.names] for each in error.problems]
        output.write(json.dumps({"problems": problems, "too_large": too_large}).encode())
        return
    sizes = {name.decode(): len(part) for name, part in parts.items()}
    output.write(json.dumps({"sizes": sizes}).encode() + b"\n")
    output.writelines(parts.values())


if __name__ == "__main__":
    _answer(
        sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.stdin.buffer.read(), sys.stdout.buffer
    )
