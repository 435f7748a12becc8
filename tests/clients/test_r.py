"""The R function, in a real R against a real service."""

import json
import os
import subprocess

import numpy as np
import polars as pl
import pytest

import unlinked
from tests.docs.pages import BLOCK, DOCS, ROOT
from tests.service.harness import installed

pytestmark = pytest.mark.long

ENGEL = 'source("clients/unlinked.R"); d <- read.csv("examples/engel.csv")\n'
NOISE = 'noise = list(family = "laplace", sd = 83)'
SHOW = '\ncat("\\n", jsonlite::toJSON(lapply(curve, sprintf, fmt = "%.17g")))'
PAGE = (DOCS / "guide/other-languages.md").read_text()
CURVE, FUSED = (block["code"] for block in BLOCK.finditer(PAGE) if block["language"] == "r")


@pytest.fixture
def r(service, tmp_path):
    def run(code):
        (tmp_path / "script.R").write_text(code)
        variables = {"UNLINKED_URL": service.url, "UNLINKED_API_KEY": service.key}
        command = [installed("Rscript"), "--vanilla", tmp_path / "script.R"]
        options = {"capture_output": True, "text": True, "timeout": 120, "cwd": ROOT}
        return subprocess.run(command, env=os.environ | variables, check=False, **options)

    return run


def curve_of(done):
    assert done.returncode == 0, done.stderr
    return {
        name: np.array(each, float)
        for name, each in json.loads(done.stdout.split("\n")[-1]).items()
    }


def test_the_guides_example_gives_the_curve_that_python_does(r):
    curve = curve_of(r(CURVE + SHOW))
    x, y = (pl.read_csv(ROOT / f"examples/nhanes_{side}.csv") for side in "xy")
    shared = {"x_shared": x["sex", "age"], "y_shared": y["sex", "age"]}
    fit = unlinked.fit(x["height"], y["weight"], **shared)
    np.testing.assert_allclose(curve["value"], fit.predict(curve["x"]), rtol=1e-6)
    assert np.all(curve["lower"] < curve["upper"])


def test_the_guides_fused_file_pools_to_the_services_estimate(r):
    code = """
    pooled <- mitools::MIcombine(with(files, lm(weight ~ height + age)))
    rows <- attr(attr(fused, "fit"), "estimates")[[1]]
    curve <- c(rows[rows$term == "x", c("lower", "upper")], slope = coef(pooled)[["height"]])"""
    found = curve_of(r(FUSED + code + SHOW))
    assert 0 < found["lower"] < found["slope"] < found["upper"]


def test_donors_skip_the_rows_left_out_and_mice_takes_the_fused_file(r):
    done = r(f"""{ENGEL}x <- data.frame(unit = 1:235, income = replace(d$income, 2, NA))
    y <- data.frame(unit = 1:235, food = replace(d$foodexp, c(1, 7), NA))
    fused <- unlinked_fuse(x, y, "income", "food", {NOISE}, imputations = 3, include = TRUE,
      estimates = list(list(kind = "quantiles", x_cuts = 900, levels = 0.5),
                       list(kind = "regression", log = "x", adjust = character())))
    drawn <- fused[fused$.imp > 0, ]
    stopifnot(identical(names(fused), c(".imp", ".id", "unit", "income", "unit_donor", "food")),
      is.na(drawn$food) == (drawn$.id == 2), identical(drawn$food, y$food[drawn$unit_donor]),
      cor(drawn$income, drawn$food, use = "complete") > 0.7,
      sapply(attr(attr(fused, "fit"), "estimates"), nrow) == c(2, 2))
    imputed <- mice::as.mids(fused)
    stopifnot(identical(mice::complete(imputed, 2)$food, fused$food[fused$.imp == 2]))
    mice::pool(with(imputed, lm(food ~ income)))""")
    assert done.returncode == 0, done.stderr


def test_every_digit_arrives_and_missing_values_are_left_out_with_a_warning(r):
    code = "d$income <- d$income / 3; d$foodexp[1:2] <- NA\n"
    done = r(f'{ENGEL}{code}curve <- unlinked_fit(d, d, "income", "foodexp", {NOISE}){SHOW}')
    incomes = pl.read_csv(ROOT / "examples/engel.csv")["income"].to_numpy() / 3
    assert curve_of(done)["x"][0] == incomes.min()
    assert "for want of foodexp: 2" in done.stderr


def test_factors_meet_by_label_and_may_be_missing(r):
    code = """
    d$size <- ifelse(d$income > 900, "large", "small"); d$size[1] <- NA
    x <- transform(d, size = factor(size, c("small", "large")))
    y <- transform(d, size = factor(size, c("large", "small")))
    curve <- unlinked_fit(x, y, "income", "foodexp", "size")"""
    values = curve_of(r(ENGEL + code + SHOW))["value"]
    assert values[-1] > values[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (f'"wage", "foodexp", {NOISE}', "x has no column wage"),
        ('"income", "foodexp", noise = list(family = "laplace", sd = -1)', "/noise/sd"),
        (f'"income", "foodexp", {NOISE}, api_key = "wrong"', "not one of the service's API keys"),
        (f'"income", "foodexp", {NOISE}, url = "http://service.invalid"', "Plain http"),
        (f'"income", "foodexp", {NOISE}, timeout = -1', "is canceled"),
    ],
)
def test_a_fault_stops_r_with_its_cause(r, arguments, cause):
    done = r(f"{ENGEL}unlinked_fit(d, d, {arguments})")
    assert (done.returncode, cause in done.stderr) == (1, True), done.stderr


def test_clusters_weighted_pairs_and_a_relation_arrive(r, proxy):
    done = r(f"""{ENGEL}d <- d[1:40, ]
    unlinked_fit(d, d, "income", "foodexp", url = "http://127.0.0.1:{proxy.server_port}",
      x_clusters = 1e15 + 39:0 %/% 2, y_clusters = factor(rep(c("b", "a"), 20)),
      pairs = data.frame(x = d$income, y = d$foodexp, weights = 1:40),
      links = list(x = 0:39, y = 0:39, relation = "many_y"))""")
    assert done.returncode == 0, done.stderr
    spec = json.loads(proxy.bodies[0])
    assert spec["x_clusters"] == [row // 2 + 1 for row in range(39, -1, -1)]
    assert spec["y_clusters"] == [2, 1] * 20
    assert (spec["pairs"]["weights"], spec["links"]["relation"]) == ([*range(1, 41)], "many_y")


def test_long_integers_logicals_named_columns_and_knowledge_arrive(r, proxy):
    done = r(f"""{ENGEL}long <- bit64::as.integer64
    d <- data.frame(income = long(round(d$income)) * 10000000L, rich = d$foodexp > 600,
      w = long(c(NA, 2:235)), zone = long("9007199254740992") + 1:235 %% 2L, name = "private")
    unlinked_fit(d, d, "income", "rich", "zone", x_weights = "w",
      url = "http://127.0.0.1:{proxy.server_port}", pairs = d[1:20, ], instruments = "zone",
      reference = transform(d[2:41, ], weights = w), correlation = c(0.5, 0.1))
    fused <- unlinked_fuse(d, d, "income", "rich", "zone", x_weights = "w", imputations = 1)
    stopifnot(is.na(fused$income_donor) == (1:235 == 1))
    unlinked_fit(d, d, "income", "rich", url = "http://127.0.0.1:{proxy.server_port}",
      links = data.frame(x = long(3), y = 4), y_weights = long(1:235))""")
    assert done.returncode == 0, done.stderr
    spec, linked = (json.loads(body) for body in proxy.bodies if body)
    engel = pl.read_csv(ROOT / "examples/engel.csv")
    incomes, rich = (engel["income"].round() * 1e7).to_list(), (engel["foodexp"] > 600).to_list()
    assert (spec["x"], spec["y"], spec["x_weights"]) == (incomes[1:], rich, [*range(2, 236)])
    assert spec["pairs"] == {"x": incomes[:20], "y": rich[:20]}
    zones = {"zone": [str(2**53 + row % 2) for row in range(2, 42)]}
    records = {"x": incomes[1:41], "y": rich[1:41], "weights": [*range(2, 42)]}
    assert spec["reference"] == records | {"shared": zones}
    assert (spec["correlation"], spec["instruments"]) == ({"estimate": 0.5, "sd": 0.1}, ["zone"])
    assert (linked["links"], linked["y_weights"]) == ({"x": [3], "y": [4]}, [*range(1, 236)])


@pytest.mark.parametrize("method", ["min_contrast", "combined"])
def test_predict_is_pythons(r, method):
    done = r(f"""{ENGEL}d$half <- rep_len(c("a", "b"), 235)
    fit <- unlinked_fit(d, d, "income", "foodexp", {NOISE}, method = "{method}",
      x_strata = "half", y_strata = "half")
    at <- c(0, d$income, 1:60 * 100)
    stopifnot(is.na(predict(fit, NA)))
    curve <- list(at = at, all = predict(fit, data.frame(income = at)),
                  b = predict(fit, at, stratum = "b")){SHOW}""")
    found, d = curve_of(done), pl.read_csv(ROOT / "examples/engel.csv")
    strata = dict.fromkeys(("x_strata", "y_strata"), (["a", "b"] * 118)[:235])
    noise = {"family": "laplace", "sd": 83}
    fit = unlinked.fit(d["income"], d["foodexp"], noise, method=method, **strata)
    np.testing.assert_allclose(found["all"], fit.predict(found["at"]), rtol=1e-6)
    np.testing.assert_allclose(found["b"], fit.stratum("b").predict(found["at"]), rtol=1e-6)
