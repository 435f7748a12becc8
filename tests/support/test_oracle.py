"""The other tests trust the oracle, so it answers to exact values and to adaptive quadrature."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from tests.support import laws, oracle
from tests.unlinked.cases import GAUSSIAN


@pytest.mark.parametrize("origin", [0.0, 1e100])
@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (GAUSSIAN, (math.sqrt(2) - 1) / math.sqrt(math.pi)),
        ({"family": "laplace", "scale": 3}, 3 / 4),
        ({"family": "uniform", "half_width": 3}, 1 / 2),
        (laws.gamma(1), 2 / math.e - 1 / 2),
        (laws.discrete([5, 9], [0.75, 0.25]), 0.75**2 + 3 * 0.25**2),
        ({"family": "empirical", "values": [9, 5, 5, 5]}, 0.75**2 + 3 * 0.25**2),
        (laws.total(laws.COIN, laws.COIN), 1 / 4),
        ({"family": "none"}, 0),
    ],
)
def test_one_record_at_one_level(law, expected, origin):
    assert oracle.contrast([origin], [origin], [1], law) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("parts", "known"),
    [
        ((laws.gamma(0.3), laws.gamma(1.2)), stats.gamma(1.5, loc=-1.5)),
        ((laws.UNIFORM, laws.UNIFORM), stats.triang(0.5, -2, 4)),
        ((laws.gamma(1, 2), laws.scaled(GAUSSIAN, 0.1)), stats.exponnorm(20, -2, 0.1)),
    ],
)
def test_sums_that_have_a_name(parts, known):
    found, at = oracle.noise_of(laws.total(*parts)).distribution, np.linspace(-4, 9, 300)
    np.testing.assert_allclose(found.cdf(at), known.cdf(at), atol=1e-7)
    np.testing.assert_allclose(found.pdf(at), known.pdf(at), atol=1e-5)
    assert found.moment(4) == pytest.approx(known.moment(4))


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("gaussian", 1e-10),
        ("laplace", 1e-10),
        ("mixture, one narrow part", 1e-8),
        ("gamma 0.3", 1e-6),
        ("discrete + laplace", 1e-10),
        ("uniform + gamma", 1e-8),
        ("discrete + discrete", 1e-10),
    ],
)
def test_against_adaptive_quadrature_with_weights(name, accuracy):
    law = laws.LAWS[name]
    y = np.array([0.3, -1.0, 0.3001, 0.32, 2.0, 250.0])
    weights = np.array([1, 2, 3, 1, 2, 1]) / 10
    levels, masses = np.array([1.5, -0.2, 249.0]), np.array([0.5, 0.45, 0.05])
    noise = oracle.noise_of(law).distribution

    def square(t):
        return (weights @ (y <= t) - masses @ noise.cdf(t - levels)) ** 2

    kinks = np.add.outer(noise.atoms, noise.blur.kinks if noise.blur else 0.0)
    ends = np.unique([-40, 70, 210, 320, *y, *np.add.outer(levels, kinks).ravel()])
    expected = sum(quad(square, *piece, epsabs=1e-11, epsrel=1e-11)[0] for piece in pairwise(ends))
    assert oracle.contrast(y, levels, masses, law, weights) == pytest.approx(expected, rel=accuracy)
