"""Valid laws at the ends of what each family allows."""

import numpy as np
import pytest

from tests.support.laws import (
    COIN,
    GAUSSIAN,
    LAPLACE,
    UNIFORM,
    discrete,
    gamma,
    mixture,
    scaled,
    total,
)
from tests.unlinked.cases import CURVES, checked_fit, contrast_of, draw

NONE = {"family": "none"}
ODD = {
    "a tiny part far away": mixture([1 - 1e-6, 1e-6], [0, 1e4], [1, 1]),
    "a rare wide part": mixture([0.999, 0.001], [0, 0], [0.1, 30]),
    "parts like atoms": mixture([0.5, 0.5], [-1, 1], [1e-7, 1e-7]),
    "a mixture of one": mixture([1], [3], [1]),
    "a tiny atom far away": discrete([-1, 1, 1e6], [0.5, 0.5 - 1e-9, 1e-9]),
    "nearly one atom": discrete([0, 30], [0.999, 0.001]),
    "one atom": discrete([2.5], [1]),
    "one atom twice": discrete([2.5, 2.5], [0.5, 0.5]),
    "atoms out of order": discrete([1, -2, 1, 0.3], [0.25, 0.25, 0.25, 0.25]),
    "atoms far from zero": discrete([1e9, 1e9 + 2], [0.5, 0.5]),
    "a constant sample": {"family": "empirical", "values": [4.0] * 10},
    "a rounded sample": {
        "family": "empirical",
        "values": np.random.default_rng(0).normal(size=5000).round().tolist(),
    },
    "a sample with a wild value": {
        "family": "empirical",
        "values": [*np.random.default_rng(0).normal(size=500).tolist(), 1e5],
    },
    "a sample with heavy tails": {
        "family": "empirical",
        "values": np.random.default_rng(0).standard_cauchy(2000).tolist(),
    },
    "gamma 0.05": gamma(0.05, 4),
    "gamma 100,000": gamma(1e5, 0.003),
    "nothing twice": total(NONE, NONE),
    "nothing and a Gaussian": total(NONE, GAUSSIAN),
    "parts of unlike sizes": total(UNIFORM, scaled(LAPLACE, 1e-6)),
    "atoms barely blurred": total(COIN, scaled(GAUSSIAN, 1e-5)),
    "eight parts": total(*[COIN] * 4, *[scaled(COIN, 0.3)] * 3, UNIFORM),
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.parametrize(("curve", "n"), [("line", 25), ("flat", 1000)])
def test_an_odd_law_is_served_like_any_other(name, curve, n):
    law = ODD[name]
    x, y = draw(law, n, curve)
    fit = checked_fit(x, y, law)
    assert fit.outcome == "converged"
    assert fit.objective <= contrast_of(CURVES[curve](x), y, law)
