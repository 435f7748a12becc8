"""What every method promises, whatever its mathematics. A new row of METHODS is checked here.

A method is held to the strictest form of a check unless the check names it and says why.
"""

import json
from functools import cache

import numpy as np
import pytest

import unlinked
from tests.support import oracle
from tests.unlinked.cases import assert_refused, codes, column, numbers
from unlinked.methods import METHODS

LAPLACE = {"family": "laplace", "sd": 1.0}
SIGNS = {"increasing": 1, "decreasing": -1}

# The line y = x, with skewed noise.
_rng = np.random.default_rng(0)
X, Y = _rng.uniform(0, 10, 200), _rng.uniform(0, 10, 300) + _rng.exponential(size=300) - 1
PAIRED = X[:40] + _rng.exponential(size=40) - 1

each_method = pytest.mark.parametrize("method", METHODS)
each_direction = pytest.mark.parametrize("direction", SIGNS)


def each(wanted):
    return pytest.mark.parametrize("method", [name for name, row in METHODS.items() if wanted(row)])


each_unlinked = each(lambda row: not row.needs_pairs)


# With a noise and no shared variables, `combined` gives the curve of `adaptive`.
ADAPTIVE = ("adaptive", "combined")


def exponential(scale=1.0):
    return {"family": "gamma", "shape": 1.0, "scale": scale}


def fit(method, x=X, y=Y, noise=LAPLACE, pairs=(X[:40], PAIRED), **options):
    """Fit, with pairs for the methods that need them."""
    if METHODS[method].needs_pairs:
        options["pairs"] = {"x": pairs[0], "y": pairs[1]}
    return unlinked.fit(x, y, noise, method=method, **options)


@cache
def plain(method, design="independent"):
    return fit(method, noise=exponential(), design=design)


@each_method
@each_direction
def test_tied_samples_give_a_monotone_curve_with_its_contrast(method, direction):
    x, y, sign = X.round(1), Y.round(1), SIGNS[direction]
    pairs = x[:40], 5 + sign * (PAIRED - 5)
    found = fit(method, x, y, exponential(), pairs, direction=direction)
    values, counts = column(found, "value"), column(found, "count")
    assert (np.diff(column(found, "x")) > 0).all()
    assert (sign * np.diff(values) >= 0).all()
    assert sign * (values[-1] - values[0]) > 5
    assert counts.sum() == found.n_x == x.size
    if method not in (*ADAPTIVE, "linked_linear"):  # these join their knots by lines
        assert (np.diff(values) != 0).all()
        np.testing.assert_array_equal(found.predict(np.sort(x)), values.repeat(counts))
    truth = oracle.contrast(y, *np.unique(found.predict(x), return_counts=True), exponential())
    assert found.objective == pytest.approx(truth, rel=1e-3)
    assert (found.method, found.outcome) == (method, "converged")
    assert (found.certificate is not None) == (method == "min_contrast")


@each_method
def test_it_finds_the_line(method):
    assert np.mean((plain(method).predict(X) - X) ** 2) < 1


@each_method
def test_a_falling_curve_is_the_rising_one_in_a_mirror(method):
    falling = fit(method, -X, Y, exponential(), (-X[:40], PAIRED), direction="decreasing")
    # Between its knots a step takes the value to its left, which a mirror does not keep.
    at = X[:40] if METHODS[method].needs_pairs else X
    np.testing.assert_allclose(falling.predict(-at), plain(method).predict(at), atol=1e-9)


@each_method
@pytest.mark.parametrize(
    ("origin", "unit", "design"),
    [
        (1e6, 1, "independent"),
        (1e15, 1e9, "shuffled"),
        (0, 1e-60, "independent"),
        (-3e41, 7e40, "independent"),
    ],
)
def test_the_curve_follows_the_origin_and_units(method, origin, unit, design):
    x, pairs = 3 * X - 1e4, (3 * X[:40] - 1e4, origin + unit * PAIRED)
    moved = fit(method, x, origin + unit * Y, exponential(unit), pairs, design=design)
    restored = (moved.predict(x) - origin) / unit
    np.testing.assert_allclose(restored, plain(method, design).predict(X), atol=1e-5)


@each_method
@pytest.mark.parametrize("design", ["independent", "shuffled"])
def test_row_order_changes_nothing(method, design):
    x, y, order = X.round(1), Y[:200], np.random.default_rng(0).permutation(40)
    first = fit(method, x, y, pairs=(X[:40].round(), PAIRED), design=design)
    pairs = X[order].round(), PAIRED[order]
    assert numbers(fit(method, x[::-1], np.sort(y), pairs=pairs, design=design)) == numbers(first)


@each_method
@each_direction
def test_a_weight_of_two_is_a_repeated_row(method, direction):
    x_weights, y_weights = 1 + np.arange(X.size) % 3, 1 + np.arange(Y.size) % 2
    if method == "deconvolution":  # its bandwidth depends on Y's effective size
        y_weights[:] = 1
    weighted = fit(method, x_weights=x_weights, y_weights=y_weights, direction=direction)
    repeated = fit(method, X.repeat(x_weights), Y.repeat(y_weights), direction=direction)
    # The likelihood of `adaptive` counts the effective size, which repeated rows overstate.
    close = 0.3 if method in ADAPTIVE else 1e-9
    np.testing.assert_allclose(weighted.predict(X), repeated.predict(X), atol=close)


@each_method
def test_a_result_survives_json(method):
    found = plain(method)
    back = unlinked.Fit.model_validate(json.loads(json.dumps(found.to_dict(), allow_nan=False)))
    assert back.to_dict() == found.to_dict()
    np.testing.assert_array_equal(back.predict(X), found.predict(X))


@each_unlinked
def test_a_stratum_is_fitted_as_if_alone(method):
    x_strata, y_strata = np.arange(X.size) % 2, np.arange(Y.size) % 2
    both = fit(method, noise=exponential(), x_strata=x_strata, y_strata=y_strata)
    assert both.knots == plain(method).knots
    assert both.strata[1].knots == fit(method, X[1::2], Y[1::2], exponential()).knots


@each_unlinked
def test_without_noise_the_curve_is_the_sorted_y(method):
    found = fit(method, X, Y[:200], {"family": "none"}, design="shuffled")
    # `adaptive` works in units of its own, and the way back rounds.
    close = 1e-12 if method in ADAPTIVE else 0
    np.testing.assert_allclose(found.predict(np.sort(X)), np.sort(Y[:200]), rtol=0, atol=close)
    assert found.objective <= close


@each_method
@pytest.mark.parametrize("n", [2, 50])
def test_a_constant_y_gives_a_curve_about_that_constant(method, n):
    x, y = np.arange(n), np.full(n, 7.0)
    found = fit(method, x, y, pairs=(x, y))
    # A kernel estimate is never flat.
    assert np.abs(column(found, "value") - 7).max() < (1.5 if method == "deconvolution" else 0.07)
    assert found.outcome == "converged"


@each_method
def test_two_records_and_a_constant_x(method):
    # In an independent design `adaptive` smooths a jump, since its place is uncertain. Even in a
    # shuffled one its levels are averages, which are good only to a part of the noise's sd.
    design, close = ("shuffled", 0.5) if method in ADAPTIVE else ("independent", 0.1)
    two = fit(method, [1, 2], [100, 0], pairs=([1, 2], [0, 100]), design=design)
    flat = fit(method, [3, 3], [0, 50, 100], pairs=([3, 3], [0, 100]))
    np.testing.assert_allclose(two.predict([1, 2]), [0, 100], atol=close)
    np.testing.assert_allclose(column(flat, "value"), [50], atol=0.1)


@each_method
def test_at_its_time_limit_it_returns_a_curve(method):
    found = fit(method, noise=exponential(), time_limit=0)
    assert np.isfinite(found.predict([0, 10])).all()
    if METHODS[method].iterates or method == "adaptive" or found.knots != plain(method).knots:
        assert found.outcome == "time_limit"
        assert "time_limit" in codes(found)


@each(lambda row: row.iterates)
def test_the_solver_heeds_its_limits_and_reports_progress(method):
    seen = []
    full = fit(method, progress=seen.append)
    assert {step.iteration for step in seen} == set(range(len(full.trace)))
    assert len(fit(method, solver={"tolerance": 0.1}).trace) < len(full.trace)
    cut = fit(method, solver={"max_iterations": 2})
    rounds = method == "min_contrast"  # to whole records, which is a step of its own
    assert (cut.outcome, len(cut.trace)) == ("iteration_limit", 4 + rounds)


@each_method
def test_it_refuses_what_its_row_says_it_cannot_use(method):
    row = METHODS[method]
    assert_refused(lambda: fit(method, [1, np.nan]), "/x/1")
    if not row.iterates:
        assert_refused(lambda: fit(method, solver={"tolerance": 0.1}), "/solver/tolerance")
    if not row.starts:
        assert_refused(lambda: fit(method, solver={"start": "median"}), "/solver/start")
    if row.needs_pairs:
        assert_refused(lambda: unlinked.fit(X, Y, LAPLACE, method=method), "/pairs")
        assert_refused(lambda: fit(method, x_strata=[0] * 200, y_strata=[0] * 300), "/method")


@each_method
@pytest.mark.parametrize("noise", [unlinked.Unknown(sd=1.0), unlinked.Uniform(half_width=1.0)])
def test_a_noise_is_served_or_refused_as_its_row_says(method, noise):
    if METHODS[method].serves(noise):
        assert (fit(method, noise=noise).objective is None) == (noise.family == "unknown")
    else:
        with pytest.raises(unlinked.SpecError, match=f"{method} cannot serve"):
            fit(method, noise=noise)
