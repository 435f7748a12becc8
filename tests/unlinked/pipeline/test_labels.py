"""Labels, numpy's scalars and data frames, as Python and JSON give them."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unlinked
from unlinked.data.ids import IdLinks
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

RNG = np.random.default_rng(0)
X = RNG.normal(size=120)
Y = 2 * X + RNG.normal(size=120)
HIGH = X > 0
QUICK = {"noise": {"family": "none"}, "method": "quantile"}


def either(high, low):
    return np.where(HIGH, high, low).tolist()


def said(fit):
    return {each.code: each.message for each in fit.warnings}


@pytest.mark.parametrize(
    "form", [np.array, list, np.ndarray.tolist, pd.Series, pl.Series, pd.array]
)
@pytest.mark.parametrize("other", [HIGH, HIGH.astype(int), either("Yes", "No")])
def test_boolean_strata(form, other):
    fit = unlinked.fit(X, Y, x_strata=form(HIGH), y_strata=other, **QUICK)
    assert [each.label for each in fit.strata] == ["false", "true"]
    assert fit.stratum(True).moments[0].direct == pytest.approx(Y[HIGH].mean())
    assert ("labels_matched" in said(fit)) == (other is not HIGH)


def test_a_spec_keeps_its_labels_as_they_were_sent():
    sent = {"x": X.tolist(), "y": Y.tolist(), "x_strata": HIGH.tolist()}
    spec = unlinked.Spec.parse_json(json.dumps(sent | {"y_strata": either("T", "F")} | QUICK))
    assert spec.model_dump(mode="json")["y_strata"] == either("T", "F")
    assert unlinked.fit_spec(spec).stratum("true").n_y == HIGH.sum()


@pytest.mark.parametrize(
    ("in_x", "in_y"),
    [
        (either("Süd", "Nord"), either("SU\u0308D ", "nord")),
        (HIGH, HIGH.astype(int)),
        (either("02", "01"), either(2, 1)),
        (either("Some", "None"), either("Some", None)),
    ],
)
def test_shared_variables_meet_with_a_note(in_x, in_y):
    clean, met = (unlinked.fit(X, Y, x_shared={"g": in_x}, y_shared={"g": g}) for g in (in_x, in_y))
    assert met.knots == clean.knots
    assert said(met).keys() - said(clean).keys() == {"labels_matched"}


def test_two_spellings_in_one_sample():
    labels = either("north", "North")
    fit = unlinked.fit(X, Y, x_strata=labels, y_strata=labels, **QUICK)
    assert "'North' and 'north'" in said(fit)["two_spellings"]


def test_a_study_notes_the_spelling_of_common_labels_and_names_no_id():
    ids = [f"p{n}" for n in range(120)]
    x = Contribution(values=X, strata=either("Ulm", "Bonn"), ids=ids)
    y = Contribution(values=Y, strata=["bonn", *["Bonn"] * 40, *["ULM"] * 79], ids=ids)
    links = IdLinks(x=ids, y=[each.upper() for each in ids])
    fit = fit_study(StudyTerms(), x, y, Disclosure(), links=links)
    assert said(fit).keys() >= {"labels_matched", "ids_matched"}
    assert "two_spellings" not in said(fit)
    assert not any(word in str(said(fit)) for word in ("bonn", "p1", "P1"))


@pytest.mark.parametrize(
    "noise",
    [
        lambda i, f: unlinked.Laplace(sd=i(1)),
        lambda i, f: {"family": "gamma", "shape": i(2), "scale": f(0.5)},
        lambda i, f: {"family": "discrete", "values": [i(-1), f(1)], "probabilities": [f(0.5)] * 2},
    ],
)
def test_numpy_scalars_are_numbers(noise):
    def spec(i, f):
        bands = unlinked.Bands(replicates=i(20), level=f(0.75))
        solver = {"max_iterations": i(9), "tolerance": f(2**-10)}
        terms = {"seed": i(3), "moments": i(2), "bands": bands, "solver": solver}
        terms |= {"noise": noise(i, f), "sensitivity": np.array([f(0.5), i(2)])}
        return unlinked.Spec.parse({"x": X, "y": Y} | terms).model_dump_json()

    assert spec(np.int64, np.float32) == spec(np.int8, np.float64) == spec(int, float)


@pytest.mark.parametrize("seconds", [np.int64(60), np.float32(60)])
def test_a_time_limit_may_be_numpys(seconds):
    assert unlinked.fit(X, Y, time_limit=seconds, **QUICK).outcome == "converged"


@pytest.mark.parametrize("seed", [np.True_, True, np.float64(3), np.int64(-1)])
def test_a_seed_is_still_a_whole_number(seed):
    with pytest.raises(unlinked.SpecError, match="/seed"):
        unlinked.fit(X, Y, seed=seed, **QUICK)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_data_frames_of_pairs_and_links(frame):
    pairs = {"y": Y[:20], "x": X[:20]}
    links = {"x": np.arange(40), "y": np.arange(40), "score": np.arange(40.0)}
    expected = unlinked.fit(X, Y, pairs=pairs, links=links).knots
    assert unlinked.fit(X, Y, pairs=frame(pairs), links=frame(links)).knots == expected
    named = frame({"food": Y, "income": X})
    fit = unlinked.fit(named["income"], named["food"], pairs=named[:20], links=links)
    assert fit.knots == expected
    with pytest.raises(unlinked.SpecError, match="/pairs: Name the data frame's columns x and y"):
        unlinked.fit(X, Y, pairs=named)
