"""What every method other than min_contrast promises, whatever its mathematics."""

import numpy as np
import pytest

import unlinked
from tests.support import oracle
from tests.unlinked.cases import codes, column, numbers

UNLINKED = ["deconvolution", "quantile", "shrunk_quantile", "wasserstein", "npmle"]
ON_A_LATTICE = ["deconvolution", "wasserstein", "npmle"]
ITERATIVE = ["wasserstein", "npmle"]
LAPLACE = {"family": "laplace", "sd": 1.0}

each_method = pytest.mark.parametrize("method", UNLINKED)


def exponential(scale=1.0):
    return {"family": "gamma", "shape": 1.0, "scale": scale}


def sample(n=300, n_x=200, seed=0):
    """Return X and Y for the line y = x, with skewed noise."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 10, n_x), rng.uniform(0, 10, n) + rng.exponential(size=n) - 1


@each_method
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_the_result_is_a_monotone_curve_with_its_contrast(method, direction):
    x, y = sample()
    fit = unlinked.fit(x.round(1), y.round(1), exponential(), method=method, direction=direction)
    values, counts = column(fit, "value"), column(fit, "count")
    assert (np.diff(values) * (1 if direction == "increasing" else -1) > 0).all()
    np.testing.assert_array_equal(fit.predict(np.sort(x.round(1))), values.repeat(counts))
    truth = oracle.contrast(y.round(1), values, counts, exponential())
    assert fit.objective == pytest.approx(truth, rel=1e-3)
    assert (fit.method, fit.outcome, fit.certificate) == (method, "converged", None)


@each_method
def test_a_falling_curve_hands_out_the_same_levels_in_reverse(method):
    x, y = sample()
    falling = unlinked.fit(x, y, exponential(), method=method, direction="decreasing")
    rising = unlinked.fit(-x, y, exponential(), method=method)
    np.testing.assert_allclose(falling.predict(x), rising.predict(-x), atol=1e-9)


@pytest.mark.parametrize("method", ON_A_LATTICE)
def test_skewed_noise_is_removed_the_right_way_round(method):
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 5000)
    truth = np.where(x < 5, 3.0, 0.0)
    y = truth + rng.exponential(size=x.size) - 1
    fit = unlinked.fit(x, y, exponential(), method=method, direction="decreasing")
    # Quantile matching is 0.6 off.
    assert np.median(np.abs(fit.predict(x) - truth)) < 0.3


@each_method
@pytest.mark.parametrize(("origin", "unit"), [(1e6, 1.0), (0.0, 1e-60), (-3e41, 7e40)])
def test_the_curve_follows_the_origin_and_units_of_y(method, origin, unit):
    x, y = sample()
    plain = unlinked.fit(x, y, exponential(), method=method)
    moved = unlinked.fit(x, origin + unit * y, exponential(unit), method=method)
    np.testing.assert_allclose((moved.predict(x) - origin) / unit, plain.predict(x), atol=1e-5)


@each_method
def test_row_order_changes_nothing(method):
    x, y = sample()
    first = unlinked.fit(x, y, LAPLACE, method=method)
    assert numbers(unlinked.fit(x[::-1], np.sort(y), LAPLACE, method=method)) == numbers(first)


@each_method
@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_a_weight_of_two_is_a_repeated_row(method, direction):
    x, y = sample()
    x_weights, y_weights = 1 + np.arange(x.size) % 3, 1 + np.arange(y.size) % 2
    if method == "deconvolution":  # its bandwidth depends on Y's effective size
        y_weights[:] = 1
    options = {"method": method, "direction": direction}
    weighted = unlinked.fit(x, y, LAPLACE, x_weights=x_weights, y_weights=y_weights, **options)
    repeated = unlinked.fit(x.repeat(x_weights), y.repeat(y_weights), LAPLACE, **options)
    np.testing.assert_allclose(weighted.predict(x), repeated.predict(x), atol=1e-9)


@each_method
def test_without_noise_the_curve_is_the_sorted_y(method):
    x, y = sample(n=200)
    fit = unlinked.fit(x, y, {"family": "none"}, method=method)
    np.testing.assert_array_equal(fit.predict(np.sort(x)), np.sort(y))
    assert fit.objective == 0


@pytest.mark.parametrize("method", ["quantile", *ON_A_LATTICE])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_does_not_matter_how_wild_a_wild_value_is(method, sign):
    x, y = sample(n_x=301)
    far, wild = (
        unlinked.fit(x, np.append(y, sign * value), LAPLACE, method=method).predict(np.sort(x))
        for value in (1e3, 1e99)
    )
    rest = slice(0, -1) if sign > 0 else slice(1, None)
    np.testing.assert_allclose(wild[rest], far[rest], atol=1e-6)
    assert np.median(np.abs(wild - np.sort(x))) < 1


def test_a_wild_value_leaves_nothing_to_shrink():
    x, y = sample(n_x=301)
    shrunk, plain = (
        unlinked.fit(x, np.append(y, 1e99), LAPLACE, method=method).predict(x)
        for method in ("shrunk_quantile", "quantile")
    )
    np.testing.assert_allclose(shrunk, plain)


@each_method
@pytest.mark.parametrize("n", [2, 50])
def test_a_constant_y_gives_a_curve_about_that_constant(method, n):
    fit = unlinked.fit(np.arange(n), np.full(n, 7.0), LAPLACE, method=method)
    # A kernel estimate is never flat.
    assert np.abs(column(fit, "value") - 7).max() < (1.5 if method == "deconvolution" else 0.07)
    assert fit.outcome == "converged"


@each_method
def test_two_records_and_a_constant_x(method):
    values = unlinked.fit([1, 2], [100, 0], LAPLACE, method=method).predict([1, 2])
    np.testing.assert_allclose(values, [0, 100], atol=0.1)
    flat = unlinked.fit([3, 3], [0, 50, 100], LAPLACE, method=method)
    np.testing.assert_allclose(column(flat, "value"), [50], atol=0.1)


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize(
    "law",
    [
        {"family": "uniform", "half_width": 2.0},
        {"family": "gamma", "shape": 0.2, "scale": 3.0},
        {"family": "discrete", "values": [-0.5, 4.5], "probabilities": [0.9, 0.1]},
        {"family": "gaussian_mixture", "weights": [0.9, 0.1], "means": [0, 0], "sds": [0.1, 4]},
    ],
    ids=lambda law: law["family"],
)
def test_laws_that_are_sharp_or_have_no_density(method, law):
    rng = np.random.default_rng(2)
    x = rng.uniform(0, 10, 2000)
    truth = np.where(x < 5, 0.0, 3.0)
    y = truth + unlinked.Spec.parse({"x": x, "y": x, "noise": law}).noise.draw(rng, x.size)
    fit = unlinked.fit(x, y, law, method=method, solver={"tolerance": 1e-12})
    assert fit.outcome == "converged"
    assert np.median(np.abs(fit.predict(x) - truth)) < 0.15


@pytest.mark.parametrize("method", ["deconvolution", "npmle"])
def test_tiny_noise_is_ignored_where_y_is_sparse_and_removed_where_it_is_dense(method):
    rng = np.random.default_rng(3)
    truth = np.sort(np.append(np.zeros(3000), rng.uniform(-1, 2, 3000)))
    x, sd = np.arange(truth.size), 1e-7
    y = truth + rng.laplace(scale=sd / np.sqrt(2), size=x.size)
    fit = unlinked.fit(x, y, {"family": "laplace", "sd": sd}, method=method)
    errors = np.abs(fit.predict(x) - truth)
    assert "noise_partly_ignored" in codes(fit)
    # The running maximum of a kernel estimate runs a few records ahead, and they lie 0.001 apart.
    assert np.quantile(errors, 0.95) < (0.01 if method == "deconvolution" else 5 * sd)
    assert np.median(errors[truth == 0]) < 0.35 * sd  # quantile matching leaves 0.49


@pytest.mark.parametrize("method", ITERATIVE)
def test_limits_are_honoured_and_progress_is_reported(method):
    x, y = sample()
    seen = []
    full = unlinked.fit(x, y, LAPLACE, method=method, progress=seen.append)
    assert {step.iteration for step in seen} == set(range(len(full.trace)))
    loose = unlinked.fit(x, y, LAPLACE, method=method, solver={"tolerance": 0.1})
    assert len(loose.trace) < len(full.trace)
    cut = unlinked.fit(x, y, LAPLACE, method=method, solver={"max_iterations": 2})
    assert (cut.outcome, len(cut.trace)) == ("iteration_limit", 4)
    assert "time_limit" in codes(unlinked.fit(x, y, LAPLACE, method=method, time_limit=0))


@pytest.mark.parametrize("method", ["quantile", "shrunk_quantile"])
def test_unknown_noise_gives_the_same_curve_and_no_contrast(method):
    x, y = sample()
    fit = unlinked.fit(x, y, {"family": "unknown", "sd": 1.0}, method=method)
    assert fit.knots == unlinked.fit(x, y, LAPLACE, method=method).knots
    assert fit.objective is None
