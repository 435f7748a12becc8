"""Files as people save them, to columns. All is read from memory, and the content decides how."""

from unlinked.data.links import Links
from unlinked.data.output import Caveat
from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.models import (
    MAX_BYTES,
    MAX_ROWS,
    Columns,
    Limits,
    LinkReading,
    LinkTable,
    Preview,
    Reading,
)
from unlinked.tables.proposing import propose_shared

__all__ = [
    "Columns",
    "LinkReading",
    "LinkTable",
    "Preview",
    "Reading",
    "TableError",
    "preview",
    "propose_shared",
    "read",
    "read_links",
    "read_links_between",
]


def read(
    data: bytes, reading: Reading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Columns:
    """Take the columns that `reading` asks for out of a file, or raise `TableError`."""
    from unlinked.tables.columns import extract
    from unlinked.tables.forms import open_table

    limits = Limits(max_bytes, max_rows)
    with blaming_the_file("a table"):
        return extract(open_table(data, reading, limits), reading, limits)


def read_links(
    data: bytes, reading: LinkReading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> LinkTable:
    """Take the ids and the scores out of a linker's file, without the samples at hand."""
    from unlinked.tables.links import extract_links
    from unlinked.tables.placing import as_ids

    with blaming_the_file("a table"):
        table = extract_links(data, reading, Limits(max_bytes, max_rows))
    if table.doubt:
        raise table.doubt
    return as_ids(table, reading.first_row)


def read_links_between(
    data: bytes,
    reading: LinkReading,
    x: Columns,
    y: Columns,
    *,
    max_bytes: int = MAX_BYTES,
    max_rows: int = MAX_ROWS,
) -> tuple[Links, list[Caveat]]:
    """Read a linker's file as links between the rows of two samples, which `read` gave."""
    from unlinked.tables.links import extract_links
    from unlinked.tables.placing import place_links

    if (x.places.ids is None) != (y.places.ids is None):
        raise TableError("Read a column of ids from both samples, or from neither")
    with blaming_the_file("a table"):
        table = extract_links(data, reading, Limits(max_bytes, max_rows))
    return place_links(table, x.places, y.places, reading.first_row)


def preview(
    data: bytes, reading: Reading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Preview:
    """List a file's columns and sheets, so that someone can choose among them."""
    from unlinked.tables.columns import describe
    from unlinked.tables.forms import open_table

    limits = Limits(max_bytes, max_rows)
    with blaming_the_file("a table"):
        return describe(open_table(data, reading, limits, any_sheet=True), reading)
