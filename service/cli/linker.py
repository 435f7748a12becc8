"""A linker's file, read on the linker's machine for `unlinked study link`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli import files
from service.cli.faults import file_name
from service.cli.options import flag
from service.cli.remote import fail

if TYPE_CHECKING:
    from service.http.files import FileReader
    from unlinked.tables import LinkTable

_COLUMNS = ("x", "y", "score")


def read_links(path: Path, options: Mapping[str, Any], reader: "FileReader") -> "LinkTable":
    """Take the ids and any score from the file, or fail with the option that settles a doubt."""
    from unlinked import tables
    from unlinked.errors import SpecError

    def spelt(field: str) -> str:
        if field in _COLUMNS:
            return flag(f"links_{field}_column")
        return flag(field if field in options else f"links_{field}")

    # As in `unlinked fit`, an option with the file's prefix takes the place of one without.
    names = sorted(options, key=lambda name: name.startswith("links_"))
    fields = {name.removeprefix("links_").removesuffix("_column"): options[name] for name in names}
    try:
        reading = tables.LinkReading.parse(fields)
    except SpecError as error:
        pointer, message = error.problems[0]
        fail(f"{spelt(pointer.split('/')[1])}: {message}")
    data = files.read_files({"links": path}, reader.max_bytes)["links"]
    limits = {"max_bytes": reader.max_bytes, "max_rows": reader.max_rows}
    try:
        read = partial(tables.read_links, data, reading, **limits)
        return files.guarded(read, {path: data}, reader.max_bytes)
    except tables.TableError as error:
        more = ". --max-bytes and --max-rows raise the limits" * error.too_large
        fail(f"{file_name(path)}: {error.explain(spelt)}{more}")
