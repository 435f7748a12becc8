"""Private summaries from the command line."""

import json
from pathlib import Path

import httpx
import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.service.private import (
    RECORDS,
    REGIONS,
    WEIGHTS,
    assert_only_summaries,
    puts,
    write_table,
)

X = ["records.csv", "--column", "x", "--bounds=-4,10", "--epsilon", 2]
Y = ["records.csv", "--column", "y", "--bounds", "-12,24", "--epsilon", 2]
PRIVACY = ["--x-bounds=-4,10", "--x-epsilon", 2, "--y-bounds=-12,24", "--y-epsilon", 2]
NOISE = ["--noise", "laplace:scale=0.7"]


@pytest.fixture(autouse=True)
def _records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "records.csv")


@pytest.fixture
def remote(proxy, service, monkeypatch):
    monkeypatch.setenv("UNLINKED_URL", f"http://127.0.0.1:{proxy.server_port}")
    monkeypatch.setenv("UNLINKED_API_KEY", service.key)
    return proxy


def run(*arguments, fails=False):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == fails, done.output
    return done


def opened(*terms):
    study = run("study", "create", "--title", "T", "--token-dir", "t", *terms).stdout.strip()
    return {role: [study, "--token-file", f"t/{role}.token"] for role in ("x", "y", "analyst")}


@pytest.mark.long
def test_a_summary_is_made_once_then_shown_and_fitted():
    made = run("summarise", *X, "--output", "x.json")
    first = Path("x.json").read_bytes()
    assert "epsilon = " in made.stdout
    assert "Warning" not in made.stderr
    assert "x.json exists" in run("summarise", *X, "--output", "x.json", fails=True).stderr
    shown = run("summarise", "x.json", "--plot", "x.svg").stdout
    assert shown.splitlines()[:-1] == made.stdout.splitlines()[:-1]
    assert (Path("x.json").read_bytes(), Path("x.svg").exists()) == (first, True)
    assert "have spent 2, and this new one spends" in run("summarise", *X).stderr
    assert "Warning" not in run("summarise", *Y, "--output", "y.json").stderr
    both = json.loads(run("fit", "x.json", "y.json", *NOISE, "--json").stdout)
    assert both["privacy"].keys() == {"x", "y"}
    assert run("fit", "x.json", "records.csv", "--y-column", "y", *NOISE).stdout
    refused = run("fit", "x.json", "y.json", "--x-column", "counts", *NOISE, fails=True)
    assert "--x-column" in refused.stderr
    assert "--epsilon" in run("summarise", "x.json", "--epsilon", 1, fails=True).stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (X[:3], "--bounds"),
        ([*X, "--bounds", "4"], "--bounds"),
        ([*X, "--bounds", "4,1"], "--bounds"),
        ([*X, "--epsilon", 0], "--epsilon"),
        ([*X, "--weights-column", "w"], "weight"),
        ([*X, "--shared", "region"], "--labels"),
        ([*X, "--labels", '{"region": ["north", "south"]}'], "--shared"),
        ([*X, "--plot", "a.txt"], "--plot"),
        ([*X, "--study", "0" * 32], "--bounds"),
    ],
)
def test_a_mistake_is_named_before_anything_is_drawn(arguments, named, tmp_path):
    assert named in run("summarise", *arguments, fails=True).stderr
    assert not list(tmp_path.rglob("*.json"))


def test_upload_sends_no_record_and_the_same_bytes_again(remote):
    party = opened(*PRIVACY, *NOISE)
    assert "bounds [-12, 24], epsilon 2" in run("study", "show", *party["y"]).stdout
    upload = {side: ["study", "upload", *party[side], "records.csv", "--column"] for side in "xy"}
    assert "Warning" not in run(*upload["x"], "y").stderr  # The wrong column.
    assert "spends epsilon = 2 again" in run(*upload["x"], "x").stderr
    assert "--epsilon" in run(*upload["y"], "y", "--epsilon", 1, fails=True).stderr
    remote.faults["PUT"] = [lambda _: httpx.Response(503, headers={"Retry-After": "999"})]
    run(*upload["y"], "y", fails=True)
    again = run(*upload["y"], "y")
    assert "No new one is drawn" in again.stderr
    assert "No record was sent" in again.stdout
    assert puts(remote)[2:] == [puts(remote)[2]] * 2
    assert_only_summaries(remote, *RECORDS.values())
    result = json.loads(run("study", "result", *party["analyst"], "--json").stdout)
    assert result["privacy"].keys() == {"x", "y"}


@pytest.mark.long
def test_summaries_that_were_read_first_suit_the_study(remote):
    shared = ["--shared", "region", "--labels"]
    party = opened(*PRIVACY, "--y-max-weight", 3, *shared, "region=" + ",".join(REGIONS))
    run("summarise", *X[:3], "--study", *party["x"], "--output", "x.json")
    weighted = ["--weights-column", "w", "--max-weight", 3]
    labels = json.dumps({"region": REGIONS})
    run("summarise", *Y, *weighted, *shared, labels, "--output", "summary.json")
    run("study", "upload", *party["x"], "summary.json", fails=True)
    assert puts(remote) == []
    run("study", "upload", *party["x"], *X[:3])
    assert (
        json.loads(puts(remote)[0])["summary"]["counts"]
        == json.loads(Path("x.json").read_text())["counts"]
    )
    run("study", "upload", *party["y"], "summary.json")
    assert_only_summaries(remote, *RECORDS.values(), WEIGHTS)
    result = json.loads(run("study", "result", *party["analyst"], "--json").stdout)
    assert 1 < result["slope"]["estimate"] < 3
    for y in (["summary.json"], ["records.csv", "--y-column", "y"]):
        assert json.loads(run("fit", "x.json", *y, "--json").stdout)["method"] == "combined"


def test_both_commands_ask_where_the_usual_reader_would_guess(remote):
    party = opened("--y-bounds=0,99000", "--y-epsilon", 2, *NOISE)
    Path("pay.csv").write_text("id,pay\n" + '1,"45,210"\n' * 300)
    own = ["summarise", "pay.csv", "--bounds=0,99000", "--epsilon", 2]
    for command in (own, ["study", "upload", *party["y"], "pay.csv"]):
        assert "--decimal" in run(*command, "--column", "pay", fails=True).stderr
        assert puts(remote) == []
        run(*command, "--column", "pay", "--decimal", "point")


def test_counts_outside_the_bounds_are_pointed_out_before_anything_is_sent(remote):
    party = opened("--y-bounds=100,200", "--y-epsilon", 2, *NOISE)
    upload = ["study", "upload", *party["y"], *Y[:3]]
    assert "outside its bounds" in run(*upload, fails=True).stderr
    assert puts(remote) == []
    again = run(*upload).stderr
    assert "No new one is drawn" in again
    assert "outside its bounds" in again
    assert len(puts(remote)) == 1
    for made in ([*Y, "--bounds=100,200"], ["records.summary.json"]):
        assert run("summarise", *made).stderr.count("outside its bounds") == 1


def test_the_cost_of_each_epsilon_is_listed():
    sizes = ["epsilon", "--n-x", 5000, "--n-y", 800]
    assert run(*sizes, "--epsilon", 0.5, "--epsilon", 2).stdout.count("At ε = ") == 2
    assert "--y-bounds" in run(*sizes, "--y-sd", 1, fails=True).stderr
