"""The pairs' weights, in the methods and checks that read pairs."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import GAUSSIAN, codes

AT = np.linspace(1, 9, 9)


def samples(n=400):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, n)
    return rng, x, x + rng.normal(size=n)


@pytest.mark.parametrize("method", ["linked_linear", "linked_isotonic"])
def test_a_weight_acts_as_so_many_copies(method):
    rng, x, y = samples(60)
    weights = rng.integers(0, 4, 60)
    copied = {"x": x.repeat(weights), "y": y.repeat(weights)}
    first, second = (
        unlinked.fit(x, y, GAUSSIAN, method=method, pairs=pairs).predict(AT)
        for pairs in ({"x": x, "y": y, "weights": weights}, copied)
    )
    assert first == pytest.approx(second)


def test_weights_undo_the_oversampling_of_noisy_pairs():
    rng, x, _ = samples(4000)
    noisy = rng.random(4000) < 0.5
    y = x + rng.normal(size=4000) * np.where(noisy, 3, 1)
    pairs = {"x": x, "y": y, "weights": np.where(noisy, 1, 9)}
    fit = unlinked.fit(x, y, unlinked.FromPairs(fit="gaussian"), pairs=pairs)
    assert fit.noise["sd"] == pytest.approx(np.sqrt(0.1 * 9 + 0.9), rel=0.03)


def test_pairs_of_slight_weight_move_neither_the_curve_nor_the_checks():
    _, x, y = samples()
    few, slight = {"x": x[:40], "y": y[:40]}, np.arange(400) >= 40
    pairs = {"x": x, "y": np.where(slight, 12 - y, y)}
    alone, weighted, plain = (
        unlinked.fit(x, y, GAUSSIAN, method="adaptive", pairs=each)
        for each in (few, pairs | {"weights": np.where(slight, 1e-6, 1)}, pairs)
    )
    assert weighted.predict(AT) == pytest.approx(alone.predict(AT), abs=0.1)
    assert codes(weighted) == codes(alone)
    assert {"pairs_contradict_direction", "pairs_contradict_curve"} <= set(codes(plain))
