"""The XML inside xlsx and ods: what the native reader would lose, or unpack without bound."""

import io
import re
import zipfile
from collections import defaultdict

from unlinked.tables.errors import TableError
from unlinked.tables.models import Limits

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of a merged cell's first corner, and of its last."""

CUT = "\u2026\ue000"
"""Ends a text that was too long to unpack in every cell that may share it."""

# No number or label is this long, and no cell of xlsx that shares a text is shorter.
_LONG, _CELL = 1000, 20
# The style of a cell whose number is too large for a date or a duration.
_FAR = re.compile(rb' s="[0-9]+"([^<>]{0,40}><v>-?(?:[0-9]{10}|[0-9.]{1,20}[eE]\+?[0-9]))')


class Archive:
    """A zipped workbook within the limit, with the members that had to be `changed`."""

    def __init__(self, data: bytes, limits: Limits) -> None:
        self.zip, self.limits = zipfile.ZipFile(io.BytesIO(data)), limits
        self.changed: dict[str, bytes] = {}
        self.merged: dict[int, list[Span]] = defaultdict(list)
        self.size = sum(member.file_size for member in self.zip.infolist())
        limits.check_bytes(self.size)
        if not any(name.endswith((".xml", ".rels")) for name in self.zip.namelist()):
            raise TableError("The file is a zip archive. Unpack it, and give the table inside")
        for name in self.zip.namelist():
            if name == "content.xml":
                mend = self._ods
            elif name.lower().endswith("sharedstrings.xml"):
                mend = self._shared_texts
            else:
                continue
            if (mended := mend(xml := self._read(name))) != xml:
                self.changed[name] = mended

    def packed(self, without_far_times: bool = False) -> bytes:
        """Zip the members again, with plain headers."""
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for name in dict.fromkeys(self.zip.namelist()):
                xml = self.changed.get(name) or self._read(name)
                archive.writestr(name, _FAR.sub(rb"\1", xml) if without_far_times else xml)
        return stream.getvalue()

    def _read(self, name: str) -> bytes:
        with self.zip.open(name) as member:
            return member.read(self.zip.getinfo(name).file_size)

    def _shared_texts(self, xml: bytes) -> bytes:
        """Cut the long texts that could pass the limit, so that they block no other column."""
        longest = max(_LONG, self.limits.max_bytes * _CELL // self.size)
        items = xml.split(b"</si>")
        for place in (place for place, item in enumerate(items[:-1]) if len(item) > longest):
            before, _, item = items[place].rpartition(b"<si>")
            if before or place:
                text = re.sub(rb"<[^<>]*>", b"", item)
                if len(text) > longest:
                    start = text[:100].decode(errors="ignore").partition("&")[0]
                    items[place] = before + f"<si><t>{start}{CUT}</t>".encode()
        return b"</si>".join(items)

    def _ods(self, xml: bytes) -> bytes:
        """Measure what is repeated, and find the merged cells."""
        size = sum(map(int, re.findall(rb'text:c="([0-9]+)"', xml)))
        for place, sheet in enumerate(xml.split(b"<table:table ")[1:]):
            row = 0
            for line in re.split(rb"<table:table-row\b(?!-)", sheet)[1:]:
                times, column = 1, 0
                if b"-repeated" in line or b"rows-spanned" in line:
                    start, *cells = re.split(rb"<table:(?:covered-)?table-cell", line)
                    times = _count(b"rows-repeated", start)
                    for cell in cells:
                        across = _count(b"columns-repeated", cell)
                        if b"value-type" in cell:
                            text = re.sub(rb"<[^<>]*>", b"", cell.partition(b">")[2])
                            stated = re.findall(rb'string-value="([^"]*)', cell)
                            size += times * across * max(8, len(text), *map(len, stated))
                        if (down := _count(b"rows-spanned", cell)) > 1:
                            self.merged[place].append(((row, column), (row + down - 1, column)))
                        column += across
                row += times
        self.limits.check_bytes(size)
        return xml


def _count(what: bytes, xml: bytes) -> int:
    found = re.search(rb"number-%b=.([0-9]+)" % what, xml)
    return int(found[1]) if found else 1
