"""npy, whose header says how large it is before anything is unpacked."""

import io
import math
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
