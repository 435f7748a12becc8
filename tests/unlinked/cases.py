"""Samples, laws and the checks that every fit must pass."""

import traceback

import numpy as np
import pytest

import unlinked
from tests.support import oracle

# JSON forms at a given sd, for the many tests that take `law` or `family`. Those that take
# `any_law` meet every law of `tests.support.laws.LAWS`.
LAWS = {
    "gaussian": lambda sd: {"family": "gaussian", "sd": sd},
    "laplace": lambda sd: {"family": "laplace", "sd": sd},
}
GAUSSIAN = LAWS["gaussian"](1.0)

SECRET = 73914.0
GOOD = {"x": [1, 2, SECRET], "y": [SECRET, 5, 6], "noise": GAUSSIAN}

CURVES = {
    "line": lambda x: x,
    "flat": np.zeros_like,
    "steps": lambda x: 5 * np.floor(0.3 * x),
    "power": lambda x: np.sign(x - 5) * (x - 5) ** 4 / 120,
    "steep": np.exp,
}


def draw(law, n, curve="line", seed=0, n_x=None):
    """Return independent samples of X, uniform on [0, 10], and of Y."""
    rng = np.random.default_rng(seed)
    noise = oracle.noise_of(law).distribution.rvs(n, random_state=rng)
    return rng.uniform(0, 10, n_x or n), CURVES[curve](rng.uniform(0, 10, n)) + noise


def column(fit, name):
    return np.array([getattr(knot, name) for knot in fit.knots])


def codes(fit):
    return [warning.code for warning in fit.warnings]


def numbers(fit):
    """Return all of a result that must repeat exactly."""
    return {**fit.to_dict(), "seconds": None}


def assert_refused(call, pointer):
    with pytest.raises(unlinked.SpecError) as caught:
        call()
    error = caught.value
    assert [problem.pointer for problem in error.problems] == [pointer]
    assert str(error).startswith(f"{pointer}: ")
    assert "3914" not in repr(error) + "".join(traceback.format_exception(error))


def contrast_of(values, y, law):
    """Return the contrast of a curve that takes these values at the records of X."""
    return oracle.contrast(y, *np.unique(values, return_counts=True), law)


def parsed(law):
    return unlinked.Spec.parse({"x": [0, 1], "y": [0, 1], "noise": law}).noise


def checked_fit(x, y, law, accuracy=None, **options):
    """Fit, and hold the result to all that the interface promises of any fit."""
    accuracy = accuracy or (1e-6 if law["family"] in LAWS else 1e-3)
    fit = unlinked.fit(x, y, law, **options)
    at, values, counts = (column(fit, name) for name in ("x", "value", "count"))
    assert (fit.n_x, fit.n_y) == (len(x), len(y))
    assert at.size <= 5000
    assert at[0] == np.min(x)
    assert np.isin(at, x).all()
    assert (np.diff(at) > 0).all()
    assert (np.diff(values) * (1 if fit.direction == "increasing" else -1) > 0).all()
    np.testing.assert_array_equal(counts, np.diff(np.sort(x).searchsorted(at), append=len(x)))
    np.testing.assert_allclose(column(fit, "mass"), counts / len(x), rtol=1e-9)
    np.testing.assert_array_equal(fit.predict(np.sort(x)), values.repeat(counts))

    truth = oracle.contrast(y, values, counts, law)
    # Under a discrete law the fit can be perfect, and both figures are then only rounding.
    rounding = 1e-15 * parsed(law).spread
    assert fit.objective == pytest.approx(truth, rel=accuracy, abs=rounding)
    bound = fit.certificate.lower_bound
    assert 0 <= bound <= min(truth, fit.objective)
    assert fit.certificate.relative_gap == pytest.approx(
        1 - bound / fit.objective if fit.objective else 0
    )

    assert len(fit.trace) <= 2000
    assert fit.trace[0].iteration == 0
    assert (np.diff([row.iteration for row in fit.trace]) > 0).all()
    assert (fit.trace[-1].objective, fit.trace[-1].levels) == (fit.objective, at.size)
    assert fit.outcome == "converged" or fit.outcome in codes(fit)
    return fit
