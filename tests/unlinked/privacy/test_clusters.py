"""In a sample with clusters, a study protects each cluster as it would a record."""

import numpy as np
import polars as pl
import pytest

import unlinked
from service.storage import packing
from tests.unlinked.cases import codes
from tests.unlinked.privacy.studies import seen, side_of, study
from unlinked.privacy.cells import cell_codes
from unlinked.privacy.coarse import coarsen
from unlinked.privacy.control import StudyControl
from unlinked.spec import Spec
from unlinked.study import Contribution, Plan


def households(seed, n=300):
    """Most have a few members or copies, and the richest has 40, with labels of its own."""
    rng = np.random.default_rng(seed)
    owner = np.arange(n).repeat([40, *rng.integers(1, 6, n - 1)])
    income = np.append(1000, rng.normal(0, 3, n - 1))[owner]
    job = np.where(owner == 0, 99, rng.geometric(0.4, n)[owner])
    return {
        "values": income + seed % 2 * rng.normal(size=owner.size),
        "clusters": owner,
        "weights": np.append(500, rng.lognormal(0, 1, n - 1))[owner],
        "strata": np.where(owner == 0, 99, rng.geometric(0.6, n)[owner]),
        "shared": {"job": [f"j{each}" for each in job], "rooms": income.round()},
    }


@pytest.mark.parametrize("seed", range(6))
def test_every_class_stratum_and_label_has_enough_clusters(seed):
    table, _ = coarsen(side_of(households(seed)), 10)
    columns = {name: each.codes for name, each in table.shared.columns.items()}
    frame = pl.DataFrame(columns | {"value": table.values, "stratum": table.strata.codes})
    frame = frame.with_columns(owner=table.clusters.codes)
    for key in (["stratum", "value"], ["job"], ["rooms"]):
        assert frame.group_by(key).agg(pl.col("owner").n_unique())["owner"].min() >= 10
    assert table.values.max() < 15


def test_copies_get_the_classes_of_single_records():
    values, rows = np.random.default_rng(0).lognormal(size=200), np.arange(200).repeat(5)
    table, _ = coarsen(side_of({"values": values[rows], "clusters": rows}), 10)
    assert table.values.tolist() == coarsen(side_of(values), 10)[0].values.repeat(5).tolist()


@pytest.mark.parametrize("seed", range(2))
def test_the_richest_household_shows_only_if_its_cluster_is_not_given(seed):
    y = households(seed)
    richer = y | {"values": np.where(y["clusters"] == 0, 3, 1) * y["values"]}
    x = y | {"values": np.random.default_rng(1).normal(size=y["values"].size), "clusters": None}
    for change, hidden in (({}, True), ({"clusters": None}, False)):
        before, after = (seen(x, each | change, method="combined") for each in (y, richer))
        assert (before == after) == hidden


@pytest.mark.parametrize("clustered", [True, False])
def test_neither_a_cell_nor_a_group_of_links_can_be_aimed_at_one_household(clustered):
    rng, owner = np.random.default_rng(0), np.append(np.arange(900), np.full(300, 900))
    rows, inside = np.arange(1200), owner == 900
    x = rng.normal(size=1200) + 9 * inside
    spec = {"x": x, "y": x + rng.normal(size=1200), "y_clusters": owner if clustered else None}
    # Each label is common, but only the household has both.
    cell = np.where(inside, 3, (x > 0) * 1 + (x > 1))
    shared = {f"{side}_shared": {"a": cell // 2, "b": cell % 2} for side in "xy"}
    cells = cell_codes(StudyControl(Spec.parse(spec | shared), 10).spec)[1200:]
    assert (cells[-1] in cells[~inside]) == clustered
    links = StudyControl(Spec.parse(spec | {"links": {"x": rows, "y": rows}}), 10).spec.links
    assert links.y.size > 700
    assert (inside[links.y].sum() < 30) == clustered


def test_a_few_dozen_communes_give_the_curve_and_standard_error_of_a_job():
    rng, owner = np.random.default_rng(0), np.arange(36).repeat(80)
    x = rng.normal(size=36)[owner] + 2 * rng.normal(size=owner.size)
    y = x + rng.normal(size=owner.size)
    sides = [{"values": each, "clusters": owner} for each in (x, y)]
    fit, job = (study(*sides, k, method="adaptive") for k in (10, 1))
    at = np.linspace(-4, 4, 9)
    assert fit.predict(at) == pytest.approx(job.predict(at), abs=0.2)
    errors = [each.moments[0].standard_error for each in (fit, job)]
    assert errors[0] == pytest.approx(errors[1], rel=0.05)


def test_only_its_provider_is_told_that_a_samples_rows_repeat():
    values = np.random.default_rng(0).normal(0, 3, 2000).repeat(5)
    assert "repeated_rows" not in codes(study(values, values))
    assert "repeated_rows" in codes(study(values, values, 1))
    assert [each.code for each in side_of(values).warnings("x")] == ["repeated_rows"]


def test_too_few_clusters_and_private_summaries_are_refused():
    side = {"values": np.arange(100.0), "clusters": np.arange(100) % 8}
    with pytest.raises(unlinked.SpecError, match="at least 10 clusters"):
        study(side, side)
    privacy = {"x": {"epsilon": 1, "bounds": [0, 100]}}
    plan = Plan.parse({"spec": {"noise": {"family": "none"}}, "privacy": privacy})
    with pytest.raises(unlinked.SpecError, match="cannot allow for clusters"):
        side_of(side).summarised("x", plan)


def test_a_stored_upload_keeps_its_clusters():
    upload = side_of(households(0))
    stored = Contribution.parse(packing.unpack(packing.pack(upload)))
    assert stored.clusters.codes.tolist() == upload.clusters.codes.tolist()
