"""The other tests trust the oracle, so it answers to exact values and to adaptive quadrature."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from benchmarks import oracle
from tests.statistics.cases import GAUSSIAN


@pytest.mark.parametrize("origin", [0.0, 1e100])
def test_one_record_at_one_level(origin):
    gaussian = oracle.contrast([origin], [origin], [1], GAUSSIAN)
    assert gaussian == pytest.approx((math.sqrt(2) - 1) / math.sqrt(math.pi), rel=1e-12)
    laplace = oracle.contrast([origin], [origin], [1], {"family": "laplace", "scale": 3})
    assert laplace == pytest.approx(3 / 4, rel=1e-12)


def test_against_adaptive_quadrature_with_weights(law):
    y = np.array([0.3, -1.0, 0.3001, 0.32, 2.0, 150.0])
    weights = np.array([1, 2, 3, 1, 2, 1]) / 10
    levels, masses = np.array([1.5, -0.2, 149.0]), np.array([0.5, 0.45, 0.05])
    noise = oracle.noise_of(law)

    def square(t):
        return (weights @ (y <= t) - masses @ noise.distribution.cdf(t - levels)) ** 2

    ends = np.unique([-40, 40, 110, 190, *y, *np.add.outer(levels, noise.kinks).ravel()])
    expected = sum(quad(square, *piece, epsabs=1e-13, epsrel=1e-12)[0] for piece in pairwise(ends))
    assert oracle.contrast(y, levels, masses, law, weights) == pytest.approx(expected, rel=1e-10)
