"""Fits to private summaries. Their noise is seeded here, so that no test fails by chance."""

import numpy as np
import pytest

import unlinked
from unlinked.errors import SpecError
from unlinked.evidence.histogram import MOST_RECORDS, Histogram
from unlinked.methods import METHODS
from unlinked.privacy import summarise
from unlinked.privacy.mechanism import UNITS, Budget
from unlinked.study import Contribution, Disclosure, Plan, fit_study

NOISE = unlinked.Gaussian(sd=0.5)
LABELS = {"region": list(range(12)), "age": list(range(10))}


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    rng = np.random.default_rng(0)

    def answer(budget, units):
        scale = budget._left.pop(0)[1] / UNITS
        return units / UNITS + rng.laplace(0, scale, units.size), scale

    monkeypatch.setattr(Budget, "answer", answer)


def population(n=5000, sign=1):
    rng = np.random.default_rng(1)
    shared = {name: rng.choice(labels, n) for name, labels in LABELS.items()}
    x = 0.7 * rng.normal(size=(12, 10))[shared["region"], shared["age"]] + rng.normal(size=n)
    return x, sign * (x + 0.3 * np.tanh(x)) + rng.normal(0, 0.5, n), shared


def private(values, epsilon=1, shared=None, bounds=(-12, 12), **more):
    labels = shared and LABELS
    return summarise(values, bounds=bounds, epsilon=epsilon, shared=shared, labels=labels, **more)


def apart(first, second, x):
    return np.sqrt(np.mean((first.predict(x) - second.predict(x)) ** 2))


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if not row.needs_pairs])
def test_every_unlinked_method_takes_summaries(method):
    x, y, _ = population()
    exact = unlinked.fit(x, y, NOISE, method=method, design="shuffled")
    fit = unlinked.fit(private(x), private(y), NOISE, method=method, design="shuffled")
    truth = x + 0.3 * np.tanh(x)
    errors = [np.sqrt(np.mean((each.predict(x) - truth) ** 2)) for each in (exact, fit)]
    assert errors[1] < errors[0] + 0.1
    assert not {"unequal_sizes", "noise_incompatible"} & set(codes(fit))
    assert (fit.privacy.x.epsilon, fit.privacy.y.bounds) == (1, (-12, 12))
    assert fit.certificate is None or fit.certificate.of == "summaries"


def test_the_band_and_the_standard_errors_widen_with_the_noise():
    x, y, _ = population(2000)
    options = {"method": "adaptive", "design": "shuffled", "bands": {"replicates": 20}}
    fits = [unlinked.fit(x, private(y, epsilon), NOISE, **options) for epsilon in (100, 0.1)]
    widths = [np.mean([point.upper - point.lower for point in fit.bands.points]) for fit in fits]
    errors = [fit.moments[0].standard_error for fit in fits]
    assert errors[0] == pytest.approx(y.std() / np.sqrt(y.size), rel=0.05)
    assert errors[1] > 2 * errors[0]
    assert widths[1] > 1.3 * widths[0]
    assert [codes(fit) for fit in fits] == [[], ["summary_noisy"]]
    assert fits[0].privacy.x is None


@pytest.mark.parametrize(("bounds", "code"), [((-12, 2), "outside"), ((-1e9, 2e9), "coarse")])
def test_bad_bounds_draw_a_warning(bounds, code):
    x, y, _ = population()
    assert f"summary_{code}" in codes(unlinked.fit(x, private(y, bounds=bounds), NOISE))


def test_a_long_tail_gains_no_false_records():
    values = np.sort(np.random.default_rng(0).lognormal(0, 1, 20_000))
    rebuilt = Histogram.of(private(values, bounds=(0, 1000)), "y")
    quantiles = rebuilt.quantiles((np.arange(values.size) + 0.5) / values.size)
    assert quantiles.std() == pytest.approx(values.std(), rel=0.1)
    assert np.abs(quantiles / values - 1)[500:-500].max() < 0.1


@pytest.mark.parametrize("step", [1, 10])
def test_rounded_values_come_back_as_they_were(step):
    values = np.random.default_rng(0).poisson(12, 10_000) / step
    rebuilt = Histogram.of(private(values, bounds=(-0.37, 41 / step)), "x").records()
    assert np.isin(rebuilt, values).mean() > 0.998


def test_weights_undo_a_biased_sample():
    x, y, _ = population(20_000)
    chance = np.where(y > 0, 0.9, 0.3)
    kept = np.random.default_rng(3).random(y.size) < chance
    summary = private(y[kept], 4, weights=1 / chance[kept], max_weight=4)
    fit = unlinked.fit(x, summary, NOISE, method="shrunk_quantile")
    assert apart(fit, unlinked.fit(x, y, NOISE, method="shrunk_quantile"), x) < 0.06
    assert (fit.weighted, fit.n_y) == (["y"], pytest.approx(kept.sum(), rel=0.02))


def test_a_large_sample_keeps_its_size():
    x = np.random.default_rng(0).normal(size=3 * MOST_RECORDS)
    fit = unlinked.fit(private(x), private(x), NOISE, method="quantile")
    assert fit.n_x == sum(knot.count for knot in fit.knots) == pytest.approx(x.size, abs=200)
    assert fit.moments[0].standard_error == pytest.approx(x.size**-0.5, rel=0.1)


@pytest.mark.parametrize(("sign", "sides"), [(1, "xy"), (-1, "xy"), (1, "x"), (-1, "y")])
def test_cells_tell_the_noise_the_direction_and_the_design(sign, sides):
    x, y, shared = population(sign=sign)
    spec = {}
    for side, values in (("x", x), ("y", y)):
        own = {side: values, f"{side}_shared": shared}
        spec |= {side: private(values, 2, shared)} if side in sides else own
    fit, slope = unlinked.fit(**spec), np.polyfit(x, y, 1)[0]
    assert (fit.method, fit.design, codes(fit)) == ("combined", "shuffled", [])
    assert fit.slope.lower < slope < fit.slope.upper
    assert fit.slope.estimate == pytest.approx(slope, rel=0.12)
    assert fit.evidence.cells.count == 120


def test_cells_that_tell_nothing_give_weak_evidence():
    x, y, shared = population()
    rng = np.random.default_rng(0)
    other = [{name: rng.permutation(each) for name, each in shared.items()} for _ in "xy"]
    assert "weak_evidence" in codes(unlinked.fit(private(x, 2, other[0]), private(y, 2, other[1])))


def test_what_a_summary_cannot_serve_is_refused():
    x, y, shared = population(500)
    plain, celled = private(x), private(x, 2, shared)
    other = summarise(
        y, bounds=(-9, 9), epsilon=1, shared=shared, labels=LABELS | {"age": range(11)}
    )
    for pointer, spec in {
        "/x_weights": {"x": plain, "x_weights": np.ones(plain.size)},
        "/y_strata": {"x": plain, "y_strata": shared["age"]},
        "/links": {"x": plain, "links": {"x": [0], "y": [0]}},
        "/y_shared": {"x": celled},
        "/y_shared/age": {"x": celled, "y_shared": shared | {"age": shared["age"] + 5}},
        "/y/labels": {"x": celled, "y": other},
        "/x": {"x": private(x[:5], 0.01)},
    }.items():
        with pytest.raises(SpecError) as caught:
            unlinked.fit(**{"y": y, "noise": NOISE} | spec)
        assert caught.value.problems[0].pointer == pointer


def study(x, y, shared, sides):
    privacy = {side: {"bounds": (-12, 12), "epsilon": 2} for side in sides}
    plan = Plan.parse({"shared": list(LABELS), "labels": LABELS, "privacy": privacy})
    sent = {"x": x, "y": y}
    for side, values in sent.items():
        own = (
            values
            if isinstance(values, Contribution)
            else Contribution(values=values, shared=shared)
        )
        if side in sides and not own.summary:
            own = Contribution(summary=own.summarised(side, plan))
        sent[side] = own.accepted(side, plan, Disclosure())
    result = fit_study(plan.spec, *sent.values(), Disclosure()).to_dict()
    return result | {"seconds": 0}


def test_two_summaries_skip_the_rules_and_one_does_not():
    x, y, shared = population()
    assert "disclosure" not in study(x, y, shared, "xy")
    assert study(x, y, shared, "x")["disclosure"]["min_count"] == 10


def test_a_summary_cannot_be_aimed_at_a_record_of_the_other_side():
    """Neither an extreme Y nor the lone Y of a cell shows in the result."""
    x, y, shared = population()
    sent = Contribution(summary=private(x, 2, shared))
    rare = (shared["age"] == 0) & (shared["region"] < 2)
    lone = [int(np.argmax(rare & (shared["region"] == region))) for region in (0, 1)]
    shared["age"][rare] = 1
    shared["age"][lone] = 0
    moved = y.copy()
    moved[y.argmax()], moved[lone] = 1e6, y[lone[::-1]]
    assert study(sent, moved, shared, "x") == study(sent, y, shared, "x")
