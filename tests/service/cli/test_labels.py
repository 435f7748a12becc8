"""Labels from files meet by one rule, from the command to the result."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from service.cli import app

CASES = Path(__file__).parents[2] / "cases"


def invoke(x, y, strata, *more, columns=("income", "food")):
    arguments = [CASES / x, CASES / y, "--noise", "none", "--method", "quantile", "--json", *more]
    for side, column in zip("xy", columns, strict=True):
        arguments += [f"--{side}-column", column, f"--{side}-strata-column", strata]
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False)


def fitted(*arguments, **more):
    """Return each stratum's sizes and mean of Y, and the warnings."""
    done = invoke(*arguments, **more)
    assert done.exit_code == 0, done.stderr
    fit = json.loads(done.stdout)
    strata = {
        each["label"]: (each["n_x"], each["n_y"], round(each["moments"][0]["direct"], 2))
        for each in fit["strata"]
    }
    return strata, [(each["code"], each["message"]) for each in fit["warnings"]]


STATES = {"01": (4, 4, 505), "06": (4, 4, 562.5), "12": (4, 4, 617.5)}
REGIONS = dict(zip(["North", "South", "East"], STATES.values(), strict=True))
URBAN = {"true": (6, 6, 505), "false": (6, 6, 618.33)}


@pytest.mark.parametrize(
    ("x", "y", "column", "expected", "pair"),
    [
        ("states-x.csv", "states-y.csv", "state", STATES, "'1' as '01', '6' as '06'."),
        ("states-x.csv", "states-y.xlsx", "state", STATES, "'1' as '01', '6' as '06'."),
        ("letter-case-x.csv", "letter-case-y.csv", "region", REGIONS, "'NORTH' as 'North'"),
        ("urban-x.parquet", "urban-y.csv", "urban", URBAN, "'TRUE' as 'true'"),
    ],
)
def test_labels_meet_despite_their_spelling(x, y, column, expected, pair):
    strata, ((code, message),) = fitted(x, y, column)
    assert (strata, code) == (expected, "labels_matched")
    assert pair in message


def test_two_spellings_stay_apart_with_one_warning_for_each_file():
    strata, warnings = fitted(*["two-spellings.csv"] * 2, "region", columns="vv")
    assert strata.keys() == {"North", "north", "South"}
    assert [code for code, _ in warnings] == ["two_spellings"] * 2
    assert "'North' and 'north'" in warnings[0][1]


@pytest.mark.parametrize("name", ["no-schooling.csv", "no-schooling.parquet"])
def test_none_is_a_label_unless_it_is_named_as_missing(name):
    expected = dict(zip(["None", "Primary", "Secondary"], STATES.values(), strict=True))
    assert fitted(name, name, "education")[0] == expected
    del expected["None"]
    assert fitted(name, name, "education", "--missing", "None")[0] == expected


def test_a_refusal_shows_both_sides_and_the_rows_that_were_dropped(tmp_path):
    (tmp_path / "y.csv").write_text("region,food\nNORTH,1\nNORTH,2\n,3\n,4\nWest,5\n")
    done = invoke("letter-case-x.csv", tmp_path / "y.csv", "region")
    assert done.exit_code != 0
    said = " ".join(done.stderr.split())
    assert "The labels 'East', 'South' have records in x and none in y" in said
    assert "X has 'East' (4 records), 'South' (4 records), 'North' (4 records)" in said
    assert "Y has 'West' (1 record), 'North' (2 records)" in said
    assert "file of y: 2 of 5 rows were dropped" in said


@pytest.mark.parametrize(("spell", "noted"), [("{:03}", False), ("{}", True)])
def test_ids_meet_by_the_same_rule(tmp_path, spell, noted):
    values = np.random.default_rng(0).normal(size=30).round(3)
    files = {
        "a.csv": ["id,v", *(f"{n:03},{value}" for n, value in enumerate(values))],
        "links.csv": ["x,y", *(f"{spell.format(n)},{n:03}" for n in range(30))],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines))
    arguments = [*[tmp_path / "a.csv"] * 2, "--links", tmp_path / "links.csv", "--json"]
    for side in "xy":
        arguments += [f"--{side}-column", "v", f"--{side}-id-column", "id"]
    fit = json.loads(CliRunner().invoke(app, ["fit", *map(str, arguments)]).stdout)
    assert ("ids_matched" in [each["code"] for each in fit["warnings"]]) == noted
