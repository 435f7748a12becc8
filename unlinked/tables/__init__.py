"""Files as people save them, to columns. All is read from memory, and the content decides how."""

from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.models import MAX_BYTES, MAX_ROWS, Columns, Limits, Preview, Reading
from unlinked.tables.proposing import propose_shared

__all__ = ["Columns", "Preview", "Reading", "TableError", "preview", "propose_shared", "read"]


def read(
    data: bytes, reading: Reading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Columns:
    """Take the columns that `reading` asks for out of a file, or raise `TableError`."""
    from unlinked.tables.columns import extract
    from unlinked.tables.forms import open_table

    limits = Limits(max_bytes, max_rows)
    with blaming_the_file("a table"):
        return extract(open_table(data, reading, limits), reading, limits)


def preview(
    data: bytes, reading: Reading, *, max_bytes: int = MAX_BYTES, max_rows: int = MAX_ROWS
) -> Preview:
    """List a file's columns and sheets, so that someone can choose among them."""
    from unlinked.tables.columns import describe
    from unlinked.tables.forms import open_table

    limits = Limits(max_bytes, max_rows)
    with blaming_the_file("a table"):
        return describe(open_table(data, reading, limits, any_sheet=True), reading)
