"""Columns of pandas and polars as input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.unlinked.report.cases import FOOD, INCOME, engel
from unlinked import SpecError

X, Y = (np.rint(sample).astype(int).tolist() for sample in (INCOME, FOOD))
REGIONS = np.resize(["south", "north"], len(X)).tolist()


def pandas(dtype):
    # An index that runs backwards shows that rows are matched by position.
    return lambda items: pd.Series(items, dtype=dtype, index=range(len(items), 0, -1))


def polars(dtype):
    return lambda items: pl.Series(items).cast(dtype)


NUMBERS = {
    **{f"pandas {t}": pandas(t) for t in ("float32", "Int64", "Float64", "category", "object")},
    **{f"polars {t}": polars(t) for t in (pl.Float32, pl.Int64, pl.UInt16, pl.Decimal(12, 2))},
    "pandas frame": lambda items: pd.DataFrame({"a": items}, dtype="Int64"),
    "polars frame": lambda items: pl.DataFrame({"a": items}),
}
LABELS = {
    **{f"pandas {t}": pandas(t) for t in ("str", "string", "category", "object")},
    "pandas unused category": pandas(pd.CategoricalDtype(["south", "west", "north"], ordered=True)),
    "polars String": polars(pl.String),
    "polars Categorical": polars(pl.Categorical),
    "polars Enum": polars(pl.Enum(["south", "west", "north"])),
}


def knots(**options):
    fit = engel(**{"x": X, "y": Y, "method": "shrunk_quantile", **options})
    return fit.knots, {stratum.label: stratum.knots for stratum in fit.strata or ()}


def refused(**options):
    with pytest.raises(SpecError) as caught:
        knots(**options)
    return str(caught.value)


@pytest.mark.parametrize("make", NUMBERS.values(), ids=NUMBERS)
def test_numbers_give_the_fit_of_a_list(make):
    codes = [x % 3 + 1 for x in X]
    given = {"x": X, "y": Y, "y_weights": codes}
    assert knots(**{name: make(items) for name, items in given.items()}) == knots(**given)
    fit = engel(method="quantile")
    assert fit.predict(make(X)).tolist() == fit.predict(X).tolist()


@pytest.mark.parametrize("make", NUMBERS.values(), ids=NUMBERS)
def test_a_missing_number_is_refused_by_its_place(make):
    assert "/y/7" in refused(y=make([*Y[:7], None, *Y[8:]]))


@pytest.mark.parametrize("make", LABELS.values(), ids=LABELS)
def test_labels_give_the_fit_of_a_list(make):
    expected = knots(x_strata=REGIONS, y_strata=REGIONS)
    assert knots(x_strata=make(REGIONS), y_strata=make(REGIONS)) == expected


@pytest.mark.parametrize("make", [pandas("Int64"), pandas("category"), polars(pl.UInt8)])
def test_whole_numbers_serve_as_labels(make):
    codes = [x % 3 for x in X]
    assert knots(x_strata=make(codes), y_strata=codes) == knots(x_strata=codes, y_strata=codes)


@pytest.mark.parametrize("make", LABELS.values(), ids=LABELS)
def test_a_missing_label_is_refused_by_its_place(make):
    assert "/x_strata/7" in refused(
        x_strata=make([*REGIONS[:7], None, *REGIONS[8:]]), y_strata=REGIONS
    )


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(["1", "2"], dtype="category"),
        pd.Series([True, False], dtype="boolean"),
        pd.Series(pd.date_range("2020", periods=2, tz="UTC")),
        pl.Series(["1", "2"], dtype=pl.Categorical),
        pl.Series([True, None]),
        pl.Series([1, 2]).cast(pl.Date),
    ],
)
def test_codes_dates_and_truths_are_not_taken_for_numbers(column):
    assert "number" in refused(x=column)
