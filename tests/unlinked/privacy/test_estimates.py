"""A study's estimates are right, cannot be aimed at a record, and never waste the one fit."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import assert_refused, codes
from tests.unlinked.privacy.studies import side_of, study
from unlinked.pipeline import infer
from unlinked.study import Disclosure, Plan

LEARNT = {"noise": None, "method": "combined"}


def regression(**fields):
    return [{"kind": "regression", **fields}]


def test_numbers_are_adjusted_for_in_their_units_and_labels_by_name():
    rng, n = np.random.default_rng(0), 1500
    age, job = rng.uniform(20, 70, n), rng.choice(["01", "02", "10"], n).astype("U5")
    x = age / 5 + rng.normal(size=n)
    y = 0.3 * age + 4 * (job == "02") + rng.normal(size=n)
    job[:3] = "judge"
    sides = [{"values": each, "shared": {"age": age, "job": job}} for each in (x, y)]
    fit = study(*sides, estimates=regression(adjust=["age", "job"]), **LEARNT)
    found = {row.term: row.estimate for row in fit.estimates[0].rows}
    assert [*found] == ["intercept", "x", "age", "job: 02", "job: 10"]
    assert found["age"] + found["x"] / 5 == pytest.approx(0.3, abs=0.02)
    assert (found["job: 02"], found["job: 10"]) == pytest.approx((4, 0), abs=0.3)
    assert "partly_adjusted" not in codes(fit)


def test_a_variable_that_was_joined_away_draws_a_warning():
    x, shared = np.arange(300.0), {name: np.arange(300) % k for name, k in (("a", 13), ("b", 11))}
    side = {"values": x, "shared": shared}
    fit = study(side, side, estimates=regression(adjust=["a", "b"]), **LEARNT)
    assert "partly_adjusted" in codes(fit)


def test_a_table_does_not_show_where_a_marked_records_partner_lies(monkeypatch):
    """Y's provider gives one record a value shared only by nine whose X it knows."""
    n, target = 1000, 450
    x = np.arange(n) / n
    y = np.round(x + np.random.default_rng(0).normal(0, 0.3, n), 1)
    y[[target, *range(710, 800, 10)]] = 0.55
    table = [{"kind": "table", "x_groups": 10, "y_cuts": [0.54, 0.56]}]

    def marked():
        links = {"x": np.arange(n), "y": np.arange(n), "probability": np.ones(n)}
        rows = study(x, y, links=links, estimates=table, **LEARNT).estimates[0].rows
        before, own, after = (row.estimate * x.size for row in rows[10:17:3])
        return own - (before + after) / 2

    assert marked() < 0.35

    def following(*given, follow_links):
        return infer(*given, follow_links=True)

    monkeypatch.setattr(unlinked.pipeline, "infer", following)
    assert marked() > 0.65


@pytest.mark.parametrize(
    ("role", "side", "asked", "pointer"),
    [
        ("x", {"values": range(40)}, {"log": ["x"]}, "/values"),
        ("y", {"values": [1e-9] * 5 + [2e-9] * 5 + [*range(9, 99)]}, {"log": ["y"]}, "/values"),
        ("y", {"values": [0, 1] * 20 + [3914]}, {"family": "binomial"}, "/values"),
        ("y", {"values": [0] * 40 + [1]}, {"family": "binomial"}, "/values"),
        (
            "y",
            {"values": [0, 0, 0, 1] * 20, "strata": [*"ab"] * 40},
            {"family": "poisson"},
            "/values",
        ),
        (
            "y",
            {"values": range(1, 41), "added_noise": {"family": "laplace", "sd": 1}},
            {"log": ["y"]},
            "/added_noise",
        ),
    ],
)
def test_values_that_cannot_serve_a_request_are_refused_at_their_upload(role, side, asked, pointer):
    def upload(**fields):
        spec = {"noise": {"family": "gaussian", "sd": 1}, "estimates": regression(**fields)}
        return side_of(side).accepted(role, Plan.parse({"spec": spec}), Disclosure())

    upload()
    assert_refused(lambda: upload(**asked), pointer)


PRIVATE = {"privacy": {"y": {"bounds": [0, 9], "epsilon": 1}}, "labels": {"age": [1, 2]}}


@pytest.mark.parametrize(
    ("spec", "more", "pointer", "words"),
    [
        ({"imputations": 5}, {}, "/spec/imputations", "`estimates`"),
        ({"reference": {}}, {}, "/spec/reference", "`correlation`"),
        ({"estimates": regression(adjust=["sex"])}, {}, "/spec/estimates/0/adjust/0", "shared"),
        ({"estimates": regression(adjust=["age"])}, PRIVATE, "/spec/estimates/0/adjust", "summary"),
        ({"estimates": regression(log=["y"])}, PRIVATE, "/privacy/y/bounds", "logarithm"),
    ],
)
def test_terms_that_no_upload_could_serve_are_refused(spec, more, pointer, words):
    with pytest.raises(unlinked.SpecError, match=f"^{pointer}: .*{words}"):
        Plan.parse({"shared": ["age"], "spec": spec, **more})
