"""Every field of a spec survives HTTP and the store, and gives the library's result."""

import csv
import io

import numpy as np
import pytest

import unlinked
from tests.service.harness import WAIT, assert_problem, quick_spec
from unlinked.methods import METHODS

RNG = np.random.default_rng(0)
BASE = quick_spec()
PAIRS = {"x": BASE["x"], "y": (BASE["x"] + RNG.normal(size=60)).tolist()}
REPEAT = (BASE["y"] + RNG.normal(size=60)).tolist()
WEIGHTS = RNG.uniform(0.5, 3, 60).tolist()
EMPIRICAL = {"family": "empirical", "values": RNG.exponential(0.5, 200).tolist()}
UNIFORM = {"family": "uniform", "half_width": 1}

LAWS = [
    UNIFORM,
    EMPIRICAL,
    {"family": "gamma", "shape": 2, "scale": 0.4},
    {"family": "gaussian_mixture", "weights": [0.7, 0.3], "means": [0, 1], "sds": [0.3, 0.8]},
    {"family": "discrete", "values": [-1, 2], "probabilities": [0.75, 0.25]},
    {"family": "none"},
    {"family": "sum", "parts": [UNIFORM, EMPIRICAL]},
]
CHANGES = [
    *({"noise": law} for law in LAWS),
    *({"method": method, "pairs": PAIRS} for method in METHODS),
    {"noise": {"family": "unknown", "sd": 1}, "method": "shrunk_quantile"},
    {"noise": {"family": "from_pairs", "fit": "gaussian_mixture"}, "pairs": PAIRS},
    {"noise": {"family": "from_repeats"}, "y_repeat": REPEAT, "y_weights": WEIGHTS},
    {"x_weights": WEIGHTS, "x_strata": [7, -1] * 30, "y_strata": [-1, 7] * 30},
    {"x_strata": ["7", "北"] * 30, "y_strata": ["7", "北"] * 30, "design": "shuffled"},
]


def timeless(result):
    strata = [timeless(stratum) for stratum in result.get("strata", ())]
    return result | {"seconds": 0} | ({"strata": strata} if "strata" in result else {})


@pytest.mark.parametrize("change", CHANGES)
def test_the_result_is_the_librarys(api, change):
    job = api.job(api.submit(BASE | change), WAIT)
    assert (job["status"], job["error"]) == ("succeeded", None)
    assert timeless(job["result"]) == timeless(unlinked.fit(**BASE | change).to_dict())


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"noise": UNIFORM, "method": "deconvolution"}, "/method", "min_contrast"),
        ({"x_strata": ["a", "b"] * 30, "y_strata": ["a"] * 60}, "/x_strata", "'b'"),
        ({"y_repeat": REPEAT}, "/y_repeat", "from_repeats"),
    ],
)
def test_a_refusal_comes_at_submission(idle, change, pointer, words):
    problem = assert_problem(idle.post("/v1/jobs", json=BASE | change), 422, "invalid-request")
    (error,) = problem["errors"]
    assert error["pointer"] == pointer
    assert words in error["message"]
    assert not idle.stored_keys()


def test_other_labels_are_another_request(idle):
    def post(labels):
        spec = BASE | {"x_strata": labels * 30, "y_strata": labels * 30}
        return idle.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "k"}).status_code

    assert [post(labels) for labels in ([1, 2], [1, 2], [2, 1], ["1", "2"])] == [202, 202, 422, 422]


def test_the_csv_gives_each_curves_band_after_the_other_columns(api):
    labels = ["a", "b"] * 30
    more = {"x_strata": labels, "y_strata": labels, "method": "quantile"}
    job = api.job(api.submit(BASE | more | {"bands": {"replicates": 20}}), WAIT)
    header, *rows = csv.reader(io.StringIO(api.get(f"/v1/jobs/{job['id']}/curve.csv").text))
    assert header == ["x", "value", "count", "mass", "stratum", "lower", "upper"]
    for result in (job["result"], *job["result"]["strata"]):
        own = {float(row[0]): row[5:] for row in rows if row[4] == result.get("label", "")}
        met = [point for point in result["bands"]["points"] if point["x"] in own]
        assert met
        for point in met:
            assert [*map(float, own[point["x"]])] == pytest.approx([point["lower"], point["upper"]])


def test_the_csv_names_each_stratum_and_keeps_labels_as_text(api):
    cells = {"=1+1": "'=1+1", " @A1": "' @A1", "'-": "''-", 'a,"b"': 'a,"b"', "北": "北"}
    cells["x;=3+3"] = "x;'=3+3"
    labels = list(cells) * 10
    job = api.job(api.submit(BASE | {"x_strata": labels, "y_strata": labels}), WAIT)
    header, *rows = csv.reader(io.StringIO(api.get(f"/v1/jobs/{job['id']}/curve.csv").text))
    assert header == ["x", "value", "count", "mass", "stratum"]
    assert rows == [
        [*map(str, knot.values()), cells.get(result.get("label"), "")]
        for result in (job["result"], *job["result"]["strata"])
        for knot in result["knots"]
    ]


def test_predict_uses_the_stratum_that_is_named(api):
    spec = BASE | {"x_strata": [7, -1] * 30, "y_strata": [-1, 7] * 30}
    path = f"/v1/jobs/{api.job(api.submit(spec), WAIT)['id']}/predict"
    reply = api.post(path, json={"x": BASE["x"], "stratum": 7})
    assert reply.json()["y"] == unlinked.fit(**spec).stratum(7).predict(BASE["x"]).tolist()
    refused = api.post(path, json={"x": [1], "stratum": 8})
    assert [error["pointer"] for error in refused.json()["errors"]] == ["/stratum"]
