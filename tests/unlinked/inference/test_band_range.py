"""A band stays within the limits that Y shows, and only within those."""

import math

import numpy as np
import pytest

import unlinked
from tests.unlinked.inference.test_uncertainty import QUICK, edges
from unlinked.data.samples import Sample
from unlinked.inference.bands import possible_range
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

RNG = np.random.default_rng(0)
X = RNG.random(200)
BINARY = 1.0 * (RNG.random(X.size) < X)
STEEP = 10 * X - 5 + RNG.normal(0, 0.1, X.size)
# Each has its values, their conditional mean, and their limits.
OUTCOMES = {
    "binary": (BINARY, X, 0, 1),
    "coded 1 and 2": (BINARY + 1, X + 1, 1, 2),
    "share": (RNG.beta(1e-3 + 20 * X, 1e-3 + 20 * (1 - X)), X, 0, 1),
    "count": (RNG.poisson(3 * X), 3 * X, 0, math.inf),
}


def terms(sd):
    return {"noise": unlinked.Gaussian(sd=sd), "bands": QUICK}


def as_study(y, sd):
    sides = (Contribution(values=each) for each in (X, y))
    return fit_study(StudyTerms.parse(terms(sd)), *sides, Disclosure())


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_band_of_a_bounded_outcome_stops_at_its_limits_and_still_covers(name):
    y, mean, low, high = OUTCOMES[name]
    _, lower, upper = edges(unlinked.fit(X, y, **terms((y - mean).std())), X)
    assert lower.min() == low
    assert upper.max() == high or high == math.inf
    assert np.mean((lower <= mean) & (mean <= upper)) >= 0.85


def test_a_curve_that_leaves_the_limits_is_left_alone():
    given = terms(0.4) | {"method": "deconvolution"}
    fit = unlinked.fit(X, BINARY, **given)
    _, lower, upper = edges(fit)
    assert fit.knots == unlinked.fit(X, BINARY, **given | {"bands": None}).knots
    assert fit.predict(X).min() < 0 == lower.min()
    assert fit.predict(X).max() > 1 == upper.max()


def test_a_band_of_an_unbounded_outcome_may_pass_the_samples_extremes():
    _, lower, upper = edges(unlinked.fit(X, STEEP, **terms(0.1)))
    assert lower[0] < STEEP.min()
    assert upper[-1] > STEEP.max()


def test_a_study_takes_the_limits_from_its_coarse_records():
    y = BINARY.copy()
    y[y.argmax()], y[y.argmin()] = 7, -3
    _, lower, upper = edges(as_study(y, 0.4))
    assert (lower.min(), upper.max()) == (0, 1)


def test_the_outer_classes_of_a_study_are_not_taken_for_limits():
    fit = as_study(STEEP, 0.1)
    _, lower, upper = edges(fit)
    assert lower[0] < fit.knots[0].value - 0.05
    assert upper[-1] > fit.knots[-1].value + 0.05


@pytest.mark.parametrize(
    ("values", "counts", "limits"),
    [
        ([0, 1], [3, 1], (0, 1)),
        ([0], [50], (0, 1)),
        ([4], [50], (0, math.inf)),
        ([-1, 0.5], [1, 1], (-math.inf, math.inf)),
        ([-2, 3, 9], [19, 100, 20], (-math.inf, 9)),
        ([2, 3, 9], [50, 901, 49], (2, math.inf)),
    ],
)
def test_the_limits_that_a_sample_shows(values, counts, limits):
    assert possible_range(Sample.of(np.repeat(np.array(values, float), counts))) == limits
