"""Mistakes in arrays give the right result, or a warning that names the cause."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import unlinked
from unlinked import tables
from unlinked.data.shared import as_shared, meet_shared
from unlinked.study import Contribution

RNG = np.random.default_rng(0)
X = RNG.normal(50, 10, 3000)
Y = 2 * X + RNG.normal(0, 10, X.size)
AGES = RNG.integers(18, 90, (2, X.size))
QUICK = {"noise": {"family": "none"}, "method": "quantile"}


def spoilt(count, value):
    return np.append(X[count:], [value] * count)


def met(x, y):
    return meet_shared(as_shared({"v": x}), as_shared({"v": y}))[0]


ODD = [
    (np.arange(X.size) + 1001, "not_amounts"),
    (RNG.choice(30_000, X.size, replace=False), "not_amounts"),
    (RNG.choice(10**9, X.size, replace=False), "not_amounts"),
    (spoilt(300, -43.0), "suspect_code"),
    (spoilt(300, 173.0), "suspect_code"),
    (np.where(X > 60, 77, AGES[0] // 10), "suspect_code"),
]


@pytest.mark.parametrize(("values", "code"), ODD)
@pytest.mark.parametrize("side", "xy")
def test_values_that_are_no_amounts_are_noticed_in_fits_and_studies(values, code, side):
    samples = {"x": X, "y": Y} | {side: values}
    receipt = Contribution(values=values).warnings(side)
    for warnings in (unlinked.fit(**samples, **QUICK).warnings, receipt):
        (message,) = (each.message for each in warnings if each.code == code)
        assert f"{side.upper()} " in message
        assert not any(map(str.isdigit, message))


@pytest.mark.parametrize("side", "xy")
def test_a_constant_is_named(side):
    fit = unlinked.fit(**{"x": X, "y": Y} | {side: np.ones(X.size)}, **QUICK)
    assert any(each.message.startswith(f"{side.upper()} is a constant") for each in fit.warnings)


@pytest.mark.parametrize(("count", "value"), [(3, 99999), (1, 999), (2, -999)])
def test_wild_values_of_x_are_counted(count, value):
    fit = unlinked.fit(spoilt(count, value), Y, **QUICK)
    assert any(each.message.startswith(f"{count} of X's") for each in fit.warnings)


@pytest.mark.parametrize("x", [X, X.round(), np.exp(X / 10).round(), spoilt(900, 0)])
def test_amounts_bring_no_warning(x):
    assert not unlinked.fit(x, Y, **QUICK).warnings


EDGES = np.array([18, 25, 35, 50, 65, 90])


@pytest.mark.parametrize(
    "band",
    [
        lambda age: age // 10 * 10 + 5,
        lambda age: age // 10 * 10 + 4.5,
        lambda age: age // 5 * 5,
        lambda age: age // 5 * 5 + 4,
        lambda age: np.minimum(age, 80),
        lambda age: age.clip(25, 75),
        lambda age: (EDGES[:-1] + np.diff(EDGES) / 2)[EDGES.searchsorted(age, "right") - 1],
    ],
)
def test_finer_numbers_are_banded_as_the_coarser_are(band):
    same = met(band(AGES[0]), AGES[0])
    assert same.grouping.coarse == "X"
    np.testing.assert_array_equal(same.x, same.y)
    apart = met(AGES[0], band(AGES[1]))
    assert np.mean(apart.numbers[apart.x] == band(AGES[0])) > 0.95


def test_numbers_that_one_file_just_lacks_are_not_banded():
    ages = AGES[1]
    for kept in (ages < 65, ages != 40, np.isin(ages, RNG.choice(ages, 20))):
        assert met(AGES[0], ages[kept]).grouping is None


@pytest.mark.parametrize(
    "stamps",
    [
        [*map(datetime.fromisoformat, ["2001-03-10", "2001-03-20"]), None],
        pd.to_datetime(["2001-03-10", "2001-03-20", None]),
        pd.Series(pd.to_datetime(["2001-03-10", "2001-03-20", None], utc=True)),
        ["2001-03-10T00:00:00.000Z", "2001-03-20 00:00", None],
    ],
)
def test_midnight_meets_its_date(stamps):
    variable = met(stamps, [date(2001, 3, 10), "2001-03-20", None])
    np.testing.assert_array_equal(variable.x, variable.y)
    assert met(["2001-03-10 10:00:00"], ["2001-03-10"]).x != 0


def test_a_pair_that_is_given_twice_counts_once_at_its_best():
    rows, options = np.arange(200), {"x": X[:200], "y": Y[:200]}
    once = unlinked.fit(**options, links={"x": rows, "y": rows, "probability": [0.9] * 200})
    rows = np.append(rows[:50], rows)
    links = {"x": rows, "y": rows, "probability": [0.1] * 50 + [0.9] * 200}
    twice = unlinked.fit(**options, links=links)
    assert twice.slope == once.slope
    assert "links_repeated" in [each.code for each in twice.warnings]


@pytest.mark.parametrize("cell", ["5000-9999", "$5,000 to $9,999", "[5000, 10000)", "5k\u201310k"])
def test_brackets_are_named(cell):
    data = f'id,pay\n1,<5000\n2,"{cell}"\n3,"{cell}"\n'.encode()
    with pytest.raises(tables.TableError, match=r"bracket.*midpoint"):
        tables.read(data, tables.Reading(column="pay"))
