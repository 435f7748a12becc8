"""Tables and regressions are those of the linked file, with intervals for the missing link."""

import json
import pickle
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

import unlinked
import unlinked.privacy
from tests.unlinked.joint.models import DESIGNS, files, population

X, Y, SHARED = population(1500)
ROWS = np.arange(X.size)
WEIGHTS = 1.0 + ROWS % 3
# Each record is alone in its cell, so its partner is known.
BY_UNIT = SHARED | {"unit": ROWS}
LINKED = {"x": X, "y": Y, "x_shared": BY_UNIT, "y_shared": BY_UNIT}


def answer(request, **given):
    return unlinked.fit(**given, estimates=[request]).estimates[0]


def column(found, name="estimate"):
    return np.array([getattr(row, name) for row in found.rows], dtype=float)


def quantile(values, shares, weights=WEIGHTS):
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def test_known_partners_give_the_weighted_tables_of_the_linked_file():
    asked = [
        {"kind": "means", "x_groups": 4},
        {"kind": "table", "x_groups": 4, "y_cuts": [0, Y[7]] if Y[7] > 0 else [Y[7], 0]},
        {"kind": "quantiles", "x_groups": 4, "levels": [0.1, 0.5]},
    ]
    fit = unlinked.fit(**LINKED, x_weights=WEIGHTS, y_weights=WEIGHTS, estimates=asked)
    means, table, quantiles = fit.estimates
    cuts = quantile(X, [0.25, 0.5, 0.75])
    groups = [np.digitize(X, cuts, right=True) == k for k in range(4)]
    columns = np.digitize(Y, asked[1]["y_cuts"], right=True)
    assert means.x_cuts == cuts.tolist()
    assert column(means) == pytest.approx([np.average(Y[g], weights=WEIGHTS[g]) for g in groups])
    shares = [WEIGHTS[g & (columns == k)].sum() / WEIGHTS.sum() for g in groups for k in range(3)]
    assert column(table) == pytest.approx(shares)
    linked = [quantile(Y[g], [0.1, 0.5], WEIGHTS[g]) for g in groups]
    assert column(quantiles) == pytest.approx(np.ravel(linked))
    assert column(means, "unlinked_share").max() < 1e-9
    assert table.to_frame("polars").select("x_group", "y_group").row(5) == (2, 3)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize(
    ("family", "y"),
    [("gaussian", Y), ("binomial", 1.0 * (Y + np.sin(ROWS) > 0.5)), ("poisson", np.exp(Y).round())],
)
@pytest.mark.long
def test_a_regression_and_its_errors_agree_with_the_survey_package(family, y, tmp_path):
    clusters = X.argsort().argsort() // 300 * 100 + ROWS % 30
    design = {
        f"{s}_{k}": v for s in "xy" for k, v in (("weights", WEIGHTS), ("clusters", clusters))
    }
    asked = {"kind": "regression", "adjust": ["age", "region"], "family": family, "log": ["x"]}
    found = answer(asked, **LINKED | design | {"x": np.exp(X), "y": y})
    pl.DataFrame(SHARED | {"x": X, "y": y, "w": WEIGHTS, "c": clusters}).write_csv(tmp_path / "d")
    script = f"""
    design <- survey::svydesign(~c, weights = ~w, data = read.csv("d"))
    family <- {family.replace("binomial", "quasibinomial").replace("poisson", "quasipoisson")}
    fit <- survey::svyglm(y ~ x + age + region, design, family = family)
    cat(jsonlite::toJSON(unname(rbind(coef(fit), survey::SE(fit))), digits = 10))"""
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, check=True)
    estimates, errors = np.array(json.loads(done.stdout))
    assert [row.term for row in found.rows[:4]] == ["intercept", "x", "age", "region: b"]
    assert column(found) == pytest.approx(estimates, abs=0.02 * errors.min())
    assert column(found, "standard_error") == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize("design", ["same units", "separate samples", "links"])
@pytest.mark.long
def test_intervals_hold_the_linked_values(design):
    held, adjust = [], ["region"] * (design != "links")
    for seed in range(5):
        x, y, shared = population(4000 if "separate" in design else 1000, seed)
        asked = [{"kind": "means", "x_groups": 2}, {"kind": "regression", "adjust": adjust}]
        means, line = unlinked.fit(**DESIGNS[design](x, y, shared), estimates=asked).estimates
        regions = shared["region"][:, None] == np.unique(shared["region"])
        z = np.column_stack((x, regions if adjust else np.ones(x.size)))
        linked = [
            y[x <= np.median(x)].mean(),
            y[x > np.median(x)].mean(),
            np.linalg.lstsq(z, y)[0][0],
        ]
        rows = [*means.rows, line.rows[1]]
        held += [row.lower <= value <= row.upper for row, value in zip(rows, linked, strict=True)]
        assert line.rows[1].upper - line.rows[1].lower < 0.6
        assert line.rows[1].unlinked_share > 0.1
    assert np.mean(held) >= 0.85


def test_an_empty_group_and_a_term_that_others_determine_are_null():
    given = files(X, Y, SHARED | {"twice": 2 * SHARED["age"]})
    asked = [
        {"kind": "means", "x_cuts": [-99, 0]},
        {"kind": "regression", "adjust": ["age", "twice"]},
    ]
    fit = unlinked.fit(**given, estimates=asked)
    nulls = [[row.estimate is None for row in each.rows] for each in fit.estimates]
    assert nulls == [[True, False, False], [False, False, False, True]]
    assert unlinked.Fit.model_validate(fit.to_dict()) == fit


def test_a_label_whose_outcomes_are_all_alike_has_no_coefficient():
    y = 1.0 * ((Y + np.sin(ROWS) > 0.5) & (SHARED["region"] != "c"))
    asked = {"kind": "regression", "adjust": ["region"], "family": "binomial"}
    rows = answer(asked, **LINKED | {"y": y}).rows
    assert [row.term for row in rows if row.estimate is None] == ["region: c"]
    strata = dict.fromkeys(("x_strata", "y_strata"), SHARED["region"] == "c")
    fit = unlinked.fit(**LINKED | strata | {"y": y}, estimates=[asked | {"adjust": []}])
    assert [each.estimates[0].rows[1].estimate is None for each in fit.strata] == [False, True]


def test_private_summaries_give_tables_whose_intervals_allow_for_their_noise():
    x, y, shared = population(6000)
    given = {"shared": {"region": shared["region"]}, "labels": {"region": list("abcdefghijkl")}}
    sides = [unlinked.privacy.summarise(v, bounds=(-6, 6), epsilon=4, **given) for v in (x, y)]
    found = answer({"kind": "means", "x_groups": 1, "level": 0.99}, x=sides[0], y=sides[1]).rows[0]
    assert found.lower < y.mean() < found.upper
    assert 0.8 < found.standard_error / (y.std() / y.size**0.5) < 3
    with pytest.raises(unlinked.SpecError, match="summary does not hold"):
        answer({"kind": "regression", "adjust": ["region"]}, x=sides[0], y=sides[1])


@pytest.mark.parametrize(
    ("request_", "more", "message"),
    [
        ({"kind": "regression", "adjust": ["sex"]}, {}, "/estimates/0/adjust/0.*not one of"),
        ({"kind": "means", "x_cuts": [2, 1]}, {}, "/estimates/0/x_cuts/1.*rising"),
        ({"kind": "means", "x_groups": 2, "x_cuts": [1]}, {}, "not both"),
        ({"kind": "regression", "log": ["y"]}, {}, "logarithm of y"),
        ({"kind": "regression", "family": "binomial"}, {}, "from 0 to 1"),
        ({"kind": "means"}, {"method": "quantile", "noise": unlinked.NoNoise()}, "Use combined"),
    ],
)
def test_a_request_that_cannot_be_served_is_refused_with_its_cause(request_, more, message):
    with pytest.raises(unlinked.UnlinkedError, match=message):
        answer(request_, **files(X, Y, SHARED) | more)


def test_donors_are_rows_as_given_within_strata_and_never_of_no_weight():
    given = files(X, Y, SHARED, separate=True)
    weights = np.where(ROWS[:750] % 10 == 0, 0.0, 1.0)
    strata = {f"{side}_strata": given[f"{side}_shared"]["age"] % 2 for side in "xy"}
    fit = unlinked.fit(**given | strata, x_weights=weights, y_weights=weights, imputations=3)
    assert fit.donors.shape == (3, 750)
    assert ((fit.donors == -1) == (weights == 0)).all()
    donors = fit.donors[:, weights > 0]
    assert weights[donors].all()
    assert (strata["y_strata"][donors] == strata["x_strata"][weights > 0]).all()
    assert np.corrcoef(given["x"][weights > 0], given["y"][donors[0]])[0, 1] > 0.4
    assert "donors" not in fit.to_dict()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).donors, fit.donors)


def test_each_of_the_same_weighted_units_is_used_once_within_its_cell():
    weights = np.exp(np.sin(ROWS))
    given = {"x": X, "y": Y, "x_shared": SHARED, "y_shared": SHARED}
    for donors in unlinked.fit(**given, x_weights=weights, y_weights=weights, imputations=2).donors:
        np.testing.assert_array_equal(np.sort(donors), ROWS)
        assert all((labels[donors] == labels).all() for labels in SHARED.values())


def test_copies_of_a_record_share_a_donor():
    given = files(X, Y, SHARED, separate=True)
    copies = ROWS[:750].repeat(3)
    given |= {"x": given["x"][copies], "x_clusters": copies}
    given["x_shared"] = {name: labels[copies] for name, labels in given["x_shared"].items()}
    donors = unlinked.fit(**given, imputations=1).donors.reshape(-1, 3)
    assert (donors == donors[:, :1]).all()
    assert np.unique(donors).size > 500


def test_what_the_time_limit_cuts_short_is_left_out_and_named():
    asked = {"imputations": 2, "estimates": [{"kind": "means"}], "time_limit": 0}
    fit = unlinked.fit(**files(X, Y, SHARED) | asked)
    assert fit.donors is fit.estimates is None
    assert [warning.code for warning in fit.warnings].count("fusion_unfinished") == 2
