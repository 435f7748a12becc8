"""What must not change a fit."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import LAWS, checked_fit, codes, column, draw, numbers

STARTS = pytest.mark.parametrize("start", ["relaxation", "median"])


@STARTS
@pytest.mark.parametrize("curve", ["line", "steps"])
@pytest.mark.parametrize(("shift", "factor"), [(1e6, 1), (0, 1e-6), (0, 1e9), (-1e12, 1e9)])
def test_origin_and_units_of_y(family, shift, factor, curve, start):
    x, y = draw(family(1.0), 300, curve)
    plain = unlinked.fit(x, y, family(1.0), solver={"start": start})
    moved = checked_fit(x, y * factor + shift, family(factor), solver={"start": start})
    assert moved.objective / factor == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose((moved.predict(x) - shift) / factor, plain.predict(x), atol=1e-3)


@STARTS
@pytest.mark.parametrize("digits", [0, 9])
def test_order_of_the_rows(law, digits, start):
    # Rounding leaves both 0.0 and -0.0, which sort as equals but print apart.
    x, y = (np.round(sample - 5, digits) for sample in draw(law, 400))
    rng = np.random.default_rng(1)
    first, second = (
        unlinked.fit(rng.permutation(x), rng.permutation(y), law, solver={"start": start})
        for _ in range(2)
    )
    assert repr(numbers(first)) == repr(numbers(second))


def test_only_the_ranks_of_x_matter(law):
    x, y = draw(law, 300)
    np.testing.assert_array_equal(
        unlinked.fit(x**9, y, law).predict(x**9), unlinked.fit(x, y, law).predict(x)
    )


def test_decreasing_is_increasing_in_minus_x(law):
    x, y = draw(law, 300)
    x = x.round(1)
    falling = unlinked.fit(x, y, law, direction="decreasing")
    np.testing.assert_allclose(falling.predict(x), unlinked.fit(-x, y, law).predict(-x), atol=1e-6)


@pytest.mark.parametrize("wild", [999999999, -999999999])
@pytest.mark.parametrize("curve", ["line", "steps"])
def test_a_wild_value_barely_moves_the_rest(law, curve, wild):
    x, y = draw(law, 500, curve)
    plain = unlinked.fit(x, y, law)
    spoilt = checked_fit(np.append(x, 5 + 6 * np.sign(wild)), np.append(y, wild), law)
    assert "extreme_values" not in codes(plain)
    assert "extreme_values" in codes(spoilt)
    assert "9999" not in str(spoilt.warnings)
    assert np.abs(spoilt.predict(x) - plain.predict(x)).mean() < 0.05
    assert np.abs(column(spoilt, "value") - wild).min() < 1


def test_the_samples_are_left_as_they_were(law):
    x, y = draw(law, 100)
    kept = x.copy(), y.copy()
    unlinked.fit(x, y, law)
    np.testing.assert_array_equal((x, y), kept)


@pytest.mark.parametrize(
    ("name", "n", "seed", "shift", "factor"),
    [("laplace", 100, 135, 1e6, 1), ("laplace", 1000, 167, 0, 1e9), ("gaussian", 100, 192, 1e6, 1)],
)
def test_rounding_does_not_choose_between_nearly_equal_minima(name, n, seed, shift, factor):
    x, y = draw(LAWS[name](1.0), n, seed=seed)
    plain = unlinked.fit(x, y, LAWS[name](1.0))
    moved = unlinked.fit(x, y * factor + shift, LAWS[name](factor))
    assert moved.objective / factor == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose((moved.predict(x) - shift) / factor, plain.predict(x), atol=1e-2)
