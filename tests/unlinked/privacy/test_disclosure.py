"""What a study releases rests on enough records, and is no one's own value."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from tests.support import oracle
from tests.support.examples import examples
from tests.unlinked.cases import GAUSSIAN, assert_refused, codes, column, draw
from unlinked.data.labels import as_labels
from unlinked.methods import METHODS
from unlinked.privacy import control
from unlinked.privacy.capping import cap_tails
from unlinked.privacy.strata import partition
from unlinked.spec import refusal
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

UNLINKED = [name for name, abilities in METHODS.items() if not abilities.needs_pairs]
NOISES = [
    GAUSSIAN,
    {"family": "laplace", "sd": 1e-4},
    {"family": "none"},
    {"family": "discrete", "values": [-1.0, 1.0], "probabilities": [0.5, 0.5]},
]


def study(x, y, min_count=10, progress=None, **terms):
    terms = StudyTerms.parse({"noise": GAUSSIAN, **terms})
    rules = Disclosure(min_count=min_count)
    sides = [Contribution.parse(s if isinstance(s, dict) else {"values": s}) for s in (x, y)]
    for role, side in zip("xy", sides, strict=True):
        side.check(role, terms, rules)
    return fit_study(terms, *sides, rules, progress=progress)


def changes(fit):
    return {rule.rule: rule.changed for rule in fit.disclosure.rules}


def measured(node):
    """Yield every figure of a result that is not a count, those inside sentences too."""
    if isinstance(node, dict):
        for key, value in node.items():
            if key not in {"mass", "lower_bound", "relative_gap", "objective", "noise", "spec"}:
                yield from measured(value)
    elif isinstance(node, list):
        for value in node:
            yield from measured(value)
    elif isinstance(node, float):
        yield node
    elif isinstance(node, str):
        yield from map(float, re.findall(r"\d+\.\d{3,}", node))


def rare(values, min_count):
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts < min_count]


def rare_kept(side, min_count):
    """A figure cannot avoid a value that was capped away, or it would depend on that value."""
    return np.intersect1d(rare(side["values"], min_count), side["capped"])


def assert_safe(result, x, y, min_count, law):
    """Recount every step from the records themselves."""
    at, values = column(result, "x"), column(result, "value")
    sign = 1 if result.direction == "increasing" else -1
    assert (np.diff(at) > 0).all()
    assert (sign * np.diff(values) > 0).all()
    step = at[1:].searchsorted(x["capped"], "right")
    np.testing.assert_array_equal(np.bincount(step), column(result, "count"))
    assert column(result, "count").min() >= min_count

    masses = np.bincount(step, x["weights"]) / x["weights"].sum()
    np.testing.assert_allclose(masses, column(result, "mass"), 1e-9)
    _, place, counts = np.unique(y["capped"], return_inverse=True, return_counts=True)
    shares = np.append(0, np.bincount(place, y["weights"]).cumsum() / y["weights"].sum())
    ranks = np.interp(np.append(0, masses[::sign].cumsum()), shares, np.append(0, counts.cumsum()))
    assert np.diff(ranks).min() >= min_count - 1e-6

    assert not np.isclose(at[:, None], rare_kept(x, min_count), 1e-14, 0).any()
    assert not np.isclose(values[:, None], rare_kept(y, min_count), 1e-14, 0).any()
    places = np.array([point.y for point in result.distribution])
    classes = np.bincount(places.searchsorted(y["capped"]), minlength=places.size + 1)
    assert classes.min() >= min_count
    assert not np.isclose(places[:, None], rare_kept(y, min_count), 1e-14, 0).any()
    if result.objective is None:
        assert changes(result)["withhold_objective"] != "Nothing."
    else:
        truth = oracle.contrast(y["capped"], values, masses, law, y["weights"])
        assert result.objective == pytest.approx(truth, rel=1e-3, abs=1e-12)
        assert result.trace[-1].objective == result.objective


@examples(150)
@given(
    seed=st.integers(0, 10**6),
    method=st.sampled_from(UNLINKED),
    law=st.sampled_from(NOISES),
    sizes=st.tuples(st.integers(25, 200), st.integers(25, 200)),
    grains=st.tuples(*[st.sampled_from([1e-9, 0.1, 1.0, 4.0])] * 2),
    weighting=st.sampled_from([0.0, 0.5, 3.0]),
    labels=st.sampled_from([0, 2, 6]),
    min_count=st.sampled_from([2, 3, 10, 25]),
    direction=st.sampled_from(["increasing", "decreasing"]),
)
def test_the_rules_hold(seed, method, law, sizes, grains, weighting, labels, min_count, direction):
    if refusal(method, unlinked.Spec.parse({"x": [0, 1], "y": [0, 1], "noise": law}).noise):
        law = GAUSSIAN
    if (method, law) == ("wasserstein", NOISES[1]):  # it takes seconds under so small a noise
        law = {**law, "sd": 0.1}
    rng = np.random.default_rng(seed)
    drawn = draw(law, sizes[1], ("line", "steps", "power")[seed % 3], seed, sizes[0])
    x, y = sides = [
        {
            "values": (values / grain).round() * grain + 100,
            "weights": rng.lognormal(0, weighting, values.size),
            "strata": rng.geometric(1 / labels, values.size) if labels else None,
        }
        for values, grain in zip(drawn, grains, strict=True)
    ]
    fit = study(x, y, min_count, noise=law, method=method, direction=direction)
    columns = {
        f"{n}_{k}": s[k] for n, s in zip("xy", sides, strict=True) for k in ("weights", "strata")
    }
    labelled = {k: as_labels(columns.pop(k)) for k in ("x_strata", "y_strata") if labels}
    spec = unlinked.Spec(x=x["values"], y=y["values"], noise=law, **columns).model_copy(
        update=labelled
    )
    groups = partition(spec, min_count)
    spec = cap_tails(spec, groups.x, groups.y, min_count)
    x["capped"], y["capped"] = spec.x, spec.y
    assert_safe(fit, x, y, min_count, law)
    for stratum in fit.strata or ():
        within = [{k: v[s["strata"] == stratum.label] for k, v in s.items()} for s in sides]
        assert_safe(stratum, *within, min_count, law)
    if fit.strata:
        for total, name in ((fit.n_x, "n_x"), (fit.n_y, "n_y")):
            rest = total - sum(getattr(stratum, name) for stratum in fit.strata)
            assert rest == 0 or rest >= min_count
    if max(grains) == 1e-9:
        own = np.concatenate([rare(side["values"], min_count) for side in sides])
        assert not np.isclose(
            np.fromiter(measured(fit.to_dict()), float)[:, None], own, 1e-14, 0
        ).any()


def test_a_curve_that_needs_no_pooling_keeps_its_values():
    rng = np.random.default_rng(0)
    x = np.repeat([1.0, 2.0, 3.0], 100)
    y = 10 * x + rng.normal(size=300)
    y = y.clip(9, 31)  # so many share each end that nothing is capped
    fit, plain = study(x, y), unlinked.fit(x, y, GAUSSIAN)
    assert fit.knots == plain.knots
    assert fit.objective == pytest.approx(plain.objective, rel=1e-9)
    assert {rule for rule, change in changes(fit).items() if change != "Nothing."} == {
        "cap_tails",
        "group_distribution",
    }


def test_every_field_of_a_result_has_a_rule():
    ruled = [name for names in control.RELEASED.values() for name in names]
    assert sorted(ruled) == sorted(unlinked.Fit.model_fields | unlinked.Stratum.model_fields)


def test_a_field_without_a_rule_is_not_released(monkeypatch):
    x, y = draw(GAUSSIAN, 50)
    assert study(x, y, method="adaptive").shape is not None
    fewer = {why: set(names) - {"shape"} for why, names in control.RELEASED.items()}
    monkeypatch.setattr(control, "RELEASED", fewer)
    assert study(x, y, method="adaptive").shape is None


def test_the_released_curve_stays_near_the_fitted_one():
    x, y = draw(GAUSSIAN, 2000)
    apart = study(x, y).predict(x) - unlinked.fit(x, y, GAUSSIAN).predict(x)
    assert np.abs(apart).mean() < 0.05


@pytest.mark.parametrize("method", ["min_contrast", "quantile", "shrunk_quantile"])
@pytest.mark.parametrize("law", NOISES[1:])
def test_a_groups_median_cannot_be_worked_out(method, law):
    """Tied x make each level one record's value, perhaps less an atom or shrunk."""
    y = np.random.default_rng(0).normal(500, 100, 99)
    x = np.repeat([1, 2, 3], 33)
    fit = study(x, y, noise=law, method=method)
    plain = column(unlinked.fit(x, y, law, method=method), "value")
    assert np.abs(column(fit, "value") - plain).min() > 1e-3
    assert np.abs(column(fit, "value") - plain).max() < 25
    assert changes(fit)["round_values"] == "3 values were rounded."


def test_many_wild_values_draw_a_warning_that_does_not_count_them():
    x, y = draw(GAUSSIAN, 200)
    fit = study(x, np.append(y, [999999999] * 15))
    message = fit.warnings[codes(fit).index("extreme_values")].message
    assert not re.search(r"\d", message)


def test_high_moments_go_first_and_the_origin_hides_nothing():
    x, y = draw(GAUSSIAN, 500)
    weights = np.where(y == y.max(), 250.0, 1.0)
    for shift in (0, 1e6):
        fit = study(x, {"values": y + shift, "weights": weights}, moments=6)
        assert [m.direct is not None for m in fit.moments] == [True] * 3 + [False] * 3
        assert [m.standard_error is not None for m in fit.moments] == [True] + [False] * 5
    assert changes(fit)["withhold_moments"].startswith("Moments from order 4 are withheld.")


def test_a_heavy_weight_dominates_too():
    x, y = draw(GAUSSIAN, 200)
    fit = study(x, {"values": y, "weights": np.append(1e5, np.ones(199))})
    assert fit.moments[0].direct is None
    assert np.abs(column(fit, "value") - y[0]).min() > 1e-3


@pytest.mark.parametrize("law", [NOISES[2], {"family": "gaussian", "sd": 30.0}])
def test_ties_do_not_hide_the_few_records_that_differ(law):
    """Four sums of powers would give the four values."""
    y = np.append([3120.55, 3877.10, 4321.50, 4790.25], np.repeat([0, 5000], 498))
    fit = study(np.arange(1000), y, noise=law)
    assert all(m.direct is None for m in fit.moments)
    assert fit.objective is None


def test_ties_alone_withhold_nothing():
    fit = study(np.arange(200), np.repeat([0, 1], 100), noise=NOISES[2])
    assert [m.direct for m in fit.moments] == pytest.approx([0.5] * 4)


@pytest.mark.parametrize("weight", [5000, 1e6])
def test_the_objective_does_not_tell_how_far_a_heavy_record_is(weight):
    y = {"values": np.arange(500.0), "weights": np.where(np.arange(500) == 200, weight, 1.0)}
    assert study(np.arange(500), y, noise=NOISES[2]).objective is None


@pytest.mark.parametrize("side", ["x", "y"])
def test_the_curve_does_not_follow_a_record_between_two_ties(side):
    def knots(value):
        tied = np.concatenate((np.zeros(30), [5, 6, value], np.full(27, 100)))
        x, y = (tied, np.repeat([0, 100], 30)) if side == "x" else (np.arange(60), tied)
        return study(x, y, noise=NOISES[2]).knots

    assert knots(37.25) == knots(37.5)
    assert [knot.value for knot in knots(37.25)] == pytest.approx([0, 100], abs=4)


def test_a_small_stratum_cannot_be_had_by_subtraction():
    x, y = draw(GAUSSIAN, 203)
    labels = ["big"] * 120 + ["middle"] * 80
    fit = study(
        {"values": x, "strata": [*labels, *["only-in-x"] * 3]},
        {"values": y, "strata": [*labels, *["only-in-y"] * 3]},
    )
    assert [stratum.label for stratum in fit.strata] == ["big"]
    assert changes(fit)["suppress_strata"].startswith("3 labels were left out")
    assert "labels_on_one_side" in codes(fit)
    assert "only-in" not in json.dumps(fit.to_dict())


def test_a_moment_withheld_in_a_stratum_is_withheld_in_the_whole():
    x, y = draw(GAUSSIAN, 3040)
    labels = [1] * 25 + [2] * 3015
    fit = study({"values": x, "strata": labels}, {"values": y, "strata": list(map(str, labels))})
    assert [r.moments[2].direct is None for r in (fit, *fit.strata)] == [True, True, False]
    assert study(x, y).moments[2].direct is not None
    assert "labels_on_one_side" not in codes(fit)


def test_strata_from_one_provider_give_the_pooled_curve():
    x, y = draw(GAUSSIAN, 50)
    fit = study({"values": x, "strata": ["a", "b"] * 25}, y)
    assert fit.strata is None
    assert "strata_on_one_side" in codes(fit)


def test_an_estimated_law_is_summarised():
    x, y = draw(GAUSSIAN, 300)
    repeat = y + np.random.default_rng(1).normal(size=300)
    noise = {"family": "from_repeats", "fit": "gaussian_mixture"}
    fit = study(x, {"values": y, "repeat": repeat}, noise=noise)
    assert fit.noise == {"family": "gaussian_mixture", "sd": pytest.approx(0.5, rel=0.15)}
    heavy = {"values": y, "repeat": repeat, "weights": np.append(1e5, np.ones(299))}
    assert study(x, heavy, noise=noise).noise["sd"] is None


LAPLACE = {"family": "laplace", "scale": 2.0}


@pytest.mark.parametrize(
    ("own", "used"),
    [
        (GAUSSIAN, {"family": "sum", "parts": [GAUSSIAN, LAPLACE]}),
        ({"family": "none"}, LAPLACE),
        ({"family": "unknown", "sd": 1.0}, {"family": "unknown", "sd": pytest.approx(3.0)}),
    ],
)
def test_added_noise_joins_the_studys(own, used):
    x, y = draw(GAUSSIAN, 50)
    assert (
        study(x, {"values": y, "added_noise": LAPLACE}, noise=own, method="quantile").noise == used
    )


@pytest.mark.parametrize(
    ("x", "y", "terms", "pointer"),
    [
        ({"values": range(9)}, {}, {}, "/values"),
        ({"weights": [1] * 9 + [0] * 11}, {}, {}, "/values"),
        ({"weights": [1, 2]}, {}, {}, "/weights"),
        ({"added_noise": LAPLACE}, {}, {}, "/added_noise"),
        ({}, {"repeat": range(20)}, {}, "/repeat"),
        ({}, {}, {"noise": {"family": "from_repeats"}}, "/repeat"),
        (
            {},
            {"added_noise": {"family": "uniform", "half_width": 1}},
            {"method": "deconvolution"},
            "/added_noise",
        ),
        ({}, {}, {"noise": {"family": "from_pairs"}}, "/noise"),
        ({}, {}, {"method": "linked_linear"}, "/method"),
    ],
)
def test_what_a_study_cannot_use_is_refused(x, y, terms, pointer):
    base = {"values": range(20)}
    assert_refused(lambda: study(base | x, base | y, **terms), pointer)
