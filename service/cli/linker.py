"""A linker's file, read on the linker's machine for `unlinked study link`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli import files
from service.cli.faults import file_name
from service.cli.options import flag
from service.cli.remote import fail

if TYPE_CHECKING:
    from service.http.files import FileReader
    from unlinked.tables import LinkTable

# The options whose names differ from the fields of `LinkReading`.
_OPTIONS = {
    "x": "links_x_column",
    "y": "links_y_column",
    "score": "links_score_column",
    "x_source": "links_x_source",
}


def read_links(path: Path, options: Mapping[str, Any], reader: "FileReader") -> "LinkTable":
    """Take the ids and any score from the file, or fail with the option that settles a doubt."""
    from unlinked import tables
    from unlinked.errors import SpecError

    def spelt(field: str) -> str:
        return flag(_OPTIONS.get(field, field))

    fields = {option: field for field, option in _OPTIONS.items()}
    try:
        reading = tables.LinkReading.parse({fields.get(k, k): v for k, v in options.items()})
    except SpecError as error:
        pointer, message = error.problems[0]
        fail(f"{spelt(pointer.split('/')[1])}: {message}")
    data = files.read_files({"links": path}, reader.max_bytes)["links"]
    try:
        return tables.read_links(
            data, reading, max_bytes=reader.max_bytes, max_rows=reader.max_rows
        )
    except tables.TableError as error:
        more = ". --max-bytes and --max-rows raise the limits" * error.too_large
        fail(f"{file_name(path)}: {error.explain(spelt)}{more}")
