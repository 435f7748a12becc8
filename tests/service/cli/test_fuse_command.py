"""`unlinked fuse`, and the flags for estimates."""

import csv
import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from typer.testing import CliRunner

import unlinked
from service.cli import app
from tests.service.harness import installed

N = 150
TEXTS = ["=1+1", "a;=2+2", " @x", "plain", "b\n-c"]
COLUMNS = "--x-column income --y-column food --shared region"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    region = rng.integers(1, 5, size=N)
    income = (10 + region + rng.normal(size=N)).round(2)
    food = income + rng.normal(size=N)
    income[2], food[4] = np.nan, np.nan
    x = {"code": [f"{at:05}" for at in range(N)], "long": 10**18 + np.arange(N), "income": income}
    x |= {"region": region, "w": rng.integers(1, 4, size=N), "=a note": TEXTS * (N // 5)}
    pd.DataFrame(x).to_csv("x.csv", sep=";", decimal=",", index=False)
    y = pd.DataFrame({"food": food, "region": region, "tenure": np.arange(N) % 2, "row": range(N)})
    labels = {"variable_value_labels": {"tenure": {0: "Owns", 1: "Louée"}}}
    pyreadstat.write_sav(y, "y.sav", column_labels={"food": "Food a week"}, **labels)
    return pd.DataFrame(x), y


def run(words, status=0):
    result = CliRunner().invoke(app, words.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def fuse(more, status=0):
    return run(f"fuse x.csv y.sav {COLUMNS} --imputations 4 {more}", status)


def test_the_file_is_what_python_gives(files):
    fuse("--output f.parquet")
    frame = pl.read_parquet("f.parquet")
    fused = unlinked.fuse(*files, x="income", y="food", shared="region", imputations=4)
    assert frame.columns == list(fused.to_frame())
    assert frame["row"].fill_null(-1).to_list() == fused.fit.donors.ravel().tolist()
    assert frame["code"].to_list() == 4 * list(files[0]["code"])
    np.testing.assert_array_equal(frame["income"], np.tile(files[0]["income"], 4))


def test_csv_keeps_ids_and_is_safe_in_a_spreadsheet(files):
    fuse("--keep tenure --output f.csv")
    text = Path("f.csv").read_text()
    header, *rows = csv.reader(io.StringIO(text))
    assert header[-3:] == ["'=a note", "food", "tenure"]
    assert [row[2:4] for row in rows[:N]] == files[0][["code", "long"]].astype(str).values.tolist()
    assert rows[2][-2:] == ["", ""]
    for mark in ",;":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row]
        assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_rows_of_empty_cells_are_no_records(files):
    fuse("--output f.csv")
    lines = Path("x.csv").read_text().split("\n")
    Path("x.csv").write_text("\n".join([*lines[:2], ";;;;;", *lines[2:], ";;;;;"]))
    fuse("--output again.csv")
    assert Path("again.csv").read_bytes() == Path("f.csv").read_bytes()


def test_stata_keeps_labels_and_long_ids(files):
    assert ".imp is _imp" in fuse("--output f.dta").stderr
    with pd.read_stata("f.dta", iterator=True) as reader:
        frame, titles = reader.read(), reader.variable_labels()
    assert list(frame["tenure"].cat.categories) == ["Owns", "Louée"]
    assert (titles["food"], titles["_a_note"]) == ("Food a week", "=a note")
    assert list(frame["_long"][:N]) == list(files[0]["long"].astype(str))
    assert np.flatnonzero(frame["food"][:N].isna()).tolist() == [2]


def test_parquet_keeps_its_types(files):
    more = {"kind": pl.Series(["a", "b"] * (N // 2), dtype=pl.Enum(["b", "a"]))}
    more |= {"day": pl.int_range(N).cast(pl.Date), "owns": pl.col("tenure") > 0}
    y = pl.DataFrame(files[1].to_dict("list")).with_columns(**more).drop("row")
    y.write_parquet("y.parquet")
    for name in ("f.dta", "f.csv", "f.parquet"):
        run(f"fuse x.csv y.parquet {COLUMNS} --imputations 1 --output {name}")
    assert pl.read_parquet("f.parquet").dtypes[-y.width :] == y.dtypes


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--output f.xlsx", "must end in"),
        ("--output x.csv", "would overwrite"),
        ("--output f.csv --keep rent", "no column 'rent'"),
        ("--output f.csv --time-limit 0", "time ran out"),
        ("--output f.csv --table 5by4", "as in 5x4"),
        ("--output f.csv --means 0", "--means: "),
        ("--output f.csv --adjust age", "--adjust: 'age' is not"),
        ("--output f.csv --estimates e.csv", "--means 5"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(more, message):
    assert message in fuse(more, 1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["x.csv", "y.sav"]


def test_short_flags_ask_for_estimates():
    flags = "--means 2 --table 3x2 --quantiles 2 --adjust region --log x --estimates e.csv"
    found = json.loads(run(f"fit x.csv y.sav {COLUMNS} {flags} --json").stdout)["estimates"]
    assert [len(each["rows"]) for each in found] == [2, 6, 6, 3]
    assert (found[3]["request"]["adjust"], found[3]["request"]["log"]) == (["region"], ["x"])
    assert len(pd.read_csv("e.csv")) == 17


R = """
suppressMessages({library(mice); library(mitools); library(survey)})
long <- read.csv("f.csv")[c(".imp", ".id", "income", "food", "w")]
plain <- summary(pool(with(as.mids(long), lm(food ~ income))), conf.int = TRUE, conf.level = 0.9)
long <- subset(long, .imp > 0 & !is.na(food))
design <- svydesign(~1, weights = ~w, data = imputationList(split(long, long$.imp)))
weighed <- MIcombine(with(design, svyglm(food ~ income)))
found <- cbind(plain[c("estimate", "std.error", "5 %", "95 %")], coef(weighed), SE(weighed))
write.csv(found, row.names = FALSE)
"""


@pytest.mark.long
def test_mice_and_survey_pool_the_file_to_our_figures(files):
    fuse("--x-weights-column w --include-original --output f.csv")
    done = subprocess.run(
        [installed("Rscript"), "--vanilla", "-e", R], capture_output=True, check=False
    )
    assert not done.returncode, done.stderr
    theirs = pd.read_csv(io.BytesIO(done.stdout)).to_numpy()

    def plain(frame):
        slopes, covariance = np.polyfit(frame["income"], frame["food"], 1, cov=True)
        return slopes[::-1], covariance.diagonal()[::-1]

    def weighed(frame):
        terms, w = np.vander(frame["income"], 2, True), frame["w"].to_numpy()
        influence = np.linalg.solve(terms.T * w @ terms, terms.T * w)
        slopes = influence @ frame["food"].to_numpy()
        scores = influence * (frame["food"].to_numpy() - terms @ slopes)
        return slopes, scores @ scores.T * len(w) / (len(w) - 1)

    names = {"x": "income", "y": "food", "shared": "region", "x_weights": "w"}
    fused = unlinked.fuse(*files, **names, imputations=4)
    ours = np.hstack([fused.pool(plain).iloc[:, 1:5], fused.pool(weighed).iloc[:, 1:3]])
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.long
def test_a_service_gives_the_same_file(service, monkeypatch):
    monkeypatch.setenv("UNLINKED_API_KEY", service.key)
    fuse("--output here.csv")
    fuse(f"--output there.csv --url {service.url}")
    assert Path("there.csv").read_bytes() == Path("here.csv").read_bytes()


def test_a_study_takes_the_flags_for_estimates(study):
    new = json.loads(study("create", "--title", "T", "--shared", "region", "--means", 4, "--json"))
    shown = json.loads(study("show", new["id"], "--json", UNLINKED_TOKEN=new["tokens"]["x"]))
    (request,) = shown["terms"]["spec"]["estimates"]
    assert (request["kind"], request["x_groups"]) == ("means", 4)


@pytest.mark.parametrize(("shared", "name"), [("REGION", "Region"), ("4 --y-shared 2", "4")])
def test_adjust_and_instruments_match_names_as_shared_does(shared, name):
    columns = f"--x-column income --y-column food --shared {shared}"
    for flag in ("--adjust", "--instruments"):
        spec = json.loads(run(f"fit x.csv y.sav {columns} {flag} {name} --json").stdout)["spec"]
        assert (spec.get("instruments") or spec["estimates"][0]["adjust"]) == ["region"]
