"""The adaptive method: it finds the curve's kind, beats the staircase, and takes any spec."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from tests.support import oracle
from tests.support.examples import examples
from tests.support.laws import LAWS as EVERY_LAW
from tests.support.laws import gamma, scaled
from tests.unlinked.cases import GAUSSIAN, LAWS, column, draw

LAPLACE = LAWS["laplace"](1.0)
UNKNOWN = {"family": "unknown", "sd": 1.0}
SHAPES = {
    "flat": np.zeros_like,
    "line": lambda x: 0.8 * x,
    "smooth": lambda x: np.exp(x / 3.5),
    "steps": lambda x: 6.0 * (x > 3) + 5.0 * (x > 8),
    "smooth_with_jumps": lambda x: 0.6 * x + 7 * (x > 4),
}


def shuffled(curve, law=LAPLACE, n=800, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, n)
    return x, curve(x) + oracle.noise_of(law).distribution.rvs(n, random_state=rng)


def adaptive(x, y, law=LAPLACE, **options):
    return unlinked.fit(x, y, law, **{"method": "adaptive", "design": "shuffled", **options})


def error(fit, x, curve):
    return np.mean((fit.predict(x) - curve(x)) ** 2)


@pytest.mark.parametrize("shape", SHAPES)
def test_it_names_the_shape_and_beats_the_staircase(shape):
    curve, errors, named = SHAPES[shape], [], []
    for seed in range(3):
        x, y = shuffled(curve, seed=seed)
        fit = adaptive(x, y)
        errors.append([error(f, x, curve) for f in (fit, unlinked.fit(x, y, LAPLACE))])
        named.append(fit.shape.favoured)
        assert sum(fit.shape.weights.values()) == pytest.approx(1)
    assert named.count(shape) >= 2
    assert np.divide(*np.sum(errors, axis=0)) < 0.7


@pytest.mark.parametrize("name", EVERY_LAW)
def test_every_law_in_both_directions(name):
    law = EVERY_LAW[name]
    for direction, sign in (("increasing", 1), ("decreasing", -1)):
        x, y = shuffled(lambda x, sign=sign: sign * np.sqrt(9 * x), law, 400)
        fit = adaptive(x, y, law, direction=direction)
        assert np.mean((fit.predict(x) - sign * np.sqrt(9 * x)) ** 2) < 0.1


@pytest.mark.parametrize("name", ["laplace", "gamma 2.5", "discrete, skewed", "none"])
def test_the_objective_is_the_contrast_of_the_curve(name):
    law = EVERY_LAW[name]
    x, y = shuffled(SHAPES["smooth"], law, 300)
    fit = adaptive(x, y, law)
    levels, counts = np.unique(fit.predict(x), return_counts=True)
    assert fit.objective == pytest.approx(oracle.contrast(y, levels, counts, law), 1e-3, 1e-12)


def test_a_skewed_noise_called_gaussian_is_not_read_as_signal():
    x, y = shuffled(SHAPES["flat"], gamma(2, 0.5**0.5), 2000)
    fit = adaptive(x, y, GAUSSIAN)
    assert fit.shape.noise_doubt > 0.9
    rival = unlinked.fit(x, y, GAUSSIAN)
    assert error(fit, x, SHAPES["flat"]) < 0.5 * error(rival, x, SHAPES["flat"])
    assert adaptive(*shuffled(SHAPES["line"])).shape.noise_doubt < 0.1


def test_only_the_sd_is_enough_for_steps():
    x, y = shuffled(SHAPES["steps"], gamma(2, 0.5**0.5))
    fit = adaptive(x, y, UNKNOWN)
    rival = unlinked.fit(x, y, UNKNOWN, method="shrunk_quantile")
    assert fit.objective is None
    assert error(fit, x, SHAPES["steps"]) < 0.3 * error(rival, x, SHAPES["steps"])


def test_pairs_and_unlinked_records_do_better_together_than_either_alone():
    # The noise grows with x, which misleads the unlinked fit.
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 10, 1000)
        y = 0.3 * x + rng.normal(size=1000) * x / np.sqrt(100 / 3)
        pairs = {"x": x[:60], "y": y[:60]}
        fits = (
            adaptive(x, y, UNKNOWN, pairs=pairs),
            adaptive(x, y, UNKNOWN),
            unlinked.fit(x, y, GAUSSIAN, pairs=pairs, method="linked_isotonic"),
        )
        errors.append([error(fit, x, lambda x: 0.3 * x) for fit in fits])
    both, alone, linked = np.mean(errors, axis=0)
    assert both < min(alone, linked)


def test_pairs_beside_a_constant_x_leave_the_curve_at_the_mean_of_y():
    _, y = shuffled(SHAPES["flat"], n=200)
    fit = adaptive(np.zeros(200), y, pairs={"x": np.full(30, 99.0), "y": y[:30]})
    assert fit.predict([0]) == pytest.approx(y.mean(), abs=0.2)


def test_many_records_with_skewed_growing_noise_do_not_overrule_the_pairs():
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x = rng.uniform(1, 10, 3000)
        y = 0.3 * x * rng.gamma(1.5, 1 / 1.5, 3000)
        pairs = {"x": x[:50], "y": y[:50]}
        fits = (
            adaptive(x, y, unlinked.FromPairs(), pairs=pairs),
            unlinked.fit(x, y, GAUSSIAN, pairs=pairs, method="linked_isotonic"),
        )
        errors.append([error(fit, x, lambda x: 0.3 * x) for fit in fits])
    both, linked = np.mean(errors, axis=0)
    assert both < linked


def test_weights_restore_a_biased_sample():
    rng = np.random.default_rng(0)
    x, _ = shuffled(SHAPES["line"], n=3000)
    behind = 10 * np.sqrt(rng.uniform(0.01, 1, 3000))
    y = 0.8 * behind + rng.laplace(0, 0.5**0.5, 3000)
    x = x[x > 1]
    weighted = adaptive(x, y, design="independent", y_weights=1 / behind)
    assert error(weighted, x, SHAPES["line"]) < 0.05
    assert error(adaptive(x, y, design="independent"), x, SHAPES["line"]) > 0.3


@pytest.mark.parametrize("law", [LAPLACE, UNKNOWN])
def test_a_wild_value_barely_moves_the_rest(law):
    x, y = shuffled(SHAPES["line"])
    fit = adaptive(np.append(x, 10), np.append(y, 999999999), law)
    assert np.mean((fit.predict(x) - 0.8 * x) ** 2) < 0.1


@pytest.mark.parametrize("sd", [1e-2, 1e-6])
def test_under_tiny_noise_it_is_as_good_as_quantile_matching(sd):
    def rough(x):
        return x + 0.3 * np.sin(3 * x) + np.floor(x / 1.3)

    law = scaled(GAUSSIAN, sd)
    x, y = shuffled(rough, law)
    rival = unlinked.fit(x, y, law, method="quantile")
    assert error(adaptive(x, y, law), x, rough) <= 1.5 * error(rival, x, rough) + 1e-12


def test_a_large_sample_gets_a_fine_staircase():
    x, y = shuffled(SHAPES["smooth_with_jumps"], n=50_000)
    fit = adaptive(x, y)
    assert (fit.interpolation, len(fit.knots) <= 5000) == ("step", True)
    assert error(fit, x, SHAPES["smooth_with_jumps"]) < 0.01


@examples(120)
@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(*[st.sampled_from([2, 3, 10, 150])] * 2),
    grains=st.tuples(*[st.sampled_from([1e-9, 1.0, 6.0, 100.0])] * 2),
    law=st.sampled_from([GAUSSIAN, UNKNOWN, {"family": "none"}, EVERY_LAW["discrete, skewed"]]),
    size=st.sampled_from([1e-12, 1e-3, 1.0, 1e3, 1e12]),
    weighting=st.sampled_from([0.0, 4.0]),
    pairs=st.sampled_from([0, 2, 30]),
    design=st.sampled_from(["shuffled", "independent"]),
    sign=st.sampled_from([1, -1]),
)
def test_any_spec_gives_a_monotone_curve(
    seed, sizes, grains, law, size, weighting, pairs, design, sign
):
    rng = np.random.default_rng(seed)
    drawn = draw(GAUSSIAN, sizes[1], ("line", "steps", "steep")[seed % 3], seed, sizes[0])
    x, y = ((values / grain).round() * grain for values, grain in zip(drawn, grains, strict=True))
    fit = adaptive(
        x,
        y,
        scaled(law, size),
        design=design,
        direction="increasing" if sign == 1 else "decreasing",
        x_weights=rng.lognormal(0, weighting, x.size),
        y_weights=rng.lognormal(0, weighting, y.size),
        pairs={"x": rng.uniform(-5, 15, pairs), "y": rng.choice(y, pairs)} if pairs else None,
        bands={"replicates": 20} if seed % 16 == 0 else None,
    )
    assert (np.diff(column(fit, "x")) > 0).all()
    assert (sign * np.diff(column(fit, "value")) >= 0).all()
    assert column(fit, "count").sum() == fit.n_x


@pytest.mark.parametrize("design", ["shuffled", "independent"])
@pytest.mark.parametrize(
    ("law", "told"),
    [
        (EVERY_LAW["discrete, two points"], None),
        (EVERY_LAW["none"], None),
        (EVERY_LAW["none"], scaled(GAUSSIAN, 0.1)),
        (EVERY_LAW["none"], scaled(UNKNOWN, 0.1)),
    ],
)
def test_a_few_values_of_y_are_not_taken_for_rounding(law, told, design):
    x, y = shuffled(lambda x: 2.0 * (x > 5), law)
    fit = adaptive(x, y, told or law, design=design)
    assert fit.predict([1, 9]) == pytest.approx([0, 2], abs=0.2)


@pytest.mark.parametrize("height", [10, 30, 100])
def test_a_clear_jump_among_the_same_units_is_sharp(height):
    for seed in range(6):
        x, y = shuffled(lambda x: height * (x > 4.5), GAUSSIAN, 100, seed)
        beside = x[x <= 4.5].max(), x[x > 4.5].min()
        assert adaptive(x, y, GAUSSIAN).predict(beside) == pytest.approx([0, height], abs=1)


def test_more_steps_than_a_candidate_has_do_no_worse_than_quantiles():
    x, y = shuffled(lambda x: 10 * np.floor(2 * x), GAUSSIAN, 1000)
    fits = adaptive(x, y, GAUSSIAN), adaptive(x, y, GAUSSIAN, method="quantile")
    ours, plain = (error(fit, x, lambda x: 10 * np.floor(2 * x)) for fit in fits)
    assert ours < plain


def test_many_y_do_not_flatten_a_few_x():
    _, y = shuffled(lambda x: x, GAUSSIAN, 20_000)
    fit = adaptive([1, 2, 3], y, GAUSSIAN, design="independent")
    assert fit.predict([1, 2, 3]) == pytest.approx([5 / 3, 5, 25 / 3], abs=1.2)
