"""In each stored file, `a` holds numbers and `s` is odd. pyarrow and DuckDB wrote them."""

import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from tests.unlinked.tables.saving import written
from unlinked.tables import Reading, TableError, preview, read
from unlinked.tables.models import Limits
from unlinked.tables.parquet_footer import fields_of, unpacked_size
from unlinked.tables.thrift import read_struct
from unlinked.tables.thrift import written as as_thrift

CASES = Path(__file__).parents[2] / "cases"
HUGE = ["repeated-long-text", "delta-long-text", "delta-long-text-v2"]
ODD = ["interval", "variant", "offset-zone", "not-utf8", "json-column", "long-lists"]


def case(name):
    return (CASES / f"{name}.parquet").read_bytes()


@pytest.mark.parametrize("name", HUGE + ODD)
def test_a_column_that_is_not_chosen_blocks_nothing(name):
    values = read(case(name), Reading()).values
    assert values[:7].tolist() == [*range(7)]
    seen = preview(case(name), Reading())
    assert [(each.name, each.numeric) for each in seen.columns] == [("a", True), ("s", False)]
    assert seen.rows == values.size


@pytest.mark.parametrize("name", HUGE)
def test_gigabytes_of_repeated_text_are_refused(name):
    with pytest.raises(TableError, match="Unpacked") as caught:
        read(case(name), Reading(column="a", strata="s"))
    assert caught.value.too_large


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical])
def test_a_dictionary_is_weighed_by_its_uses(kind):
    frame = pl.DataFrame({"a": np.arange(1000.0)}).with_columns(s=pl.lit("x" * 90).cast(kind))
    data, reading = written(frame.write_parquet), Reading(column="a", strata="s")
    assert read(data, reading, max_bytes=110_000).values.size == 1000
    with pytest.raises(TableError, match="Unpacked"):
        read(data, reading, max_bytes=80_000)


def test_a_width_in_bits_is_not_taken_for_bytes():
    """fastparquet gives every number a `type_length`, of 64."""
    data = written(pl.DataFrame({"a": np.arange(1000.0)}).write_parquet)
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    head = read_struct(rest := io.BytesIO(data[start:-8]), last=2)
    head[2][1][2] = 64
    footer = as_thrift(head)[:-1] + rest.read()
    data = data[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1"
    assert read(data, Reading(), max_bytes=12_000).values.size == 1000


def test_the_bound_on_delta_encoded_text_is_close():
    data = case("delta-labels")
    footer = read_struct(io.BytesIO(data[-8 - int.from_bytes(data[-8:-4], "little") :]))
    bound = unpacked_size(data, *list(fields_of(footer))[1], Limits(2**30, 10**6))
    true = pl.read_parquet(data)["s"].str.len_bytes().sum()
    assert true <= bound < 1.3 * true


@pytest.mark.parametrize("name", ["long-lists", "interval"])
def test_a_chosen_column_of_neither_numbers_nor_labels_is_named(name):
    with pytest.raises(TableError, match="Column 2 holds lists, bytes"):
        read(case(name), Reading(column="a", strata="s"))


@pytest.mark.parametrize(("kind", "far"), [(pl.Date, 2**31 - 1), (pl.Datetime("ms"), 2**62)])
def test_far_dates_block_nothing_and_stay_apart(kind, far):
    dates = pl.Series([0, far, far - 1, 0]).cast(kind)
    data = written(pl.DataFrame({"a": [1.0, 2, 3, 4], "s": dates}).write_parquet)
    assert read(data, Reading()).values.tolist() == [1, 2, 3, 4]
    assert [each.distinct for each in preview(data, Reading()).columns] == [4, 3]
