"""What a Parquet file says of its columns. Fields are numbered as in parquet.thrift."""

import io
from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from unlinked.tables.errors import TableError, blaming_the_file
from unlinked.tables.models import Limits
from unlinked.tables.thrift import Long, Struct, read_struct, written

_INT32, _FIXED_LENGTH = 1, 7
_DELTA_INTEGERS, _DELTA_TEXT = 5, 7
# The LogicalTypes that polars knows, and the one ConvertedType that it does not.
_KNOWN_TYPES, _INTERVAL = range(1, 16), 21
_ARROW_HINTS = b"\x0cARROW:schema"


def without_odd_types(data: bytes, footer: Struct, length: int) -> bytes:
    """Take off the marks, on any column, for which polars would refuse the whole file."""
    plain = [
        {at: it for at, it in element.items() if at not in (6, 10)}
        if element.get(6) == _INTERVAL or any(at not in _KNOWN_TYPES for at in element.get(10, ()))
        else element
        for element in footer[2]
    ]
    if plain == footer[2]:
        with suppress(TableError), blaming_the_file("Parquet"):
            pl.read_parquet_schema(io.BytesIO(data))
            return data
    stream = io.BytesIO(data[-8 - length : -8])
    start = written(read_struct(stream, last=2) | {2: plain})[:-1]
    # Arrow's own account of the types may name a time zone that polars does not know.
    return _ended(
        data[: -8 - length], start + stream.read().replace(_ARROW_HINTS, _ARROW_HINTS.lower())
    )


def _ended(body: bytes, footer: bytes) -> bytes:
    return b"".join([body, footer, len(footer).to_bytes(4, "little"), b"PAR1"])


def fields_of(footer: Struct) -> Iterator[tuple[Struct, list[Struct]]]:
    """Give each column's SchemaElement, and the ColumnMetaData of its first leaf in each group."""
    inside = leaves = 0
    for element in footer[2][1:]:
        if not inside:
            yield element, [group[1][leaves][3] for group in footer[4] if 1 in element]
        children = element.get(5, 0)
        inside = max(inside - 1, 0) + children
        leaves += 1 in element  # Only a leaf has a type.


def unpacked_size(data: bytes, element: Struct, chunks: list[Struct], limits: Limits) -> int:
    """Bound a column's bytes, but for text that a dictionary repeats."""
    # Of other types, `type_length` is a number of bits, if a writer gives it at all.
    total, width = 0, element.get(2, 1) if element.get(1) == _FIXED_LENGTH else 1
    for chunk in chunks:
        encodings, values, pages = chunk[2], chunk[5], chunk[6]
        if _DELTA_TEXT in encodings:
            pages += _repeated_starts(data, element, chunk, limits)
        # Some writers state the length of all the text, though they may leave out those starts.
        total += max(pages, values * width, chunk.get(16, {}).get(1, 0))
    return total


def _repeated_starts(data: bytes, element: Struct, chunk: Struct, limits: Limits) -> int:
    """Count the bytes that delta-encoded texts take over from the texts before them.

    Each such page opens with those counts, as delta-encoded integers. So the pages are put into
    a file that calls them integers, for polars to add up.
    """
    if chunk[6] > limits.max_bytes or chunk[5] > limits.max_rows:
        return 0  # It is too large as it is.
    start = min(chunk[9], chunk.get(11) or chunk[9])
    stream, pages, count = io.BytesIO(data[start : start + chunk[7]]), [], 0
    while stream.tell() < chunk[7]:
        header = read_struct(stream)
        content = stream.read(header[3])
        # The two versions of a data page: its header's field, and the encoding's within that.
        for version, encoding in ((5, 2), (8, 4)):
            if header.get(version, {}).get(encoding) == _DELTA_TEXT:
                inner = {at: it for at, it in header[version].items() if isinstance(it, int)}
                inner[encoding] = _DELTA_INTEGERS
                pages += [written({1: header[1], 2: header[2], 3: header[3], version: inner})]
                pages += [content]
                count += inner[1]
    if not count:
        return 0
    body = b"".join(pages)
    size, rows = Long(len(body)), Long(count)
    about = {1: _INT32, 2: [_DELTA_INTEGERS], 3: [b"n"], 4: chunk[4], 5: rows, 6: size, 7: size}
    group = {1: [{2: Long(4), 3: about | {9: Long(4)}}], 2: size, 3: rows}
    schema = [{4: b"schema", 5: 1}, {1: _INT32, 3: element.get(3, 0), 4: b"n"}]
    footer = written({1: 1, 2: schema, 3: rows, 4: [group]})
    return int(pl.read_parquet(_ended(b"PAR1" + body, footer))["n"].cast(pl.Int64).sum())
