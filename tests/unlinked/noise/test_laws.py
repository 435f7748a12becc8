"""What every noise law must tell of itself, and give the solver."""

import numpy as np
import pytest
from scipy import stats

import unlinked
from tests.support import oracle
from tests.support.laws import LAWS, scaled
from tests.unlinked.cases import draw, parsed
from unlinked.data.samples import Sample
from unlinked.noise.kernel import TAIL
from unlinked.solver.attraction import Attraction

PLACES = np.array([-6.1, -1.3, -0.45, -0.01, 0.0, 0.4, 2.2, 9.0])
KERNELS = pytest.mark.parametrize("name", ["single", "double"])


@pytest.fixture(scope="module", params=[name for name in LAWS if name != "none"])
def noisy(request):
    """Every law that can be scaled to sd 1, as kernels are."""
    return LAWS[request.param]


@pytest.fixture(scope="module")
def kernel(noisy):
    return parsed(scaled(noisy, 2.5)).kernel()


def test_spread_and_moments(noisy):
    law = parsed(scaled(noisy, 2.5))
    noise = oracle.noise_of(noisy).distribution
    assert law.spread == pytest.approx(2.5)
    expected = [noise.moment(k) for k in range(9)]
    np.testing.assert_allclose(law.standard_moments(8), expected, rtol=1e-6, atol=1e-9)


def test_cdf(any_law):
    law, noise = parsed(scaled(any_law, 4)), oracle.noise_of(any_law).distribution
    at = np.append(np.linspace(-7.003, 9, 200), [-1e99, -0.0, 0.0, 1e99])
    np.testing.assert_allclose(law.cdf(4 * at), noise.cdf(at), atol=1e-5)
    outside = np.array([-1, 1]) * (law.reach / 4 + 1e-9)
    np.testing.assert_allclose(noise.cdf(outside), [0, 1], atol=1e-11)


def test_characteristic_function(any_law):
    law, noise = parsed(scaled(any_law, 4)), oracle.noise_of(any_law).distribution
    omegas, cuts = np.array([0, -0.7, 0.05, 1.3, 5]), np.linspace(-20, 40, 200)
    expected = [noise.expect(lambda e, w=w: np.exp(1j * w * e), cuts) for w in omegas]
    np.testing.assert_allclose(law.characteristic(omegas / 4), expected, atol=1e-7)


def test_draws_follow_the_law_and_the_seed(any_law):
    law, noise = parsed(scaled(any_law, 4)), oracle.noise_of(any_law).distribution
    first, second = (law.draw(np.random.default_rng(0), 20_000) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    at = np.linspace(-4.003, 6, 300)
    distance = np.abs(np.sort(first).searchsorted(4 * at) / first.size - noise.cdf(at)).max()
    assert distance < stats.kstwo.isf(1e-4, first.size)


def test_centring_changes_only_the_offset(any_law):
    law = parsed(any_law)
    centred = law.centred()
    assert centred.offset == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(centred.cdf(PLACES + 1e-4), law.cdf(PLACES + 1e-4), atol=1e-7)


def test_single_kernel_is_the_mean_distance_to_the_noise(noisy, kernel):
    noise = oracle.noise_of(noisy).distribution
    distances = [noise.expect(lambda e, t=t: np.abs(t - e), [t]) for t in PLACES]
    jet = kernel.single(PLACES)
    np.testing.assert_allclose(jet.value + np.abs(PLACES), distances, 0, kernel.error + 1e-9)
    assert kernel.error < 1e-4
    slopes = 2 * (noise.cdf(PLACES) - (PLACES >= 0))
    np.testing.assert_allclose(jet.slope, slopes, 0, 1e-3 if kernel.error else 1e-12)
    if kernel.smooth:
        densities = noise.pdf(PLACES)
        np.testing.assert_allclose(jet.curvature / 2, densities, 0, 1e-2 if kernel.error else 1e-12)


def test_double_kernel_completes_the_energy_distance(noisy, kernel):
    # Beside an infinite density the quadrature itself is less exact.
    accuracy = 1e-6 if noisy.get("shape", 1) < 1 else 1e-10
    for d in PLACES:
        levels = np.array([0.0, d])
        attraction = (kernel.single(-levels).value + np.abs(levels)).mean()
        repulsion = (kernel.double(levels).value + np.abs(levels)).mean()
        expected = oracle.contrast([0.0], levels, [1, 1], noisy)
        assert attraction - repulsion / 2 == pytest.approx(expected, accuracy, 1.5 * kernel.error)


def test_double_kernel_is_even(kernel):
    at = np.linspace(1e-3, kernel.reach, 500)
    left, right = kernel.double(-at), kernel.double(at)
    np.testing.assert_allclose(left.value, right.value, 0, 2 * kernel.error + 1e-12)


@KERNELS
def test_derivatives_match_differences(kernel, name):
    function, at, h = getattr(kernel, name), PLACES + 0.0012345, 1e-6
    below, here, above = function(at - h), function(at), function(at + h)
    slopes = (above.value - below.value) / (2 * h)
    if kernel.atomic:
        # A kink may lie within h, and then the slope lies between those on either side.
        assert (np.abs(here.slope - slopes) <= np.abs(above.slope - below.slope) + 1e-8).all()
        return
    np.testing.assert_allclose(here.slope, slopes, atol=1e-8)
    np.testing.assert_allclose(here.curvature, (above.slope - below.slope) / (2 * h), 1e-6, 1e-8)


@KERNELS
def test_nothing_is_left_beyond_the_reach(kernel, name):
    beyond = kernel.reach * np.geomspace(1 + 1e-12, 1e6, 200)
    jet = getattr(kernel, name)(np.concatenate((-beyond, beyond)))
    assert np.abs([jet.value, jet.slope]).max() <= TAIL
    assert np.isfinite(jet.curvature).all()


def test_the_single_kernel_sags_no_more_than_it_says(kernel):
    at = np.linspace(-kernel.reach, kernel.reach, 100_000)
    slopes = kernel.single(at).slope + np.sign(at)
    assert (np.maximum.accumulate(slopes) - slopes).max() <= kernel.sag + 1e-12


def test_fourth_bounds_the_fourth_derivative(law):
    kernel = parsed(law).kernel()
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
    near = rng.choice(y, 60) + rng.normal(size=60) * np.geomspace(1e-4, 10, 60)
    at = np.sort(np.concatenate((near, np.linspace(y.min() - 40, y.max() + 40, 30))))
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
