"""Tells a file's form from its content, and opens it."""

import gzip
import io
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from unlinked.tables.columnar import open_npy
from unlinked.tables.decoding import to_utf8
from unlinked.tables.delimited import open_delimited
from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.json_text import is_json, open_json
from unlinked.tables.linkers import open_nested
from unlinked.tables.models import Limits, Reading
from unlinked.tables.parquet import open_parquet
from unlinked.tables.statistical import STATISTICAL, open_statistical
from unlinked.tables.table import Table
from unlinked.tables.workbooks import LayOut, grid_table, open_workbook

# How each of pyreadstat's forms begins.
_STATISTICAL = {
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]",
    "sav": rb"\$FL[23]",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "por": rb"(?s).{0,210}SPSS PORT FILE.{200,500}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
}
# Their kin, which are sound but cannot be read.
_UNREADABLE = {
    rb"<stata_dta><header><release>1[2-9]": "is in a recent Stata format. Save it with saveold",
    rb"(?s).{8}ENCRYPTEDSAV": "is protected by a password. Save a copy without one",
    rb"\x00{12}\xc2\xea\x81\x63": "is a SAS catalog, which holds no records. Give the data set",
    rb"\*\*COMPRESSED\*\* ": "was written by SAS's PROC CPORT. Save it as sas7bdat or with XPORT",
}
_FORM_OPTIONS = ("sheet", "delimiter", "encoding", "header")
_BLOCK = 1 << 20


class Layouts(NamedTuple):
    """How to find the columns in the forms that do not declare them."""

    delimited: Callable[[bytes, Reading, Limits], Table]
    json: Callable[[bytes, Reading, Limits], Table]
    grid: LayOut


_GUESSED = Layouts(open_delimited, open_json, grid_table)


def open_table(
    data: bytes,
    reading: Reading,
    limits: Limits,
    any_sheet: bool = False,
    links: bool = False,
    layouts: Layouts = _GUESSED,
) -> Table:
    """Open a file. With `any_sheet`, a workbook's first sheet of numbers will do.

    With `links`, the layouts that only linkers write are opened too.
    """
    limits.check_bytes(len(data))
    if data.startswith(b"\x1f\x8b"):
        with blaming_the_file("gzip"):
            data = _gunzip(data, limits)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _expecting("a workbook", reading, "sheet", "header"):
            return open_workbook(data, reading, limits, any_sheet, layouts.grid)
    if data.startswith(b"PAR1") and b"\0" in data:
        with _expecting("Parquet", reading):
            return open_parquet(data, limits, links, preview=any_sheet)
    if data.startswith(b"\x93NUMPY"):
        with _expecting("npy", reading):
            return open_npy(data, limits)
    for start, why in _UNREADABLE.items():
        if re.match(start, data):
            raise TableError(f"The file {why}")
    for form, start in _STATISTICAL.items():
        if re.match(start, data):
            options = {"xport": ("encoding", "sheet"), "por": ()}.get(form, ("encoding",))
            with _expecting(STATISTICAL, reading, *options):
                return open_statistical(data, form, reading, limits, any_sheet)
    return _open_text(data, reading, limits, links, layouts)


def _open_text(
    data: bytes, reading: Reading, limits: Limits, links: bool, layouts: Layouts
) -> Table:
    data, warnings = to_utf8(data, reading)
    if re.match(rb"(?i)\s*(?:%PDF-|<(?:\?xml|!doctype|html|table))", data):
        raise TableError("The file is a PDF, a web page or XML. Save its table as CSV or xlsx")
    if is_json(data):
        with _expecting("JSON", reading, "encoding"):
            nested = open_nested(data, limits) if links else None
            table = nested or layouts.json(data, reading, limits)
    else:
        with _expecting("delimited text", reading, "delimiter", "encoding", "header"):
            table = layouts.delimited(data, reading, limits)
    table.warnings += warnings
    return table


def _expecting(form: str, reading: Reading, *options: str) -> AbstractContextManager[None]:
    """Refuse the options that a form has no use for, and name the form if the file is damaged."""
    for option in _FORM_OPTIONS:
        if option not in options and getattr(reading, option) is not None:
            raise TableError(f"The file is {form}", option, "Leave out {}, which does not apply")
    return blaming_the_file(form)


def _gunzip(data: bytes, limits: Limits) -> bytes:
    # The last four bytes state the size, but only modulo 4 GiB, of the last member, and if the
    # file is whole. So the size is counted first, with nothing kept.
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while stream.read(_BLOCK):
            limits.check_bytes(stream.tell())
        stream.rewind()
        return stream.read()
