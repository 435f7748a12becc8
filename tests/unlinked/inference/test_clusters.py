"""Clusters in standard errors and bands, and the warning of rows that repeat without them."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unlinked
from service.storage import packing
from tests.unlinked.cases import GAUSSIAN, codes
from unlinked.methods import METHODS
from unlinked.spec import Spec

CASES = Path(__file__).parents[2] / "cases"
PLAIN = [name for name, row in METHODS.items() if not (row.needs_pairs or row.learns)]


def communes(seed=0, count=40, size=25):
    rng = np.random.default_rng(seed)
    labels = np.arange(count).repeat(size)
    x = rng.normal(size=count)[labels] + 2 * rng.normal(size=labels.size)
    y = 1.5 * rng.normal(size=count)[labels] + 2 * rng.normal(size=labels.size)
    return {"x": x, "y": y, "x_clusters": labels, "y_clusters": labels, "noise": GAUSSIAN}


def figures(fit):
    band = [[point.lower, point.upper] for point in fit.bands.points] if fit.bands else []
    errors = [moment.standard_error for moment in fit.moments]
    return np.concatenate((fit.predict(np.linspace(-3, 3, 9)), errors, np.ravel(band)))


def test_standard_errors_are_those_of_linearisation():
    spec, weights = communes(), np.random.default_rng(1).lognormal(0, 0.5, 1000)
    fit, y = unlinked.fit(**spec, y_weights=weights, moments=3), spec["y"]
    variance = GAUSSIAN["sd"] ** 2
    for moment, terms in zip(fit.moments, (y, y**2, y**3 - 3 * variance * y), strict=True):
        scores = weights * (terms - np.average(terms, weights=weights)) / weights.sum()
        totals = scores.reshape(40, 25).sum(axis=1)
        assert moment.standard_error == pytest.approx(np.sqrt(40 * totals.var(ddof=1)))
    assert fit.to_dict()["clusters"] == {"x": 40, "y": 40}
    assert "40 in X and 40 in Y" in str(fit)


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize("method", PLAIN)
def test_copies_in_one_cluster_count_as_one_record(method, copies):
    rng = np.random.default_rng(0)
    x, y, weights = rng.normal(0, 2, 200), rng.normal(0, 2.2, 200), rng.uniform(1, 4, 200)
    terms = {"noise": GAUSSIAN, "method": method}
    terms |= {"bands": {"replicates": 20}} if method == "min_contrast" else {}
    once, rows = (
        unlinked.fit(x, y, x_weights=weights, y_weights=weights, **terms),
        np.arange(200).repeat(copies),
    )
    clusters = {"x_clusters": rows, "y_clusters": rows, "x_weights": weights[rows]}
    fit = unlinked.fit(x[rows], y[rows], y_weights=weights[rows], **clusters, **terms)
    assert figures(fit) == pytest.approx(figures(once), abs=1e-3 * (copies > 1))
    assert codes(fit) == codes(once)


def test_communes_widen_the_band():
    spec = communes() | {"bands": {"replicates": 30}}
    widths = [
        np.median([point.upper - point.lower for point in unlinked.fit(**each).bands.points])
        for each in (spec, spec | {"x_clusters": None, "y_clusters": None})
    ]
    assert widths[0] > 1.4 * widths[1]


def test_strata_keep_their_clusters_in_any_order_of_the_rows():
    spec, rows = communes(), np.random.default_rng(1).permutation(1000)
    spec |= dict.fromkeys(("x_strata", "y_strata"), spec["x_clusters"] // 30)
    fit = unlinked.fit(**spec)
    mixed = unlinked.fit(**{k: v if k == "noise" else v[rows] for k, v in spec.items()})
    assert (fit.moments, fit.stratum(1).moments) == (mixed.moments, mixed.stratum(1).moments)
    assert fit.stratum(1).clusters == {"x": 10, "y": 10}
    assert "few_clusters" in set(codes(fit.stratum(1))) - set(codes(fit))


def test_one_cluster_is_refused():
    spec = communes()
    with pytest.raises(unlinked.SpecError, match="one cluster"):
        unlinked.fit(**spec, y_weights=1.0 * (spec["y_clusters"] == 3))
    strata = dict.fromkeys(("x_strata", "y_strata"), spec["x_clusters"] // 39)
    with pytest.raises(unlinked.FitError, match=r"stratum 1.*one cluster"):
        unlinked.fit(**spec, **strata)


def test_a_stored_spec_keeps_its_clusters_and_the_weights_of_its_pairs():
    pairs = {"x": [1, 2, 3], "y": [1, 3, 2], "weights": [1, 2, 3]}
    spec = Spec.parse(communes() | {"pairs": pairs})
    stored = Spec.parse(packing.unpack(packing.pack(spec)))
    assert stored.model_dump_json() == spec.model_dump_json()


@pytest.mark.parametrize("shared", [[], ["age", "sex", "region", "edu"]])
def test_imputed_copies_draw_a_warning_until_their_clusters_are_given(shared):
    x, y = (pl.read_csv(CASES / f"repeated-rows-{side}.csv") for side in "xy")
    spec = {"x": x["income"], "y": y["spend"], "y_weights": y["w"]}
    spec |= {"x_shared": x[shared], "y_shared": y[shared]} if shared else {"noise": GAUSSIAN}
    assert "repeated_rows" in codes(unlinked.fit(**spec))
    assert "repeated_rows" not in codes(unlinked.fit(**spec, y_clusters=y["household"]))


def test_any_number_of_copies_is_seen_with_shared_variables():
    rng = np.random.default_rng(0)
    x, age, rows = rng.normal(size=300), rng.integers(90, size=300), rng.integers(300, size=900)
    shared = {"x_shared": {"age": age}, "y_shared": {"age": age[rows]}}
    assert "repeated_rows" in codes(unlinked.fit(x, x[rows], **shared))


@pytest.mark.parametrize("values", [2, 30, 300, 1000])
def test_chance_ties_draw_no_warning(values):
    rng = np.random.default_rng(values)
    x, y = rng.integers(values, size=(2, 1500))
    shared = {f"{side}_shared": {"sex": rng.integers(2, size=1500)} for side in "xy"}
    for more in ({"noise": GAUSSIAN, "method": "quantile"}, shared):
        assert "repeated_rows" not in codes(unlinked.fit(x, y, **more))
