"""What a study's parties see depends on the records only through the two coarse tables."""

import json

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import GAUSSIAN, assert_refused, codes, column, draw
from tests.unlinked.privacy.studies import UNLINKED, changes, seen, side_of, study
from unlinked.privacy.coarse import coarsen
from unlinked.report import render
from unlinked.spec import refusal
from unlinked.study import StudyTerms

NONE = {"family": "none"}
DISCRETE = {"family": "discrete", "values": [-1.0, 1.0], "probabilities": [0.5, 0.5]}
REPEATS = [{"family": "from_repeats", "fit": fit} for fit in ("gaussian", "empirical")]
NOISES = [GAUSSIAN, NONE, DISCRETE, {"family": "unknown", "sd": 1.0}, *REPEATS]


def random_study(rng, pick):
    cells, linked = pick(False, False, True), pick(False, False, True)
    method = "combined" if cells or linked else pick(*UNLINKED)
    law = pick(*NOISES, *[None] * 3 * (cells or linked))
    if law and refusal(method, StudyTerms.parse({"noise": law, "method": "quantile"}).noise):
        law = GAUSSIAN
    terms = {"noise": law, "method": method, "direction": pick("increasing", "decreasing")}
    terms |= {"design": pick("shuffled", "independent"), "moments": pick(2, 6)}
    terms |= pick({}, {}, {"bands": {"replicates": 20}})
    terms |= pick({}, {"sensitivity": [0.5]}) if law != NONE else {}

    n, grain = 400 if linked else pick(40, 150), pick(1e-9, 1e-9, 1.0)
    x = rng.normal(0, 3, n)
    strata = pick(None, None, [f"s{label}" for label in rng.geometric(0.6, n)])
    shared = {"age": x + rng.normal(size=n), "job": [f"j{label}" for label in rng.zipf(2, n)]}
    sides = []
    for values in (x, x + rng.normal(size=n)):
        weights = pick(None, rng.lognormal(0, pick(0.3, 3), n) * (np.arange(n) > 1))
        sides.append({"values": (values / grain).round() * grain, "weights": weights})
        sides[-1] |= {"strata": strata, "shared": shared if cells else None}
        sides[-1]["clusters"] = pick(None, rng.permutation(n) // 3, np.argsort(values) % 25)
    if law in REPEATS:
        sides[1]["repeat"] = sides[1]["values"] + rng.normal(size=n)
    if linked:
        terms["links"] = {"x": np.arange(n), "y": np.arange(n), "probability": rng.random(n)}
    if method == "combined":
        regression = {"kind": "regression", "adjust": ["job", "age"] * cells}
        table = {"kind": "table", "x_groups": 20, "y_cuts": [-1.5, 0.25, 4.0]}
        terms["estimates"] = [regression, table, {"kind": "quantiles", "levels": [0.001, 0.999]}]
    return sides, terms


def with_one_change(side, rng, pick):
    """Change one record's value, weight, second reading or label, by a little or by much."""
    side = side | {"shared": side["shared"] and dict(side["shared"])}
    holder, fixed = pick(side, side, side["shared"] or side), ("shared", "clusters")
    name = pick(*(name for name in holder if holder[name] is not None and name not in fixed))
    entries = holder[name] = holder[name].copy()
    row = pick(0, np.argmax(entries), np.argmin(entries), rng.integers(len(entries)))
    if isinstance(entries, list):
        entries[row] = pick("judge", entries[row].upper())
    else:
        entries[row] = (entries[row] or name != "weights") * pick(1.0001, 1.02, 1e6)
    return side if np.any(entries[row] != 0) else None


def seen_before_and_after(seed):
    """Fit a random study, and again after a change to one record that leaves its table the same."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    (sides, terms), k, which = random_study(rng, pick), pick(2, 5, 10), pick(0, 1)

    def table(side):
        coarse, rows = coarsen(side_of(side), k)
        return coarse.model_dump_json(), "links" in terms and rows.tolist()

    before = table(sides[which])
    changed = (with_one_change(sides[which], rng, pick) for _ in range(100))
    others = [*sides]
    others[which] = next(side for side in changed if side and table(side) == before)
    return seen(*sides, k, **terms), seen(*others, k, **terms)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 120))]
)
def test_a_change_to_one_record_that_leaves_its_table_the_same_shows_nowhere(seed):
    before, after = seen_before_and_after(seed)
    assert before == after
    fit, _ = before
    knots = [knot for part in (fit, *(fit.get("strata") or ())) for knot in part["knots"]]
    assert min(knot["count"] for knot in knots) >= fit["disclosure"]["min_count"]


def test_such_a_change_shows_if_the_fit_is_given_the_true_values(monkeypatch):
    def leaky(side, *arguments, **options):
        table, rows = coarsen(side, *arguments, **options)
        return table.model_copy(update={"values": side.values[rows]}), rows

    monkeypatch.setattr(unlinked.study, "coarsen", leaky)
    assert any(before != after for before, after in map(seen_before_and_after, range(24)))


def test_no_warning_tells_whether_every_value_is_whole():
    ids = 3.0 * np.arange(1000)
    assert seen(ids, ids) == seen(ids + 0.25 * (ids == 1500), ids)


def salaries(n=1000):
    return np.random.default_rng(0).lognormal(10.5, 0.4, n).round(2)


def test_light_records_of_x_cannot_tilt_a_step_toward_one_record_of_y():
    y = {"values": salaries(400), "strata": ["a"] * 400}
    x = {
        "values": np.arange(440) % 400,
        "weights": np.append(np.ones(400), np.full(40, 0.001)),
        "strata": ["a"] * 400 + ["b"] * 40,
    }
    terms = {"noise": NONE, "method": "quantile"}
    # Every salary changes, to the cent, and stays in its class.
    other = y | {"values": y["values"] + 0.01}
    assert seen(x, other, **terms) == seen(x, y, **terms)
    assert seen(x, other, 1, **terms) != seen(x, y, 1, **terms)


def test_a_refit_under_a_tiny_noise_shows_no_record():
    x, y = np.arange(420) % 20, salaries(420)
    terms = {"noise": {"family": "gaussian", "sd": 3000}, "sensitivity": [0.01]}
    assert seen(x, y + 0.01, **terms) == seen(x, y, **terms)
    assert seen(x, y + 0.01, 1, **terms) != seen(x, y, 1, **terms)


def test_one_salary_off_the_pay_scale_is_not_in_the_moments():
    scale = np.repeat(np.arange(30_000, 50_000, 2000), 100)
    x, odd, usual = np.arange(1001), np.append(scale, 36_421.5), np.append(scale, 36_000)
    assert seen(x, odd) == seen(x, usual)


def test_the_pooled_distribution_less_a_stratums_has_no_small_count():
    rng = np.random.default_rng(0)
    y = np.append(rng.integers(10, size=600), rng.integers(10, size=24))
    strata = ["large"] * 600 + [f"small {row % 4}" for row in range(24)]
    fit = study({"values": y, "strata": strata}, {"values": y, "strata": strata}, noise=DISCRETE)

    def counts(part):
        below = {int(point.y): round(point.observed * part.n_y) for point in part.distribution}
        return np.diff([0, *(below[value] for value in range(9)), part.n_y])

    rest = counts(fit) - counts(fit.stratum("large"))
    assert rest.sum() == 24
    assert rest[rest != 0].min() >= 10


@pytest.mark.parametrize("made_up", [1, 30])
@pytest.mark.parametrize("where", ["strata", "shared", "value labels"])
def test_no_warning_tells_whether_the_other_side_has_a_rare_label(where, made_up):
    def side(values, rare, count):
        labels = [rare] * count + ["a", "b", "b"] * 50
        if where == "value labels":
            numbers = [{"a": 1, "b": 2}.get(label, 3) for label in labels]
            names = {"strata": {"1": "a", "2": "b", "3": rare}}
            return {"values": values[: len(labels)], "strata": numbers, "value_labels": names}
        columns = {"strata": labels} if where == "strata" else {"shared": {"job": labels}}
        return {"values": values[: len(labels)], **columns}

    x, y = draw(GAUSSIAN, 200)

    def told(min_count):
        return [
            seen(side(x, "JUDGE", made_up), side(y, rare, 1), min_count, method="combined")
            for rare in ("judge", "clerk")
        ]

    (first, second), (exposed, other) = told(10), told(1)
    assert first == second
    assert exposed != other


def test_a_record_of_no_weight_does_not_seed_the_links():
    x = np.linspace(0, 1, 400)
    y, weights = x + np.random.default_rng(0).normal(0, 0.2, 400), np.arange(400) > 0
    terms = {"links": dict.fromkeys("xy", np.arange(400)), "noise": None, "method": "combined"}
    first, second = (
        seen(x, {"values": np.append(value, y[1:]), "weights": 1.0 * weights}, **terms)
        for value in (0.5, 1e6)
    )
    assert first[0]["evidence"]["links"]["share_right"]
    assert first == second


def test_the_released_curve_stays_near_the_fitted_one():
    x, y = draw(GAUSSIAN, 2000)
    plain = unlinked.fit(x, y, GAUSSIAN, method="adaptive")
    assert np.abs(study(x, y, method="adaptive").predict(x) - plain.predict(x)).mean() < 0.05


def test_a_min_count_of_one_gives_the_curve_of_a_job():
    x, y = draw(GAUSSIAN, 200)
    fit, plain = study(x, y, 1), unlinked.fit(x, y, GAUSSIAN)
    assert (fit.knots, fit.moments) == (plain.knots, plain.moments)
    assert set(changes(fit).values()) == {"Nothing."}
    assert "coarsened" not in str(fit)


def test_the_result_says_that_the_records_were_coarsened():
    fit = study(*draw(GAUSSIAN, 200))
    assert "records coarsened, tails capped" in str(fit)
    assert "classes of at least 10 records" in render(fit)
    assert column(fit, "count").min() >= 10


def test_the_classes_are_not_blamed_on_a_small_noise():
    rng = np.random.default_rng(0)
    x, law = rng.normal(size=200), {"family": "gaussian", "sd": 0.02}
    assert "noise_incompatible" not in codes(study(x, x + rng.normal(0, 0.02, 200), noise=law))
    assert "noise_incompatible" in codes(study(x, 10.0 * (x > 0)))


def test_a_sample_that_is_small_or_nearly_constant_is_told_so():
    x, y = draw(GAUSSIAN, 200)
    assert "much_capped" not in codes(study(x, y))
    assert "much_capped" in codes(study(x, y[:50]))
    assert "too_few_differ" in codes(study(x, np.append(y[:9], np.zeros(500))))


def test_a_small_stratum_cannot_be_had_by_subtraction():
    x, y = draw(GAUSSIAN, 203)
    labels = ["big"] * 120 + ["middle"] * 80
    fit = study(
        {"values": x, "strata": [*labels, *["only-in-x"] * 3]},
        {"values": y, "strata": [*labels, *["big"] * 3]},
    )
    assert [stratum.label for stratum in fit.strata] == ["big"]
    assert "suppress_strata" in changes(fit)
    assert "labels_on_one_side" in codes(fit)
    assert "only-in" not in json.dumps(fit.to_dict())


def test_strata_from_one_provider_give_the_pooled_curve():
    x, y = draw(GAUSSIAN, 50)
    fit = study({"values": x, "strata": ["a", "b"] * 25}, y)
    assert fit.strata is None
    assert "strata_on_one_side" in codes(fit)


def test_the_noise_is_estimated_from_coarse_readings():
    x, y = draw(GAUSSIAN, 300)
    repeat = y + np.random.default_rng(1).normal(size=300)
    fit = study(x, {"values": y, "repeat": repeat}, noise=REPEATS[0])
    assert fit.noise == {"family": "gaussian", "sd": pytest.approx(0.5, rel=0.15)}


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
