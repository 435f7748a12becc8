"""A whole file as text, so that the page can join two files of any form by their donors."""

import numpy as np
from pydantic import BaseModel, Field

from unlinked import tables
from unlinked.tables.models import Limits


class Records(BaseModel):
    """Every record of a file."""

    names: list[str]
    columns: list[list[str | None]] = Field(description="Numbers have a decimal point.")
    rows: list[int] = Field(
        description="Each record's row as the donors count them, or -1 if a fit drops it."
    )


def records_of(data: bytes, reading: tables.Reading, max_bytes: int, max_rows: int) -> Records:
    from unlinked.tables.whole import read_whole

    places = tables.read(data, reading, max_bytes=max_bytes, max_rows=max_rows).by_row
    whole = read_whole(data, reading, Limits(max_bytes, max_rows))
    rows = np.full(whole.used.size, -1)
    rows[whole.used] = np.flatnonzero(places.rows >= 0)
    columns = [column.cast(str).to_list() for column in whole.frame]
    return Records(names=whole.frame.columns, columns=columns, rows=rows.tolist())
