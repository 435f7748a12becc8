"""Small inputs with mistakes that users make: each gives the right slope, or names the cause."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from service.cli import app

pytestmark = pytest.mark.long

CASES = Path(__file__).parents[2] / "cases"
COLUMNS = "--x-column income --y-column spend"
SHARED = f"{COLUMNS} --shared age,sex,region,edu"
COPIES = f"{SHARED} --y-weights-column w"
LINKS = f"{COLUMNS} --x-id-column id --y-id-column id --links links.csv"
TAX = f"{LINKS} --links-x-source tax"


@pytest.fixture
def run(monkeypatch):
    def invoke(case, options):
        monkeypatch.chdir(CASES / case)
        files = [next(Path().glob(f"{side}.*")).name for side in "xy"]
        arguments = ["fit", *files, "--json", *options.split()]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


@pytest.mark.parametrize(
    ("case", "options", "slope", "warnings"),
    [
        ("age-midpoints", SHARED, 1.92, {"shared_banded": "'age'"}),
        ("recoded", SHARED, 1.94, {"counts_differ": "'region'"}),
        ("repeated-rows", COPIES, None, {"repeated_rows": "cluster"}),
        ("repeated-rows", f"{COPIES} --y-clusters-column household", 2.0, {}),
        ("pums-code", SHARED, None, {"suspect_code": "-10001"}),
        ("pums-code", f"{SHARED} --x-missing -10001", 2.10, {"missing_values": "income"}),
        ("fixed-width", "--noise gaussian:sd=14", None, {"fixed_width": "fixed-width"}),
        ("clusters", TAX, 2.05, {}),
        ("source-column", TAX, 2.05, {}),
        ("exponent-id", TAX, 2.05, {}),
        ("same-pair-twice", TAX, 2.05, {"links_repeated": "counts once"}),
        ("infinite-weight", TAX, 2.05, {}),
        ("midnight", SHARED.replace("age", "born"), None, {"labels_matched": "'born'"}),
    ],
)
def test_a_case_gives_its_slope_and_its_warnings(run, case, options, slope, warnings):
    done = run(case, options)
    assert done.exit_code == 0, done.stderr
    fit = json.loads(done.stdout)
    said = {each["code"]: each["message"] for each in fit["warnings"]}
    assert said.keys() - {"weak_evidence"} == warnings.keys()
    assert all(words in said[code] for code, words in warnings.items())
    if slope:
        assert fit["slope"]["estimate"] == pytest.approx(slope, rel=0.05)


def test_ids_that_lost_digits_are_refused_as_such(run):
    done = run("rounded-ids", TAX)
    assert done.exit_code != 0
    assert "lost digits" in " ".join(done.stderr.split())
