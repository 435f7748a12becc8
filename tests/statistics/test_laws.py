"""What every noise law must give the solver. `cases.LAWS` lists the laws."""

import numpy as np
import pytest
from scipy.integrate import quad

import unlinked
from benchmarks import oracle
from tests.statistics.cases import draw
from unlinked.noise.law import TAIL
from unlinked.samples import Sample
from unlinked.solver.attraction import Attraction

PLACES = np.array([-6.1, -1.3, -0.01, 0.0, 0.4, 2.2])


def parsed(law):
    return unlinked.Spec.parse({"x": [0, 1], "y": [0, 1], "noise": law}).noise


@pytest.fixture(scope="module")
def kernel(law):
    return parsed(law).kernel()


def test_spread_and_moments(family):
    law = parsed(family(2.5))
    noise = oracle.noise_of(family(2.5)).distribution
    assert law.spread == pytest.approx(noise.std())
    expected = [noise.moment(k) / law.spread**k for k in range(7)]
    np.testing.assert_allclose(law.standard_moments(6), expected, rtol=1e-7, atol=1e-9)


def test_single_kernel_is_the_mean_distance_to_the_noise(law, kernel):
    noise = oracle.noise_of(law).distribution
    tails = [quad(noise.sf, t, 40) if t >= 0 else quad(noise.cdf, -40, t) for t in PLACES]
    jet = kernel.single(PLACES)
    np.testing.assert_allclose(jet.value, 2 * np.array(tails)[:, 0], atol=1e-9)
    np.testing.assert_allclose(jet.slope, 2 * (noise.cdf(PLACES) - (PLACES >= 0)), atol=1e-12)
    np.testing.assert_allclose(jet.curvature, 2 * noise.pdf(PLACES), atol=1e-12)


def test_double_kernel_completes_the_energy_distance(law, kernel):
    for d in PLACES:
        levels = np.array([0.0, d])
        attraction = (kernel.single(-levels).value + np.abs(levels)).mean()
        repulsion = (kernel.double(levels).value + np.abs(levels)).mean()
        expected = oracle.contrast([0.0], levels, [1, 1], law)
        assert attraction - repulsion / 2 == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", ["single", "double"])
def test_derivatives_match_differences(kernel, name):
    function, at, h = getattr(kernel, name), PLACES[PLACES != 0], 1e-5
    below, here, above = function(at - h), function(at), function(at + h)
    np.testing.assert_allclose(here.slope, (above.value - below.value) / (2 * h), atol=1e-8)
    np.testing.assert_allclose(here.curvature, (above.slope - below.slope) / (2 * h), atol=1e-8)


@pytest.mark.parametrize("name", ["single", "double"])
def test_nothing_is_left_beyond_the_reach(kernel, name):
    beyond = kernel.reach * np.geomspace(1, 1e6, 200)
    jet = getattr(kernel, name)(np.concatenate((-beyond, beyond)))
    assert np.abs([jet.value, jet.slope]).max() <= TAIL
    assert np.isfinite(jet.curvature).all()


def test_fourth_bounds_the_fourth_derivative(kernel):
    at, h = np.linspace(-kernel.reach, kernel.reach, 20_001, retstep=True)
    assert np.diff(kernel.double(at).curvature, 2).max() / h**2 <= kernel.fourth


SHAPES = {
    "smooth": lambda rng: rng.normal(0, 3, 2000),
    "ties": lambda rng: rng.normal(0, 8, 2000).round() * 0.37,
    "one heavy tie": lambda rng: np.append(np.full(5000, 0.123), rng.normal(size=100)),
    "heavy tails": lambda rng: rng.standard_cauchy(2000).clip(-3000, 3000),
    "clusters": lambda rng: rng.normal(size=2000) + 1000 * rng.integers(-3, 3, 2000),
    "narrow": lambda rng: rng.normal(0.01, 1e-4, 200),
    "long": lambda rng: rng.uniform(-500, 500, 4000),
    "few": lambda rng: rng.normal(size=10),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_attraction_is_within_its_stated_error(kernel, shape):
    rng = np.random.default_rng(0)
    y = SHAPES[shape](rng)
    near = rng.choice(y, 200) + rng.normal(size=200) * np.geomspace(1e-4, 10, 200)
    at = np.sort(np.concatenate((near, np.linspace(y.min() - 40, y.max() + 40, 100))))
    apart = y - at[:, None]
    direct = (np.abs(apart) + kernel.single(apart).value).mean(axis=1)
    attraction = Attraction(Sample.of(y), kernel)
    rounding = 4 * TAIL + 16 * np.finfo(float).eps * (np.ptp(y) + 2 * kernel.reach)
    assert np.abs(attraction(at).value - direct).max() <= attraction.error + rounding


def test_a_law_is_reported_as_it_was_given(law):
    x, y = draw(law, 50)
    fit = unlinked.fit(x, y, parsed(law))
    assert fit.noise == law
    assert fit.knots == unlinked.fit(x, y, law).knots


def test_laplace_scale_is_sd_over_root_two():
    x, y = draw({"family": "laplace", "scale": 2}, 100)
    by_scale = unlinked.fit(x, y, unlinked.Laplace(scale=2))
    by_sd = unlinked.fit(x, y, unlinked.Laplace(sd=8**0.5))
    assert by_scale.objective == pytest.approx(by_sd.objective, rel=1e-6)
