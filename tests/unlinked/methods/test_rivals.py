"""What some of the rival methods promise beyond the checks of test_every_method.py."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import codes

ON_A_LATTICE = ["deconvolution", "wasserstein", "npmle"]
ITERATIVE = ["wasserstein", "npmle"]
LAPLACE = {"family": "laplace", "sd": 1.0}


def exponential(scale=1.0):
    return {"family": "gamma", "shape": 1.0, "scale": scale}


def sample(n=300, n_x=200, seed=0):
    """Return X and Y for the line y = x, with skewed noise."""
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 10, n_x), rng.uniform(0, 10, n) + rng.exponential(size=n) - 1


@pytest.mark.parametrize("method", ON_A_LATTICE)
def test_skewed_noise_is_removed_the_right_way_round(method):
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 5000)
    truth = np.where(x < 5, 3.0, 0.0)
    y = truth + rng.exponential(size=x.size) - 1
    fit = unlinked.fit(x, y, exponential(), method=method, direction="decreasing")
    # Quantile matching is 0.6 off.
    assert np.median(np.abs(fit.predict(x) - truth)) < 0.3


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


@pytest.mark.parametrize("method", ["quantile", "shrunk_quantile"])
def test_unknown_noise_gives_the_same_curve_and_no_contrast(method):
    x, y = sample()
    fit = unlinked.fit(x, y, {"family": "unknown", "sd": 1.0}, method=method)
    assert fit.knots == unlinked.fit(x, y, LAPLACE, method=method).knots
    assert fit.objective is None
