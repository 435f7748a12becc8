"""A side's coarse table is fit to release, and stays close to the records."""

from collections import Counter

import numpy as np
import pytest

from tests.unlinked.privacy.studies import side_of
from unlinked.privacy.classes import classed
from unlinked.privacy.coarse import REMAINDER, coarsen


def table(min_count=10, **columns):
    return coarsen(side_of(columns), min_count)[0]


def labels(column):
    return [column.labels[code] for code in column.codes]


SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "long tail": lambda rng, n: rng.lognormal(10, 2, n),
    "counts": lambda rng, n: rng.poisson(3, n) * 1.0,
    "heaped": lambda rng, n: np.where(rng.random(n) < 0.7, rng.integers(9, size=n), rng.random(n)),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.05),
    "any size": lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-300, 90, n),
    "far from zero": lambda rng, n: 1e15 + rng.integers(50, size=n) / 8,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(8))
def test_every_class_has_enough_records_in_each_stratum_and_in_the_rest(shape, seed):
    rng = np.random.default_rng(seed)
    n, k = (40, 700)[seed % 2], (2, 10, 25)[seed % 3]
    given = {
        "values": SHAPES[shape](rng, n),
        "weights": rng.lognormal(0, seed, n) * (rng.random(n) < 0.95),
        "strata": rng.geometric(0.4, n),
        "shared": {"number": SHAPES[shape](rng, n), "text": [f"t{i}" for i in rng.zipf(2, n)]},
    }
    coarse, rows = coarsen(side_of(given), k)
    assert sorted(rows) == np.flatnonzero(given["weights"]).tolist()
    for label, own in coarse.strata.rows().items():
        assert label in REMAINDER or (given["strata"][rows[own]] == label).all()
        values, weights = coarse.values[own], coarse.weights[own]
        assert (np.diff(values[given["values"][rows[own]].argsort()]) >= 0).all()
        assert weights.min() >= weights.mean() / 40
        for value, count in Counter(values).items():
            assert count >= max(k, 9)
            assert weights[values == value].max() <= weights[values == value].sum() / 2.999
    for column in coarse.shared.columns.values():
        assert min(Counter(labels(column)).values()) >= k
        assert set(column.labels) == set(labels(column))


def test_the_table_keeps_the_mean_the_spread_and_the_weights():
    rng = np.random.default_rng(0)
    values = rng.normal(50, 10, 5000)
    weights = rng.lognormal(values / 25, 0.5)
    coarse, rows = coarsen(side_of({"values": values, "weights": weights}), 10)
    assert np.median(np.abs(coarse.values - values[rows])) < 0.4
    assert coarse.values.std() == pytest.approx(values.std(), rel=0.005)
    mean = np.average(values, weights=weights)
    assert np.average(coarse.values, weights=coarse.weights) == pytest.approx(mean, abs=0.1)
    assert set(coarse.values % 0.5) == {0}
    assert np.unique(coarse.weights).size < 150


def test_the_order_of_the_records_leaves_no_trace():
    rng = np.random.default_rng(0)
    given = dict(zip(("values", "weights", "repeat"), rng.random((3, 200)), strict=True))
    turned = {name: column[::-1] for name, column in given.items()}
    assert table(**given).model_dump_json() == table(**turned).model_dump_json()


@pytest.mark.parametrize("min_count", [2, 10])
def test_the_three_outermost_records_have_no_influence(min_count):
    values = np.sort(np.random.default_rng(0).lognormal(size=200))
    moved = np.concatenate(([-1e9, -50, -3], values[3:-3], [1e3, 1e4, 1e50]))
    assert (table(min_count, values=moved).values == table(min_count, values=values).values).all()


def test_common_values_stay_and_whole_numbers_stay_whole():
    scale = np.repeat([0.1, 0.3, 7.77], 10)
    assert classed(scale, 10).tolist() == scale.tolist()
    assert not (classed(np.random.default_rng(0).poisson(20, 100) * 1.0, 10) % 1).any()


@pytest.mark.parametrize(("ones", "kept"), [(1, 0), (9, 0), (10, 10)])
def test_a_rare_binary_value_is_lost(ones, kept):
    assert table(values=1.0 * (np.arange(500) < ones)).values.sum() == kept


def test_weights_that_are_alike_within_strata_stay():
    weights = np.repeat([1.7, 431.9], 50)
    coarse = table(values=np.arange(100), weights=weights, strata=[1] * 50 + [2] * 50)
    assert coarse.weights.tolist() == weights.tolist()


def test_the_mean_and_the_difference_of_two_readings_are_in_classes():
    first, second = np.random.default_rng(0).normal(size=(2, 900)).round(1)
    coarse = table(values=first, repeat=second)
    for combined in (coarse.values + coarse.repeat, coarse.values - coarse.repeat):
        assert min(Counter(combined).values()) >= 10
    assert (coarse.values - coarse.repeat).std() == pytest.approx((first - second).std(), rel=0.02)


def test_one_odd_label_costs_a_shared_variable_neither_a_label_nor_its_order():
    shared = {"sex": [None, *["f", "m", "m"] * 33], "age": ["unknown", *map(str, range(99))]}
    columns = table(values=np.arange(100), shared=shared).shared.columns
    assert Counter(labels(columns["sex"])) == {"f": 33, "m": 67}
    assert len(columns["age"].labels) > 5
    assert all(isinstance(label, int) for label in columns["age"].labels)
