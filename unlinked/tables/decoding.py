"""Text in any encoding, to UTF-8."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from unlinked.caveats import caveat
from unlinked.data.output import Caveat
from unlinked.tables.errors import TableError
from unlinked.tables.models import Reading, folded

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
]
_HEAD = 1 << 16


def to_utf8(data: bytes, reading: Reading) -> tuple[bytes, list[Caveat]]:
    encoding = reading.encoding or _marked(data)
    warnings = []
    if encoding is None and not data.isascii() and not _is_utf8(data):
        encoding = _code_page(data, reading)
        warnings.append(caveat("encoding_assumed", encoding=encoding))
    if encoding is not None:
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except UnicodeError:
            cause = f"The file is not {encoding} text"
            raise TableError(cause, "encoding", "Name its encoding with {}") from None
    if re.search(rb"[\x00-\x08]", data[:4096]):
        raise TableError(
            "The file is neither text nor a form that can be read. Save it as CSV, xlsx or Parquet"
        )
    return data, warnings


def respell(texts: Iterable[Any], reading: Reading) -> tuple[dict[str, str], list[Caveat]]:
    """Decode texts whose characters stand for bytes. One file may mix UTF-8 with a code page."""
    raw = {
        text: text.encode("latin-1") for text in texts if type(text) is str and not text.isascii()
    }
    spelled = {}
    for text, data in raw.items():
        with suppress(UnicodeError):
            # A text of fixed width may be cut in the middle of a character.
            found = codecs.getincrementaldecoder(reading.encoding or "utf-8")().decode(data)
            if not found.isascii():
                spelled[text] = found
    if not (rest := sorted(raw.keys() - spelled.keys())):
        return spelled, []
    page = _code_page(b"\n".join(raw[text] for text in rest), reading)
    for text in rest:
        with suppress(UnicodeError):
            spelled[text] = raw[text].decode(page)
    return spelled, [caveat("encoding_assumed", encoding=page)]


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each digit.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeError):
        data.decode()
        return True
    return False


def _code_page(data: bytes, reading: Reading) -> str:
    """Pick the code page that spells the names asked for, or else the likeliest."""
    from charset_normalizer import from_bytes

    head = data[:_HEAD]
    names = [folded(str(choice)) for choice in reading.choices()]
    if names := [name for name in names if not name.isascii()]:
        for page in _CODE_PAGES:
            text = folded(head.decode(page, "replace"))
            if all(name in text for name in names):
                return page
    # A few accents tell too little; whole words of another script tell enough.
    if re.search(rb"[\x80-\xff]{4}", head) or re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
        best = from_bytes(lines, cp_isolation=_CODE_PAGES).best() if lines else None
        return best.encoding if best else "latin-1"
    return "cp1252"
