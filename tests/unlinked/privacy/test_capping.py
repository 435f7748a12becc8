"""A study's extreme records are capped first, so nothing that it releases depends on them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from tests.support.examples import examples
from tests.unlinked.cases import GAUSSIAN, codes, draw
from tests.unlinked.privacy.test_disclosure import NOISES, UNLINKED, changes, measured, study
from unlinked.privacy.capping import cap_tails
from unlinked.report import render
from unlinked.spec import refusal
from unlinked.study import StudyTerms

ENGEL = np.loadtxt("examples/engel.csv", delimiter=",", skiprows=1, unpack=True)
REPEATS = [{"family": "from_repeats", "fit": fit} for fit in ("gaussian", "empirical")]


def seen(x, y, min_count=10, **terms):
    """Return all that the analyst or the other provider can see, but for the time taken."""
    progress = []
    try:
        fit = study(x, y, min_count, progress=progress.append, **terms)
    except unlinked.FitError as error:
        return str(error), progress
    strata = fit.strata and [part.model_copy(update={"seconds": 1.0}) for part in fit.strata]
    fit = fit.model_copy(update={"seconds": 1.0, "strata": strata})
    return fit.to_dict(), str(fit), render(fit), progress


def capped(y, min_count=10, weights=None):
    spec = unlinked.Spec(x=y, y=y, y_weights=weights, noise=GAUSSIAN)
    return cap_tails(spec, [slice(None)], [slice(None)], min_count).y


@examples(80)
@given(seed=st.integers(0, 10**6))
def test_moving_the_most_extreme_record_further_changes_nothing(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    method, law = pick(*UNLINKED), pick(*NOISES, {"family": "unknown", "sd": 1.0}, *REPEATS)
    if refusal(method, StudyTerms.parse({"noise": law, "method": "quantile"}).noise):
        law = GAUSSIAN
    if method == "wasserstein" and law == NOISES[1]:  # it takes seconds under so small a noise
        law = GAUSSIAN
    terms = {"noise": law, "method": method, "direction": pick("increasing", "decreasing")}
    terms |= {"design": pick("shuffled", "independent"), "moments": pick(2, 6)}
    terms |= pick({}, {}, {"bands": {"replicates": 20}})
    terms |= pick({}, {"sensitivity": [0.5]}) if law["family"] != "none" else {}

    labels, weighting, grain = pick(0, 0, 3), pick(0, 0.5, 3), pick(1e-9, 1e-9, 1.0)
    sides = {}
    for name, drawn in zip("xy", draw(GAUSSIAN, pick(12, 60, 150), "steps", seed), strict=True):
        values = (drawn / grain).round() * grain
        values[pick(values.size, values.size, 4, 14) :] = 2.0  # nearly all may be tied
        sides[name] = {"values": values, "weights": rng.lognormal(0, weighting, values.size)}
        sides[name]["weights"][-1] = 0
        sides[name]["strata"] = rng.geometric(1 / labels, values.size) if labels else None
    if law in REPEATS:
        sides["y"]["repeat"] = sides["y"]["values"] + rng.normal(size=values.size)

    side, sign = sides[pick("x", "y", "y")], pick(-1, 1)
    name = pick("values", "repeat") if "repeat" in side else "values"
    record = np.argmax(sign * side[name][:-1])
    side["weights"][record] *= pick(1, 1, 1e6)
    before = seen(*sides.values(), min_count := pick(2, 5, 10), **terms)
    side[name] = side[name].copy()
    side[name][record] += sign * pick(0.01, 30, 1e9)
    assert seen(*sides.values(), min_count, **terms) == before


def test_without_the_rules_the_extreme_record_shows():
    x, y = ENGEL
    assert seen(x, y, 1) != seen(x, np.where(y == y.max(), y + 0.01, y), 1)


@pytest.mark.parametrize("terms", [{}, {"method": "adaptive", "bands": {"replicates": 20}}])
def test_the_three_largest_of_engels_households_leave_no_trace(terms):
    x, y = ENGEL
    moved = y.copy()
    moved[y.argsort()[-3:]] = [1e4, 1e7, 3e4]
    terms = terms | {"noise": {"family": "laplace", "sd": 83}}
    assert seen(x, moved, **terms) == seen(x, y, **terms)


def test_a_stratums_extreme_cannot_be_had_from_the_pooled_fit():
    x, y = draw(GAUSSIAN, 110)
    labels = np.repeat(["low", "high", "small", "tiny"], [50, 50, 6, 4])
    y[labels == "high"] += 1000

    def released(values):
        return seen({"values": x, "strata": labels}, {"values": values, "strata": labels})

    before = released(y)
    assert [part["label"] for part in before[0]["strata"]] == ["high", "low"]
    for rows in (slice(0, 50), slice(100, 110)):
        moved = y.copy()
        moved[rows.start + y[rows].argmax()] += 300
        assert released(moved) == before


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("method", UNLINKED)
def test_nothing_tells_the_size_of_a_few_wild_values(method, count):
    x, y = draw(GAUSSIAN, 200)
    wild = 1e7 * np.arange(7, 7 + count)
    fit = study(np.append(x, wild), np.append(y, -wild), method=method, moments=1)
    assert np.abs(list(measured(fit.to_dict()))).max() < 100
    assert fit.moments[0].direct == pytest.approx(y.mean(), abs=0.25)
    assert "extreme_values" not in codes(fit)


@pytest.mark.parametrize("min_count", [2, 4, 10, 30])
@pytest.mark.parametrize("grain", [1e-9, 1.0])
def test_a_cap_is_no_ones_value_unless_many_share_it(min_count, grain):
    for seed in range(50):
        y = (np.random.default_rng(seed).lognormal(2, 1, 200) / grain).round() * grain
        result, tail = capped(y, min_count), max(3, min_count // 3)
        for cap, order in ((result.max(), np.sort(y)[::-1]), (result.min(), np.sort(y))):
            assert np.count_nonzero(y == cap) not in range(1, min_count)
            assert np.count_nonzero(result == cap) > tail
            assert abs(cap - np.median(y)) <= abs(order[tail] - np.median(y))
        assert np.count_nonzero(result != y) <= 4 * (tail + min_count)


def test_records_without_weight_do_not_take_the_place_of_those_to_cap():
    y = np.arange(100.0)
    assert capped(y, weights=(y < 90).astype(float)).max() < 86


def test_a_few_records_amid_ties_are_capped_away_with_a_warning():
    y = np.append([3120.55, 3877.10, 4321.50, 4790.25] * 3, np.zeros(988))
    assert seen(np.arange(1000), y) == seen(np.arange(1000), np.zeros(1000))
    assert "too_few_differ" in codes(study(np.arange(1000), y))


def test_an_extreme_difference_between_readings_is_capped_too():
    x, y = draw(GAUSSIAN, 300)
    repeat = y + np.random.default_rng(1).normal(size=300)

    def sd(half):
        y[0], repeat[0] = 5 + half, 5 - half
        return study(x, {"values": y, "repeat": repeat}, noise=REPEATS[0]).noise["sd"]

    assert sd(3) == pytest.approx(sd(4), rel=1e-12)


def test_a_small_sample_is_told_that_capping_flattens_its_curve():
    x, y = draw(GAUSSIAN, 200)
    assert "much_capped" not in codes(study(x, y))
    assert "much_capped" in codes(study(x, y[:50]))
    labels = np.arange(200) % 4
    fit = study({"values": x, "strata": labels}, {"values": y, "strata": labels})
    assert all("much_capped" in codes(part) for part in (fit, *fit.strata))


def test_the_result_says_that_the_tails_were_capped():
    fit = study(*ENGEL, noise={"family": "laplace", "sd": 83})
    assert "the 3 highest and lowest records" in changes(fit)["cap_tails"]
    assert "tails capped" in str(fit)
    assert "cost of disclosure control" in str(fit)
    assert "tails were capped" in render(fit)
    plain = study(*ENGEL, min_count=1, noise={"family": "laplace", "sd": 83})
    assert changes(plain)["cap_tails"] == "Nothing."
    assert "capped" not in str(plain)
    assert "cost of disclosure control" not in str(plain)
    assert plain.moments[0].direct == pytest.approx(ENGEL[1].mean())
