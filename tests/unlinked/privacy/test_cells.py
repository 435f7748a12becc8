"""A provider who reads the result cannot aim shared variables at one of the other's records."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import codes, column
from tests.unlinked.privacy.studies import changes
from unlinked.privacy.cells import join_cells
from unlinked.privacy.strata import partition
from unlinked.study import Contribution, Disclosure, Plan, fit_study


def study(x, y, min_count=10, **spec):
    plan = Plan.parse({"shared": list(x["shared"]), "spec": spec})
    rules, sides = Disclosure(min_count=min_count), [Contribution.parse(each) for each in (x, y)]
    for role, side in zip("xy", sides, strict=True):
        side.check(role, plan.spec, rules, plan.shared)
    return fit_study(plan.spec, *sides, rules)


def seen(*sides, **spec):
    fit = study(*sides, **spec).to_dict()
    for part in (fit, *(fit.get("strata") or ())):
        del part["seconds"]
    return fit


def samples(seed=0, n=600):
    rng = np.random.default_rng(seed)
    shared = {"region": rng.choice(list("abcde"), n), "age": rng.normal(45, 12, n).round(seed % 2)}
    x = (
        np.unique(shared["region"], return_inverse=True)[1]
        + shared["age"] / 12
        + rng.normal(size=n)
    )
    y = 100 - 3 * x + rng.normal(size=n)
    return [{"values": values, "shared": dict(shared)} for values in (x, y)]


def test_a_study_learns_the_curve_and_says_what_it_used():
    x, y = samples()
    fit = study(x, y, bands={"replicates": 20})
    assert (fit.direction, fit.design, fit.spec["design"]) == ("decreasing", "shuffled", "auto")
    assert fit.slope.estimate == pytest.approx(-3, abs=0.3)
    assert fit.bounds.slope.lower < fit.slope.estimate < fit.bounds.slope.upper
    assert fit.evidence.cells.median_size >= 10
    assert min(column(fit, "count")) >= 10
    assert {part.name: part.banded for part in fit.evidence.variables}["age"]
    assert "join_cells" in changes(fit)


@pytest.mark.parametrize("seed", range(6))
def test_moving_an_extreme_value_or_age_further_changes_nothing(seed):
    rng, sides = np.random.default_rng(seed), samples(seed, 300)
    for side in sides:
        side["weights"] = rng.lognormal(0, 0.3 * (seed % 2), 300)
        side["strata"] = rng.integers(2, size=300) if seed == 3 else None
    spec = {"bands": {"replicates": 20}, "sensitivity": [0.5]} if seed == 0 else {}
    before, sign = seen(*sides, **spec), (-1) ** (seed // 2)
    side = sides[seed % 2]
    for holder, name in ((side, "values"), (side["shared"], "age")):
        holder[name] = holder[name].copy()
        holder[name][np.argmax(sign * holder[name])] += sign * rng.choice([0.01, 30, 1e9])
    assert seen(*sides, **spec) == before


@pytest.mark.parametrize("seed", range(5))
def test_every_cell_that_the_fit_sees_is_safe_within_each_stratum(seed):
    rng, sides = np.random.default_rng(seed), {}
    for name, side in zip("xy", samples(seed, 2000), strict=True):
        shared = side["shared"] | {"street": rng.geometric(0.2, 2000) + (side["values"] > 80)}
        sides |= {name: side["values"], f"{name}_shared": shared}
        sides |= {f"{name}_strata": rng.integers(2, size=2000)}
    spec = unlinked.Spec.parse(sides)
    joined = join_cells(spec, partition(spec), 10).spec
    keys = [
        np.array([strata.codes, *(each.codes for each in shared.columns.values())]).T
        for strata, shared in (
            (joined.x_strata, joined.x_shared),
            (joined.y_strata, joined.y_shared),
        )
    ]
    (x_cells, x), (y_cells, y) = (np.unique(each, axis=0, return_counts=True) for each in keys)
    assert np.array_equal(x_cells, y_cells)
    assert x.size > 20
    assert min(x.min(), y.min()) >= 10


def aimed(size, made_up, weight=1.0, far=1.0):
    """Y's first `size` records share a rare label, under which X's provider makes up records."""
    rng = np.random.default_rng(1)
    regions = np.repeat(list("abcd"), 100).astype("U4")
    y = {"values": rng.normal(50, 10, 400), "shared": {"region": regions.copy()}}
    y["shared"]["region"][:size] = "rare"
    y["values"][:size] = np.linspace(62, 40, size)
    x = {
        "values": np.append(np.arange(400) / 400, 10 + far * np.arange(made_up) / made_up),
        "weights": np.append(np.ones(400), np.full(made_up, weight)),
        "shared": {"region": np.append(regions, ["rare"] * made_up)},
    }
    return x, y


def levels(fit):
    limits = fit.evidence.limits
    return [[k.value for k in each] for each in (fit.knots, *dict(limits).values()) if each]


@pytest.mark.parametrize(
    "attempt",
    [(1, 12), (3, 3), (10, 100), (10, 10, 10.0)],
    ids=["one record", "few records", "made-up records", "large weights"],
)
def test_a_rare_cell_does_not_show_its_highest_record(attempt):
    x, y = aimed(*attempt)
    terms = {"direction": "increasing", "design": "independent" if attempt[0] > 3 else "shuffled"}
    plain = levels(study(x, y, 1, **terms))
    assert min(abs(curve[-1] - 62) for curve in plain) < 0.5, "it works without the rules"
    # If its label cannot matter, nothing tells which of Y's records bore it.
    swapped = y | {"values": y["values"].copy()}
    other = 150 if attempt[0] < 10 else 50  # in the commonest label, or else in the smallest cell
    swapped["values"][[0, other]] = y["values"][[other, 0]]
    before, after = (levels(study(x, each, **terms)) for each in (y, swapped))
    assert after == before


@pytest.mark.parametrize("weight", [1.0, 1.9])
def test_a_large_sample_of_x_does_not_list_a_cell_of_y(weight):
    """X's provider spreads the cell over ten values, to face one of its ten records each."""
    y, copies = aimed(10, 10)[1], 30
    regions = y["shared"]["region"].repeat(copies)
    rare = regions == "rare"
    x = {
        "values": np.where(rare, 10 + np.arange(rare.size) // copies, np.arange(rare.size) % 5),
        "weights": np.where(rare, weight, 1.0),
        "shared": {"region": regions},
    }

    def top(min_count):
        fit = study(x, y, min_count, direction="increasing")
        assert fit.evidence.cells.count == 5
        return fit.evidence.limits.quantile_matching[-1].value

    y["values"][:10] += 12
    assert top(1) == pytest.approx(74)
    assert top(10) <= y["values"][:5].mean()


def test_a_cell_that_stands_gives_only_a_mean_of_many():
    x, y = aimed(20, 38)
    moved = y | {"values": y["values"].copy()}
    moved["values"][0] += 5
    before, after = (study(x, each, direction="increasing") for each in (y, moved))
    assert before.evidence.cells.count == 5
    for one, other in zip(levels(before), levels(after), strict=True):
        assert abs(one[-1] - other[-1]) <= 5 / 10 + 10 / 32


def test_a_cell_whose_mean_is_one_value_amid_zeros_is_joined():
    x, y = aimed(10, 10)
    y["values"][1:300] = 0
    y["values"][20:40] = 30
    terms = {"direction": "increasing", "design": "shuffled"}
    assert [study(x, y, k, **terms).evidence.cells.count for k in (1, 10)] == [5, 4]


def test_labels_that_one_table_pooled_by_chance_do_not_pass_for_another_coding():
    rng = np.random.default_rng(0)
    x, y = (
        {"values": area / 50 + rng.normal(size=2000), "shared": {"area": area.astype("U3") + "a"}}
        for area in rng.integers(200, size=(2, 2000))
    )
    fit = study(x, y)
    assert "shared_differs" not in codes(fit)
    assert fit.evidence.variables[0].used


def test_a_variable_that_is_coded_otherwise_still_draws_its_warning():
    x, y = samples()
    y["shared"]["age"] = y["shared"]["age"] * 12
    assert "shared_differs" in codes(study(x, y))


@pytest.mark.parametrize(
    ("noise", "words"),
    [(None, "learns"), ({"family": "unknown", "explained": 0.5}, "would change")],
)
def test_added_noise_is_refused_where_it_cannot_be_used(noise, words):
    x, y = samples(n=50)
    with pytest.raises(unlinked.SpecError, match=words):
        study(x, y | {"added_noise": {"family": "laplace", "sd": 1}}, noise=noise)


def test_the_highest_of_a_few_values_of_x_has_a_step_of_its_own():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=600)
    shared = {"a": np.where(rng.random(600) < 0.9, x, 1 - x)}
    y = x + rng.normal(0, 0.3, 600)
    fit = study({"values": x, "shared": shared}, {"values": y, "shared": shared}, noise=None)
    assert fit.predict([0, 1]) == pytest.approx([0, 1], abs=0.15)
