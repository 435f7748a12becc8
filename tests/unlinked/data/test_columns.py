"""The typed fields agree with the table of columns, and each column keeps to its records."""

import dataclasses

import numpy as np
import pytest

from unlinked.data.columns import COLUMNS, columns_of
from unlinked.data.sides import BothSides, OneSide
from unlinked.errors import SpecError
from unlinked.tables import Columns, Reading

SAMPLES = {"x": [1, 2, 3, 4], "y": [5, 6, 7, 8]}
EVERY = [(side, name, column) for side in "xy" for name, column in columns_of(side).items()]


def held(column, cells):
    return {"age": cells} if column.holds == "variables" else cells


def test_the_typed_fields_are_those_of_the_table():
    assert OneSide.model_fields.keys() == {"values", *COLUMNS}
    assert BothSides.model_fields.keys() == {"x", "y", *columns_of("x"), *columns_of("y")}
    assert COLUMNS.keys() <= Reading.model_fields.keys()
    assert COLUMNS.keys() <= {field.name for field in dataclasses.fields(Columns)}


@pytest.mark.parametrize(("side", "name", "column"), EVERY)
def test_a_column_follows_the_rows_that_are_taken(side, name, column):
    cells = {"labels": list("dcba"), "clusters": [3, 2, 1, 0]}.get(column.holds, [40, 30, 20, 10])
    taken = BothSides.parse(SAMPLES | {name: held(column, cells)}).take(side, np.array([3, 1]))
    assert taken.model_dump(mode="json", exclude_none=True) == SAMPLES | {
        side: [SAMPLES[side][3], SAMPLES[side][1]],
        name: held(column, [cells[3], cells[1]]),
    }


@pytest.mark.parametrize(("side", "name", "column"), EVERY)
def test_a_column_of_another_length_is_refused(side, name, column):
    with pytest.raises(SpecError, match=f"/{name}: Give one for each of the 4 values of {side}"):
        BothSides.parse(SAMPLES | {name: held(column, [1, 2, 3])})
