"""A job's files as text, so that the page can join two files of any form by their donors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from service.http.files import JOB_FILES, FileReader
from unlinked.errors import Problem, SpecError

_OPTIONS = {name for side in "xy" for names in JOB_FILES[side].values() for name in names}


class FileRecords(BaseModel):
    """Every record of a file."""

    names: list[str]
    columns: list[list[str | None]] = Field(description="Numbers have a decimal point.")
    rows: list[int] = Field(description="Each record's row, as the donors count them.")


class Records(BaseModel):
    """The records of a job's two files."""

    x: FileRecords
    y: FileRecords


def records_of(reader: FileReader, files: Mapping[str, bytes], given: Mapping[str, Any]) -> Records:
    faults = [Problem(f"/{side}", "This file is required") for side in "xy" if side not in files]
    message = "Give only the options for reading x and y"
    faults += [Problem(f"/{name}", message, "unused") for name in given if name not in _OPTIONS]
    if faults:
        raise SpecError(faults)
    found = {}
    for side in "xy":
        whole = reader.to_fuse(side, files[side], given)
        columns = [column.cast(str).to_list() for column in whole.frame.filter(whole.records)]
        rows = np.flatnonzero(whole.records).tolist()
        found[side] = FileRecords(names=whole.frame.columns, columns=columns, rows=rows)
    return Records(**found)
