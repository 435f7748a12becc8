"""Files as surveys draw them: weights, clusters, copies, fixed areas, registers and pairs."""

from dataclasses import replace

import numpy as np
import pytest

import unlinked
from tests.support import surveys
from tests.support.surveys import SURVEYS, simulated
from tests.unlinked.cases import codes
from tests.unlinked.joint.test_row_order import shuffled, taken
from tests.unlinked.privacy.studies import study
from unlinked.joint.overlap import cross_examine

pytestmark = pytest.mark.long

DATA = simulated(0, 4000)


def drawn(design, seed=0, data=DATA, **options):
    return design(data, np.random.default_rng([1, seed]), **options)


def without(spec, *names):
    return {key: each for key, each in spec.items() if key[2:] not in names}


def width(fit):
    return fit.slope.upper - fit.slope.lower


def holds(fit, slope=DATA.slope):
    return fit.slope.lower <= slope <= fit.slope.upper


def alone(spec):
    return unlinked.fit(**spec)


def as_stratum(spec):
    """Fit the files beside a stratum that has nothing to do with them."""
    other, joined = simulated(9, 400), {}
    for key, each in spec.items():
        side, rows = key[0], np.arange(400)
        if key == side:
            joined[key] = np.append(each, getattr(other, side))
            joined[f"{side}_strata"] = np.repeat(["own", "other"], [each.size, 400])
        elif side in "xy":
            joined[key] = taken(each, np.append(np.arange(spec[side].size), rows))
    return unlinked.fit(**spec | joined).stratum("own")


def in_study(spec):
    x, y = ({k[2:] or "values": v for k, v in spec.items() if k[0] == side} for side in "xy")
    return study(x, y, noise=None, method="combined")


everywhere = pytest.mark.parametrize("fit", [alone, as_stratum, in_study])


@pytest.mark.parametrize("by", "xy")
@pytest.mark.parametrize(
    ("fit", "same"), [(alone, True), (alone, False), (as_stratum, True), (in_study, True)]
)
def test_weights_undo_oversampling(fit, same, by):
    # The curve bends, so that a sample of its low end has another slope.
    data = replace(DATA, y=DATA.y + 2 * (DATA.x - np.median(DATA.x)).clip(0))
    specs = [drawn(surveys.sampled, seed, data, by=by, same=same) for seed in range(2)]
    fits = [fit(spec) for spec in specs]
    assert all(holds(each, data.slope) for each in fits)
    unweighted = sum(fit(without(spec, "weights")).slope.estimate for spec in specs)
    assert unweighted < 0.9 * sum(each.slope.estimate for each in fits)


@everywhere
@pytest.mark.parametrize("imputed", [0, 0.1])
def test_five_copies_as_a_cluster_match_one(fit, imputed):
    one, five = (drawn(surveys.copies, count=count) for count in (1, 5))
    five["y"] = five["y"] + np.random.default_rng(2).normal(0, imputed, five["y"].size)
    one, five = fit(one), fit(five)
    assert five.slope.estimate == pytest.approx(one.slope.estimate, rel=0.03)
    assert width(five) == pytest.approx(width(one), rel=0.15)
    assert "repeated_rows" not in codes(five)


def test_copies_with_no_cluster_draw_a_warning():
    assert "repeated_rows" in codes(alone(without(drawn(surveys.copies), "clusters")))


@everywhere
def test_clusters_widen_the_interval(fit):
    specs = [drawn(surveys.clusters, seed, simulated(seed, 4000)) for seed in range(3)]
    clustered = sum(width(fit(spec)) for spec in specs)
    assert clustered > 1.05 * sum(width(fit(without(spec, "clusters"))) for spec in specs)


@everywhere
def test_a_further_variable_shows_that_the_same_areas_hold_different_units(fit):
    data = simulated(0)
    found = fit(drawn(surveys.same_areas, data=data))
    assert found.evidence.same_units < 0.1
    assert holds(found, data.slope)
    assert not {"same_units_assumed", "counts_differ"} & set(codes(found))


@pytest.mark.parametrize("fit", [alone, as_stratum])
def test_with_only_the_area_shared_a_warning_names_it_until_the_design_is_given(fit):
    spec = drawn(surveys.same_areas, alone=True)
    said = {each.code: each.message for each in fit(spec).warnings}
    assert "'area'" in said["same_units_assumed"]
    told = fit(spec | {"design": "independent"})
    assert holds(told)
    assert "same_units_assumed" not in codes(told)


@pytest.mark.parametrize("fit", [alone, as_stratum])
@pytest.mark.parametrize(("x", "y"), [(1, 0.25), (0.25, 1), (2 / 3, 2 / 3)])
def test_partial_overlap_is_measured_and_reported(fit, x, y, tmp_path):
    found = fit(drawn(surveys.overlapping, data=simulated(0), x=x, y=y))
    overlap, common = found.evidence.overlap, x + y - 1
    assert [overlap.x, overlap.y] == pytest.approx([common / x, common / y], rel=0.3)
    assert holds(found, simulated(0).slope)
    found.report(tmp_path / "report.html")
    for text in (str(found.summary()), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "partial overlap" in text


@pytest.mark.parametrize("same", [True, False])
def test_the_same_units_and_separate_samples_report_no_partial_overlap(same):
    assert alone(drawn(surveys.sampled, same=same)).evidence.overlap is None


def test_a_few_counts_that_agree_by_chance_put_no_variable_under_suspicion():
    rng, names = np.random.default_rng(0), list("abcdef")
    for _ in range(150):
        labels = rng.integers([2, 2, 3, 3, 5, 8], size=(3000, 6))
        factors = zip(names, np.vstack((labels, labels[:600])).T, strict=True)
        assert cross_examine(list(factors), 3000) == (False, [], [])


def with_pairs(rows, **changes):
    pairs = {"x": DATA.x[rows], "y": DATA.y[rows]} | changes
    return {"x": DATA.x, "y": np.random.default_rng(1).permutation(DATA.y), "pairs": pairs}


def test_weights_make_oversampled_pairs_a_sample_of_the_files():
    chance = np.where(np.median(DATA.y) > DATA.y, 0.3, 0.05)
    rows = np.random.default_rng(3).random(chance.size) < chance
    found = alone(with_pairs(rows, weights=1 / chance[rows]))
    assert found.slope.estimate == pytest.approx(DATA.slope, rel=0.06)
    assert "pairs_differ" not in codes(found)
    assert "pairs_differ" in codes(alone(with_pairs(rows)))


@pytest.mark.parametrize("mistake", ["price level", "swapped"])
def test_pairs_on_another_scale_give_the_right_slope_and_a_warning(mistake):
    rows = np.arange(0, 4000, 20)
    right = with_pairs(rows, y=5 + DATA.y[rows])
    right["y"] += 5
    x, y = right["pairs"].values()
    pairs = {"x": y, "y": x} if mistake == "swapped" else {"x": x, "y": y + 1.2 * y.std()}
    found = alone(right | {"pairs": pairs})
    said = {each.code: each.message for each in found.warnings}
    assert ("swapped" in said["pairs_differ"]) == (mistake == "swapped")
    assert found.slope.estimate == pytest.approx(DATA.slope, rel=0.08)
    assert "pairs_differ" not in codes(alone(right))


def test_each_stratum_is_fitted_with_pairs_from_all_and_none_is_blamed_for_them():
    strata = DATA.shared["school"] > 1
    spec = with_pairs(np.arange(0, 4000, 10)) | {"y": DATA.y}
    found = alone(spec | {"x_strata": strata, "y_strata": strata})
    for label, rows in (("true", strata), ("false", ~strata)):
        slope = np.polyfit(DATA.x[rows], DATA.y[rows], 1)[0]
        assert found.stratum(label).slope.estimate == pytest.approx(slope, rel=0.1)
        assert "pairs_differ" not in codes(found.stratum(label))


@pytest.mark.parametrize("design", [*SURVEYS, "imputed copies", "weighted pairs"])
def test_the_order_of_the_rows_changes_nothing(design):
    rng = np.random.default_rng(4)
    if design == "weighted pairs":
        spec = with_pairs(np.arange(90), y=DATA.y[:90] + 2, weights=rng.uniform(1, 3, 90))
    else:
        spec = drawn(SURVEYS.get(design, surveys.copies), data=simulated(0, 2000))
    if design == "imputed copies":
        spec["y"] = spec["y"] + rng.normal(0, 0.1, spec["y"].size)
    first, second = (alone(each).slope for each in (spec, shuffled(spec, rng)))
    assert dict(first) == pytest.approx(dict(second), rel=1e-9)
