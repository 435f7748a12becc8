"""The same checks on the fits under every noise law."""

import tracemalloc

import numpy as np
import pytest

import unlinked
from tests.support import oracle
from tests.support.laws import LAWS, scaled
from tests.unlinked.cases import CURVES, checked_fit, codes, column, contrast_of, draw, parsed
from tests.unlinked.solver.rivals import Discretised

pytestmark = pytest.mark.long

WITH_DENSITY = [name for name, law in LAWS.items() if oracle.noise_of(law).distribution.blur]
SKEWED = [name for name, law in LAWS.items() if oracle.noise_of(law).distribution.moment(3) > 0.5]


@pytest.mark.parametrize(("curve", "n_x", "n_y"), [("steps", 1000, 1000), ("power", 15, 100)])
def test_no_worse_than_the_true_curve(any_law, curve, n_x, n_y):
    x, y = draw(any_law, n_y, curve, n_x=n_x)
    fit = checked_fit(x, y, any_law)
    assert fit.outcome == "converged"
    assert fit.objective <= contrast_of(CURVES[curve](x), y, any_law)


@pytest.mark.parametrize("curve", ["flat", "steps"])
def test_the_bound_is_tight_under_a_staircase(any_law, curve):
    """The contrast is then at its smallest, so the tables' errors weigh most."""
    fit = checked_fit(*draw(any_law, 1000, curve, seed=3), any_law)
    assert fit.certificate.relative_gap <= 0.1


def test_no_rival_gets_below_the_bound(any_law):
    # With many records of X the masses are nearly free, and the bound has the least slack.
    x, y = draw(any_law, 60, n_x=3000, seed=1)
    fit, search = checked_fit(x, y, any_law), Discretised(y, any_law)
    levels, masses = column(fit, "value"), column(fit, "mass")
    grid, free = search.best_masses(np.append(levels, np.linspace(y.min() - 1, y.max() + 1, 60)))
    rivals = [(grid, free), (search.descend(grid, free), free)]
    rivals.append((levels + np.random.default_rng(0).normal(0, 0.01, levels.size), masses))
    least = min(oracle.contrast(y, *rival, any_law) for rival in rivals)
    assert 0.9 * fit.objective <= fit.certificate.lower_bound <= least


@pytest.mark.parametrize("n", [2, 3])
def test_brute_force_finds_nothing_much_better(any_law, n):
    x, y = draw(any_law, n, seed=n)
    fit, least = checked_fit(x, y / 3, any_law), Discretised(y / 3, any_law).brute_force(n)
    assert fit.certificate.lower_bound <= least
    assert fit.objective <= 1.02 * least


@pytest.mark.parametrize("name", WITH_DENSITY)
def test_fenchel_conditions(name):
    """The paper's section 5: the residual has mean zero under the noise about each level."""
    law = LAWS[name]
    noise = oracle.noise_of(law).distribution
    x, y = draw(law, 100, "steps")
    fit = unlinked.fit(x, y, law, solver={"tolerance": 1e-10})
    levels, masses = column(fit, "value"), column(fit, "mass")
    kinks = np.add.outer(noise.atoms, noise.blur.ends).ravel()

    def imbalance(level):
        """Return the two sides of the condition, one taken from the other."""
        fitted = sum(
            mass * noise.expect(lambda e, d=level - other: noise.cdf(e + d), kinks + other - level)
            for other, mass in zip(levels, masses, strict=True)
        )
        return 1 - noise.cdf(y - level).mean() - fitted

    # Beside an unbounded density the imbalance is so steep that a change of sign must do too.
    for level in levels[masses.argsort()[-3:]]:
        sides = [imbalance(level + shift) for shift in (-1e-3, 0, 1e-3)]
        assert min(sides) <= 2e-4
        assert max(sides) >= -2e-4


@pytest.mark.parametrize("name", SKEWED)
@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_staircase_is_recovered_under_skewed_noise(name, direction, sign):
    law, rng = LAWS[name], np.random.default_rng(0)
    x = rng.uniform(0, 10, 2000)
    y = sign * CURVES["steps"](x) + oracle.noise_of(law).distribution.rvs(x.size, rng)
    fit = checked_fit(x, y, law, direction=direction)
    np.testing.assert_allclose(fit.predict([1.6, 5, 8.4]), sign * np.array([0, 5, 10]), atol=0.25)
    assert fit.objective <= contrast_of(sign * CURVES["steps"](x), y, law)


@pytest.mark.parametrize(("tied", "direction"), [("x", "decreasing"), ("y", "increasing")])
def test_ties_in_x_and_whole_numbers_in_y(any_law, tied, direction):
    x, y = draw(any_law, 300, "steps", n_x=200)
    x, y = (x.round(), y) if tied == "x" else (x, y.round())
    fit = checked_fit(x, y, any_law, direction=direction)
    assert fit.objective <= contrast_of(
        CURVES["steps"](9.9 - 0.98 * x if tied == "x" else x), y, any_law
    )


def test_origin_and_units_of_y(any_law):
    x, y = draw(any_law, 150, "steps")
    plain = unlinked.fit(x, y, any_law)
    for shift, factor in [(1e15, 1e9), (-1e-3, 1e-6)]:
        moved = unlinked.fit(x, y * factor + shift, scaled(any_law, factor))
        assert moved.objective / factor == pytest.approx(plain.objective, rel=1e-3)
        assert np.abs((moved.predict(x) - shift) / factor - plain.predict(x)).mean() < 0.01


def test_a_wild_value_and_small_noise(any_law):
    law = scaled(any_law, 0.05)
    x, y = draw(law, 40)
    assert "extreme_values" in codes(checked_fit(np.append(x, 11), np.append(y, 999999999), law))


def test_a_constant_y(any_law):
    checked_fit(np.arange(20), np.full(20, -7.5), any_law)


def test_the_median_start_descends(any_law):
    x, y = draw(any_law, 60, "steps")
    fit = checked_fit(x, y, any_law, solver={"start": "median"})
    # Without noise the answer is exact, and no start is needed.
    assert fit.trace[0].levels == 1 or any_law["family"] == "none"
    assert fit.objective <= contrast_of(CURVES["steps"](x), y, any_law)


def test_no_time_still_gives_a_curve_and_a_true_bound(any_law):
    x, y = draw(any_law, 100)
    stopped = checked_fit(x, y, any_law, time_limit=0)
    assert stopped.certificate.lower_bound <= unlinked.fit(x, y, any_law).objective


def test_a_law_off_centre_is_centred_with_a_warning(any_law):
    x, y = draw(any_law, 30)
    law = parsed(any_law)
    fit = unlinked.fit(x, y, law)
    assert ("noise_centred" in codes(fit)) == (abs(law.offset) > 1e-9)
    assert fit.moments[0].direct == pytest.approx(y.mean())
    assert len(str(fit.noise)) < 2000


def test_no_noise_is_quantile_matching():
    x, y = draw(LAWS["gaussian"], 200)
    fit = checked_fit(x, y, LAWS["none"])
    np.testing.assert_array_equal(fit.predict(np.sort(x)), np.sort(y))


def test_a_large_empirical_law_needs_no_quadratic_memory():
    law = LAWS["empirical 100,000"]
    x, y = draw(law, 10_000)
    tracemalloc.start()
    try:
        unlinked.fit(x, y, law, solver={"max_iterations": 20})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # A byte for each value of the law and each record would take 1,000 MB.
    assert peak < 100e6
