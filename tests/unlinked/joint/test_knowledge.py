"""A reference file, a known correlation and instruments fix what separate samples cannot."""

import numpy as np
import polars as pl
import pytest

import unlinked

SLOPE = 0.5


def people(n, seed, direct=-0.6):
    """The group moves X, and Y directly too, so the files alone point to the wrong slope."""
    rng = np.random.default_rng([seed, n])
    group, z, other = rng.integers(2, size=(3, n))
    x = group + z + 0.8 * other + rng.normal(size=n)
    y = SLOPE * x + direct * group + 0.6 * rng.normal(size=n)
    return x, y, {"group": group, "z": z, "other": other}


def separate(n=3000, seed=0, names=("group",), **options):
    (x, _, of_x), (_, y, of_y) = (people(n, 2 * seed + k, **options) for k in range(2))
    return {"x": x, "y": y} | {
        f"{side}_shared": {name: shared[name] for name in names}
        for side, shared in (("x", of_x), ("y", of_y))
    }


def linked_slope(**options):
    return np.polyfit(*people(200_000, 99, **options)[:2], 1)[0]


def codes(fit):
    return {warning.code for warning in fit.warnings}


def reference(n=300, names=()):
    x, y, shared = people(n, 50)
    return {"x": x, "y": y, "shared": {name: shared[name] for name in names} or None}


@pytest.mark.parametrize("names", [(), ("group",)])
def test_a_reference_gives_the_slope_that_the_files_alone_miss(names):
    alone, truth = unlinked.fit(**separate()), linked_slope()
    fit = unlinked.fit(**separate(), reference=reference(names=names))
    assert abs(alone.slope.estimate - truth) > 0.25
    assert fit.slope.estimate == pytest.approx(truth, abs=0.07)
    assert fit.slope.lower < truth < fit.slope.upper
    assert fit.evidence.reference == 300
    assert "reference" not in fit.spec


def test_only_a_references_ranks_matter_and_not_its_labels_or_order():
    given = reference(names=["group"])
    rows = np.random.default_rng(0).permutation(300)
    other = {"x": np.exp(given["x"][rows]), "y": 1000 + 30 * given["y"][rows]}
    frame = pl.DataFrame(other | {"group": 5 + given["shared"]["group"][rows]})
    first, second = (unlinked.fit(**separate(), reference=each) for each in (given, frame))
    assert second.slope.model_dump() == pytest.approx(first.slope.model_dump(), rel=1e-6)


def test_a_references_weights_undo_its_design():
    x, y, _ = people(3000, 50)
    chance = np.where((x - x.mean()) * (y - y.mean()) > 0, 0.15, 1.0)
    kept = np.random.default_rng(0).random(x.size) < chance
    given, files = {"x": x[kept], "y": y[kept]}, {k: separate()[k] for k in "xy"}
    weighted = unlinked.fit(**files, reference=given | {"weights": 1 / chance[kept]})
    assert weighted.slope.estimate == pytest.approx(linked_slope(), abs=0.06)
    assert unlinked.fit(**files, reference=given).slope.estimate < 0.5 * linked_slope()


def test_a_known_correlation_gives_the_slope_of_a_bivariate_normal():
    rng = np.random.default_rng(0)
    x, y = 2 * rng.normal(size=5000), 3 * rng.normal(size=4000)
    asked = {"correlation": {"estimate": -0.6, "sd": 0.05}, "estimates": [{"kind": "regression"}]}
    fit = unlinked.fit(x, y, **asked)
    assert (fit.method, fit.direction) == ("combined", "decreasing")
    assert fit.slope.estimate == pytest.approx(-0.6 * 3 / 2, rel=0.03)
    found = fit.evidence.correlation
    assert (found.lower, found.upper) == pytest.approx((-0.682, -0.518), abs=0.01)
    profile = fit.evidence.by_correlation
    exact = 1.5 * np.array(profile.correlations)
    assert profile.slopes == pytest.approx(exact, abs=0.05)
    assert fit.estimates[0].by_correlation[1] == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize("direct", [0, -0.6])
@pytest.mark.long
def test_instruments_give_the_slope_with_an_interval_that_holds_and_shrinks(direct):
    truth, widths = linked_slope(direct=direct), []
    for n in (1000, 8000):
        given = (separate(n, seed, ("group", "z"), direct=direct) for seed in range(10))
        fits = [unlinked.fit(**each, instruments=["z"]) for each in given]
        assert sum(fit.slope.lower < truth < fit.slope.upper for fit in fits) >= 8
        widths.append(np.mean([fit.slope.upper - fit.slope.lower for fit in fits]))
    assert np.mean([fit.slope.estimate for fit in fits]) == pytest.approx(truth, abs=0.02)
    assert widths[1] < widths[0] / 2


def test_the_first_stage_is_the_squared_t_of_a_difference_in_means():
    given = separate(names=["z"])
    groups = [given["x"][given["x_shared"]["z"] == k] for k in range(2)]
    squared = np.diff([each.mean() for each in groups]) ** 2 / sum(g.var() / g.size for g in groups)
    found = unlinked.fit(**given, instruments=["z"]).evidence.instruments
    assert found.first_stage_f == pytest.approx(squared[0], rel=0.02)
    assert found.overidentification_p is None


def test_several_instruments_test_each_other():
    given = separate(names=("group", "z", "other"))
    valid, invalid = (unlinked.fit(**given, instruments=["z", k]) for k in ("other", "group"))
    assert valid.evidence.instruments.overidentification_p > 0.05
    assert not codes(valid)
    assert "instruments_rejected" in codes(invalid)


@pytest.mark.parametrize("labels", [np.arange(3000) % 2, np.zeros(3000)])
def test_an_instrument_that_does_not_move_x_is_called_weak(labels):
    given = separate()
    for side in ("x_shared", "y_shared"):
        given[side]["idle"] = labels
    fit = unlinked.fit(**given, instruments=["idle"])
    assert {"weak_instruments", "weak_evidence"} <= codes(fit)


@pytest.mark.parametrize("name", ["correlation", "reference"])
def test_what_the_files_contradict_is_named(name):
    x, y, _ = people(3000, 0)
    blocks = {"block": np.arange(3000) // 5}
    given = {"x": x, "y": y, "x_shared": blocks, "y_shared": blocks}
    for sign in (1, -1):
        known = {"estimate": 0.64 * sign, "sd": 0.05}
        if name == "reference":
            known = reference() | {"y": sign * reference()["y"]}
        warnings = unlinked.fit(**given, **{name: known}).warnings
        named = [name in each.message for each in warnings if each.code == "knowledge_conflicts"]
        assert named == [True] * (sign < 0)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"instruments": ["height"]}, "/instruments/0.*not one of the shared"),
        ({"reference": reference(names=["z"])}, "/reference/shared/z"),
        ({"reference": reference(5)}, "at least 10"),
        ({"reference": reference() | {"y": np.ones(300)}}, "no ranks"),
        ({"correlation": {"estimate": 50, "sd": 5}}, "/correlation/estimate"),
    ],
)
def test_knowledge_that_cannot_be_used_is_refused(more, message):
    with pytest.raises(unlinked.SpecError, match=message):
        unlinked.fit(**separate(), **more)
