"""Survey weights: a weight is a number of rows, in any order and on any scale."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from unlinked.data.samples import Sample

NOISE = {"family": "laplace", "sd": 1}
RNG = np.random.default_rng(0)
X, Y = RNG.uniform(0, 10, 80).round(1), (RNG.uniform(0, 10, 90) + RNG.laplace(0, 0.7, 90)).round(1)


def result(x=X, y=Y, noise=NOISE, **options):
    return unlinked.fit(x, y, noise, **options).to_dict() | {"seconds": 0}


def codes(fitted):
    return [warning["code"] for warning in fitted["warnings"]]


def all_shares(sample):
    return sample.share_before(np.arange(sample.size + 1)).tolist()


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 1000)), min_size=2))
def test_whole_weights_give_the_shares_of_repeated_rows(rows):
    values, weights = np.array(rows).T
    weighted = Sample.of(values * 1.0, weights * 1.0)
    repeated = Sample.of(values.repeat(weights) * 1.0)
    assert all_shares(weighted) == all_shares(repeated)
    assert all_shares(weighted.mirrored()) == all_shares(repeated.mirrored())
    assert all_shares(weighted.mirrored().mirrored()) == all_shares(weighted)


@given(st.lists(st.floats(5e-324, 1e100), min_size=2))
def test_shares_rise_strictly_and_are_right_on_any_scale(weights):
    sample = Sample.of(np.arange(len(weights)) * 1.0, np.array(weights))
    assert np.diff(all_shares(sample)).min() > 0
    assert np.diff(all_shares(sample.mirrored())).min() > 0
    total = sum(map(Fraction, weights))
    exact = [float(Fraction(weights[int(value)]) / total) for value in sample.values]
    assert sample.masses() == pytest.approx(exact, abs=1e-14)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_weight_of_two_is_a_repeated_row(direction):
    rng = np.random.default_rng(1)
    wx, wy = rng.integers(0, 4, X.size), rng.integers(0, 4, Y.size)
    weighted = result(x_weights=wx, y_weights=wy, direction=direction)
    repeated = result(X.repeat(wx), Y.repeat(wy), direction=direction)
    for name in ("x", "value", "mass"):
        assert [k[name] for k in weighted["knots"]] == [k[name] for k in repeated["knots"]]
    assert weighted["objective"] == repeated["objective"]
    assert [m["direct"] for m in weighted["moments"]] == [m["direct"] for m in repeated["moments"]]
    assert weighted["n_x"] == sum(k["count"] for k in weighted["knots"]) == np.count_nonzero(wx)


@pytest.mark.parametrize("weight", [1e-300, 0.3, 1e100])
def test_equal_weights_are_no_weights(weight):
    assert result(x_weights=[weight] * X.size, y_weights=[weight] * Y.size) == result()


def test_a_row_of_no_weight_counts_for_nothing():
    weights = np.linspace(1, 3, Y.size)
    padded = result(y=[*Y, 1e99], y_weights=[*weights, 0])
    assert padded == result(y_weights=weights)


def test_a_weight_too_small_for_floats_is_dropped_with_a_warning():
    dropped = result(y=[*Y, 5], y_weights=[*np.ones(Y.size), 1e-300])
    assert codes(dropped) == ["negligible_weights", *codes(result())]
    assert dropped | {"warnings": []} == result() | {"warnings": []}


def test_weights_of_very_different_sizes_give_a_true_certificate():
    rng = np.random.default_rng(2)
    wx, wy = 10 ** rng.uniform(-16, 0, X.size), 10 ** rng.uniform(-16, 0, Y.size)
    fit = unlinked.fit(X, Y, NOISE, x_weights=wx, y_weights=wy)
    assert 0 <= fit.certificate.lower_bound <= fit.objective
    assert fit.moments[0].direct == pytest.approx(np.average(Y, weights=wy), rel=1e-12)


def test_the_standard_error_uses_the_effective_size():
    weights = np.random.default_rng(3).lognormal(size=Y.size)
    effective = weights.sum() ** 2 / (weights**2).sum()
    variance = np.cov(Y, aweights=weights, ddof=0)
    error = result(y_weights=weights)["moments"][0]["standard_error"]
    assert error == pytest.approx(np.sqrt(variance / (effective - 1)), rel=1e-10)


@pytest.mark.parametrize("family", ["from_pairs", "from_repeats"])
@pytest.mark.parametrize("shape", ["empirical", "gaussian_mixture"])
def test_the_order_of_rows_makes_no_difference(family, shape):
    rng = np.random.default_rng(4)
    of_x = {"x": X, "x_weights": rng.lognormal(size=80), "x_strata": rng.choice(["a", "b"], 80)}
    of_y = {"y": Y, "y_weights": rng.lognormal(size=90), "y_strata": rng.choice(["a", "b"], 90)}
    if family == "from_repeats":
        of_y["y_repeat"] = Y + rng.normal(size=90).round(1)
    pairs = {"x": X.round(), "y": X + rng.normal(size=80)}

    def shuffled(columns):
        order = rng.permutation(len(next(iter(columns.values()))))
        return {name: column[order] for name, column in columns.items()}

    noise = {"family": family, "fit": shape}
    first, second = (
        result(**shuffled(of_x), **shuffled(of_y), pairs=shuffled(pairs), noise=noise)
        for _ in range(2)
    )
    for stratum in (*first["strata"], *second["strata"]):
        stratum["seconds"] = 0
    assert first == second


def test_a_shuffled_design_wants_equal_sizes():
    assert "unequal_sizes" in codes(result(design="shuffled"))
    assert "unequal_sizes" not in codes(result())
    equal = result(y=Y[: X.size], design="shuffled")
    assert equal["design"] == "shuffled"
    assert "unequal_sizes" not in codes(equal)
