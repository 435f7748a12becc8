"""Parquet and npy, whose headers say how large they are before anything is unpacked."""

import io
import math
import re
from typing import Any

import numpy as np
import polars as pl

from unlinked.tables.errors import TableError
from unlinked.tables.models import Limits
from unlinked.tables.table import SAMPLE_ROWS, Body, Cells, Table


def open_npy(data: bytes, limits: Limits) -> Table:
    stream = io.BytesIO(data)
    formats = np.lib.format
    is_first = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, by_column, dtype = read_header(stream)
    if dtype.hasobject:
        raise TableError("The array holds Python objects, which are unsafe to load. Save numbers")
    if not 1 <= len(shape) <= (1 if dtype.names else 2):
        raise TableError(f"The array has {len(shape)} dimensions. Save a column or a table")
    limits.check_shape(shape[0], math.prod(shape[1:]))
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    if dtype.names:
        names, columns = list(dtype.names), [flat[name] for name in dtype.names]
    else:
        columns = list(
            flat.reshape(shape[0], math.prod(shape[1:]), order="F" if by_column else "C").T
        )
        names = [""] * len(columns)

    def cells(column: Any) -> Cells:
        if column.dtype.kind in "fiu":
            native = np.float64 if column.dtype.char in "eg" else column.dtype.newbyteorder("=")
            return Cells.of_series(pl.Series(np.require(column, native, ["C", "A"])))
        return Cells(text=pl.Series(column.astype(str)))

    def fetch(numeric: list[int], other: list[int]) -> Body:
        return Body({place: cells(columns[place]) for place in numeric + other}, shape[0])

    return Table(names, [column[:SAMPLE_ROWS].tolist() for column in columns], fetch)


def open_parquet(data: bytes, limits: Limits, links: bool = False) -> Table:
    # The fields are numbered in parquet.thrift: FileMetaData's num_rows is 3 and its row_groups
    # 4; a RowGroup's total_byte_size is 2 and its num_rows 3.
    size = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(b"PAR1") or size > len(data):
        raise ValueError("no footer")
    footer = _Thrift(data[-8 - size : -8]).struct()
    rows = max(footer[3], sum(group[3] for group in footer[4]))
    limits.check_shape(rows, 1)
    limits.check_bytes(max(8 * rows, sum(group[2] for group in footer[4])))
    frame = pl.scan_parquet(io.BytesIO(data))
    # pandas stores its index as a column. In a file of links, one of two levels holds the ids.
    names = frame.collect_schema().names()
    if not (links and "__index_level_1__" in names):
        names = [name for name in names if not name.startswith("__index_level_")]
    limits.check_shape(rows, len(names))
    shown = [re.sub("^__index_(level_[01])__$", r"\1", name) for name in names]
    return Table.of_frame(shown, frame.select(pl.selectors.by_name(names)), rows)


class _Thrift:
    """Reads Thrift's compact protocol, since polars does not show a file's unpacked size."""

    def __init__(self, data: bytes) -> None:
        self.stream = io.BytesIO(data)

    def struct(self) -> dict[int, Any]:
        fields, number = {}, 0
        while head := self._byte():
            number = number + (head >> 4) if head >> 4 else self._value(4)
            # A field's truth value is in its type.
            fields[number] = None if head & 15 in (1, 2) else self._value(head & 15)
        return fields

    def _byte(self) -> int:
        return self.stream.read(1)[0]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    def _value(self, kind: int) -> Any:
        match kind:
            case 1 | 2 | 3:
                return self._byte()
            case 4 | 5 | 6:
                zigzag = self._varint()
                return (zigzag >> 1) ^ -(zigzag & 1)
            case 7:
                return [self._byte() for _ in range(8)]
            case 8:
                return self.stream.read(self._varint())
            case 9 | 10:
                head = self._byte()
                length = self._varint() if head >> 4 == 15 else head >> 4
                return [self._value(head & 15) for _ in range(length)]
            case 12:
                return self.struct()
        raise ValueError("not a type that Parquet uses")
