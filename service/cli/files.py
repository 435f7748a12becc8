"""Reads what commands are given: files, and a spec. No message quotes a cell."""

import json
import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from service.cli.faults import STDIN, blaming, file_name
from service.cli.options import flag, given
from service.cli.remote import fail

if TYPE_CHECKING:
    from service.http.apart import Children
    from service.http.files import FileReader
    from unlinked.client.models import Agreed
    from unlinked.data.summary import Summary
    from unlinked.result import Caveat
    from unlinked.study import Contribution, Plan

_PIECE = 2**24
# How Parquet and gzip begin. Other files are as large as they look, or are opened apart anyway.
_PACKED = (b"PAR1", b"\x1f\x8b")

Read = TypeVar("Read")


def reader(max_bytes: int | None, max_rows: int | None, for_summary: bool = False) -> "FileReader":
    from service.http.files import FileReader
    from unlinked.privacy.reading import read_for_summary
    from unlinked.tables import read

    limits = given(max_bytes=max_bytes, max_rows=max_rows)
    how = read_for_summary if for_summary else read
    return FileReader(spell=flag, read=how, for_summary=for_summary, **limits)


def guarded(read: Callable[[], Read], contents: Mapping[Path, bytes], max_bytes: int) -> Read:
    """Call `read`: in a process of its own, if one of these files could abort the command."""
    from service.http.apart import Caps, StoppedError

    packed = [file_name(path) for path, data in contents.items() if data.startswith(_PACKED)]
    try:
        return _child().call(Caps.for_files(max_bytes), read) if packed else read()
    except StoppedError as error:
        more = ". --max-bytes raises the limit" if error.cap else ""
        fail(f"{' or '.join(packed)}: {error}{more}")


@cache
def _child() -> "Children":
    from service.http.apart import Children

    return Children(1)


def read_files(paths: Mapping[str, Path], limit: int) -> dict[str, bytes]:
    """Read each file once, since a pipe may hold both samples."""
    contents = {path: _read(path, limit) for path in dict.fromkeys(paths.values())}
    return {name: contents[path] for name, path in paths.items()}


def spec_file(spec: str | None) -> Path | None:
    """The file that --spec names, if it is not JSON itself."""
    return None if spec is None or spec.lstrip().startswith("{") else Path(spec)


def json_object(text: str | None, option: str) -> dict[str, Any]:
    """Read an option that is JSON, or a file of it."""
    path = spec_file(text)
    try:
        fields = json.loads(path.read_bytes() if path else text or "{}")
    except json.JSONDecodeError as error:
        fail(f"{path or option}, line {error.lineno}: this is not valid JSON")
    except (ValueError, RecursionError):
        fail(f"{path or option} is not valid JSON")
    if not isinstance(fields, dict):
        fail(f"{path} must hold a JSON object")
    return fields


def spec_fields(spec: str | None, noise: str | None, **options: object) -> dict[str, Any]:
    """Join --spec with the other options, none of which it may repeat."""
    from service.cli.noise import parse_noise

    fields = json_object(spec, "--spec")
    with blaming({}, {"noise": noise}):
        chosen = given(noise=None if noise is None else parse_noise(noise), **options)
    if twice := sorted(chosen.keys() & fields.keys()):
        if twice[0] == "estimates":
            fail("--spec has estimates too; ask for all of them there, or all by flags")
        fail(f"{flag(twice[0])} is in --spec too; give it once")
    return fields | chosen


def read_sample(
    path: Path, options: Mapping[str, Any], file_reader: "FileReader", terms: "Plan | Agreed"
) -> tuple["Contribution", list["Caveat"]]:
    return sample_in(path, _read(path, file_reader.max_bytes), options, file_reader, terms)


def read_summary(path: Path, data: bytes, options: Mapping[str, Any]) -> "Summary | None":
    """Return the summary that a file holds, if any. None of `options` has a use with one."""
    from service.http.files import FOR_RECORDS
    from service.http.summaries import summary_in

    with blaming({"summary": path}, {}):
        summary = summary_in(data, "summary")
    if summary is not None and options:
        fail(f"{flag(next(iter(options)))}: {FOR_RECORDS}")
    return summary


def sample_in(
    path: Path,
    data: bytes,
    options: Mapping[str, Any],
    file_reader: "FileReader",
    terms: "Plan | Agreed",
) -> tuple["Contribution", list["Caveat"]]:
    """Read a provider's table or summary, or the JSON that the service itself takes."""
    from unlinked.study import Contribution

    flags = {"shared_columns": None, "strata_column": None, **options}
    with blaming({"file": path, "values": path, "summary": path}, flags):
        if path.suffix.lower() == ".json" and options.keys() <= {"added_noise"}:
            whole = None
            with suppress(ValueError, RecursionError):
                whole = json.loads(data)
            if isinstance(whole, dict) and "values" in whole:
                if whole.keys() & options.keys():
                    fail(f"--added-noise is in {path} too; give it once")
                return Contribution.parse({**whole, **options}), []
        read = partial(file_reader.sample, data, options, terms.shared or (), terms.labels)
        return guarded(read, {path: data}, file_reader.max_bytes)


def _read(path: Path, limit: int) -> bytes:
    if path == STDIN and sys.stdin is None:
        fail("standard input is closed")
    pieces, size = [], 0
    with nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as file:
        while piece := file.read(_PIECE):
            pieces.append(piece)
            size += len(piece)
            if size > limit:
                fail(
                    f"{file_name(path)} has more than {limit:,} bytes; --max-bytes raises the limit"
                )
    return b"".join(pieces)
