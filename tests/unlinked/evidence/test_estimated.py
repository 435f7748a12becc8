"""Noise from pairs and from repeated readings, and the law as a result reports it."""

import numpy as np
import pytest
from scipy import stats

import unlinked
from unlinked import FromPairs, FromRepeats
from unlinked.evidence import residuals

SHAPES = ["empirical", "gaussian", "laplace", "gaussian_mixture"]
RNG = np.random.default_rng(0)
X, SIGNAL = RNG.uniform(0, 10, 400), RNG.uniform(0, 10, 400)
Y, REPEAT = SIGNAL + RNG.laplace(0, 1, (2, 400))
PAIRS = {"x": SIGNAL[:100], "y": Y[:100]}


def messages(fit):
    return {warning.code: warning.message for warning in fit.warnings}


def sd_of(noise):
    return noise.get("sd") or unlinked.GaussianMixture(**noise).spread


@pytest.mark.parametrize("n", [20, 50, 200])
@pytest.mark.parametrize(
    "curve", [np.zeros_like, lambda x: x, lambda x: 6.0 * (x > 5), lambda x: (x - 5) ** 3 / 20]
)
def test_the_sd_from_pairs_is_nearly_unbiased(curve, n):
    rng, sds = np.random.default_rng(n), []
    for _ in range(300):
        x = np.sort(rng.uniform(0, 10, n))
        pairs = unlinked.Pairs(x=x, y=curve(x) + rng.normal(size=n))
        sds.append(residuals.of_pairs(pairs, "increasing").sd)
    assert np.mean(sds) == pytest.approx(1, abs=0.07 if n == 20 else 0.035)


def test_pairs_in_distant_groups_give_the_pooled_variance():
    groups = np.random.default_rng(1).normal(size=(3, 6)) - [[0], [100], [200]]
    pairs = {"x": np.repeat([1, 2, 3], 6), "y": groups.ravel()}
    fit = unlinked.fit(X, Y, FromPairs(fit="gaussian"), pairs=pairs, direction="decreasing")
    assert fit.noise["sd"] == pytest.approx(np.sqrt(groups.var(axis=1, ddof=1).mean()))
    assert "about 15 independent" in messages(fit)["few_residuals"]


def test_skew_survives_in_both_directions():
    rng = np.random.default_rng(2)
    x, noise = rng.uniform(0, 10, 5000), rng.exponential(size=5000)
    for sign, direction in ((1, "increasing"), (-1, "decreasing")):
        pairs = {"x": x, "y": sign * x + noise}
        fit = unlinked.fit(X, Y, FromPairs(), pairs=pairs, direction=direction)
        assert fit.noise["skewness"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_has_the_residuals_sd(shape):
    repeats = unlinked.fit(X, Y, FromRepeats(fit=shape), y_repeat=REPEAT)
    assert repeats.noise["family"] == shape
    assert sd_of(repeats.noise) == pytest.approx(np.std((Y - REPEAT) / 2))
    assert "repeats_understate_noise" in messages(repeats)
    assert not {"repeats_differ", "noise_centred", "few_residuals"} & messages(repeats).keys()
    pairs = unlinked.fit(X, Y, FromPairs(fit=shape), pairs=PAIRS)
    plain = unlinked.fit(X, Y, FromPairs(fit="gaussian"), pairs=PAIRS)
    assert pairs.noise["family"] == shape
    assert sd_of(pairs.noise) == pytest.approx(plain.noise["sd"])


def test_repeats_are_their_mean_with_their_half_differences_as_noise():
    halves = (Y - REPEAT) / 2 - np.mean(Y - REPEAT) / 2
    by_hand = unlinked.fit(X, (Y + REPEAT) / 2, unlinked.Empirical(values=[*halves, *-halves]))
    fit = unlinked.fit(X, Y, FromRepeats(), y_repeat=REPEAT)
    assert fit.objective == pytest.approx(by_hand.objective, rel=0.02)
    assert fit.moments[3].direct == pytest.approx(by_hand.moments[3].direct)
    assert fit.noise == pytest.approx(by_hand.noise | {"n": 400})


def test_repeats_use_the_weights():
    weights = np.random.default_rng(3).integers(0, 4, Y.size)
    weighted = unlinked.fit(X, Y, FromRepeats(), y_repeat=REPEAT, y_weights=weights)
    repeated = unlinked.fit(X, Y.repeat(weights), FromRepeats(), y_repeat=REPEAT.repeat(weights))
    assert weighted.noise | {"n": 0} == repeated.noise | {"n": 0}
    assert weighted.knots == repeated.knots


def test_a_shift_between_readings_is_reported_and_is_not_noise():
    fit = unlinked.fit(X, Y, FromRepeats(fit="laplace"), y_repeat=REPEAT + 30)
    assert f"is {np.mean(REPEAT + 30 - Y):.3g} above y" in messages(fit)["repeats_differ"]
    assert fit.noise["sd"] == pytest.approx(np.std((Y - REPEAT) / 2))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "data",
    [
        {"y_repeat": Y},
        {"y_repeat": Y + 0.1},
        {"pairs": {"x": [1, 2, 3], "y": [4, 5, 6]}},
        {"pairs": {"x": [1, 1, 1, 2], "y": [0.1] * 4}},
    ],
)
def test_residuals_that_do_not_vary_mean_no_noise(data, shape):
    noise = FromPairs(fit=shape) if "pairs" in data else FromRepeats(fit=shape)
    fit = unlinked.fit(X, Y, noise, **data)
    assert fit.noise == {"family": "none"}
    assert "no_noise_found" in messages(fit)


@pytest.mark.parametrize("shape", SHAPES)
def test_two_pairs_will_do(shape):
    fit = unlinked.fit(X, Y, FromPairs(fit=shape), pairs={"x": [1, 1], "y": [3, 5]})
    assert sd_of(fit.noise) == pytest.approx(np.sqrt(2))


def test_residuals_beyond_floats_are_a_clear_error():
    with pytest.raises(unlinked.FitError, match="units"):
        unlinked.fit(X, Y, FromPairs(fit="laplace"), pairs={"x": [1, 1], "y": [1e100, -1e100]})


def mixture_of(noise):
    pairs = unlinked.Pairs(x=np.zeros(noise.size), y=noise)
    return residuals.of_pairs(pairs, "increasing").law("gaussian_mixture")


def test_em_recovers_a_skewed_mixture():
    rng = np.random.default_rng(4)
    law = mixture_of(np.append(rng.normal(-1, 0.5, 40_000), rng.normal(4, 2, 10_000)))
    found = np.array([law.weights, law.means, law.sds])[:, law.means.argsort()]
    assert found == pytest.approx(np.array([[0.8, 0.2], [-1, 4], [0.5, 2]]), rel=0.03)


def test_bic_keeps_one_component_for_gaussian_noise():
    assert mixture_of(np.random.default_rng(5).normal(size=2000)).weights.size == 1


def test_no_component_collapses_on_tied_residuals():
    law = mixture_of(np.append(np.zeros(500), np.random.default_rng(6).normal(size=500)))
    assert law.sds.min() > 0.04 * law.spread


def test_a_mixture_from_repeats_is_symmetric_and_close():
    rng = np.random.default_rng(7)
    halves = rng.normal(rng.choice([-3, 0, 0, 3], 20_000), 0.6)
    law = residuals.of_repeats(halves, -halves, None).law("gaussian_mixture")
    t = np.linspace(-5, 5, 41)
    assert law.cdf(t) + law.cdf(-t) == pytest.approx(1)
    truth = np.mean([stats.norm.cdf(t, mean, 0.6) for mean in (-3, 0, 0, 3)], axis=0)
    assert law.cdf(t) == pytest.approx(truth, abs=0.01)


def test_pairs_that_run_the_other_way_bring_a_warning():
    noise, pairs = unlinked.Laplace(scale=1), {name: PAIRS[name].round() for name in "xy"}
    assert "pairs_contradict_direction" not in messages(unlinked.fit(X, Y, noise, pairs=pairs))
    fit = unlinked.fit(X, Y, noise, pairs=pairs, direction="decreasing")
    correlation = stats.spearmanr(pairs["x"], pairs["y"]).statistic
    assert f"is {correlation:.2f}." in messages(fit)["pairs_contradict_direction"]


def test_a_law_is_centred_and_the_warning_says_by_how_much():
    fit = unlinked.fit(X, Y, unlinked.Discrete(values=[0, 2], probabilities=[0.25, 0.75]))
    assert fit.noise["values"] == [-1.5, 0.5]
    assert "mean 1.5," in messages(fit)["noise_centred"]
    centred = unlinked.Discrete(values=[-0.3, 0.1], probabilities=[0.25, 0.75])
    assert "noise_centred" not in messages(unlinked.fit(X, Y, centred))


def test_unknown_noise_gives_two_direct_moments():
    fit = unlinked.fit(X, Y, unlinked.Unknown(sd=1), method="quantile")
    direct = [moment.direct for moment in fit.moments]
    assert direct == [pytest.approx(Y.mean()), pytest.approx(np.mean(Y**2) - 1), None, None]
    assert [moment.standard_error is None for moment in fit.moments] == [False, False, True, True]
    assert None not in [moment.plug_in for moment in fit.moments]
    assert (fit.objective, "moment_overflow" in messages(fit)) == (None, False)
