import json
import os
import stat
import subprocess
import sys

import pytest

from service.cli.noise import parse_noise
from tests.service.stack.commands import PATIENCE, ROOT

ENGEL = ROOT / "examples" / "engel.csv"
NO_NOISE = {"noise": {"family": "none"}}


def test_a_study_from_the_command_line(study, tmp_path):
    create = ["create", "--title", "Food\x1b[2J", "--noise", "laplace:sd=83", "--min-count", 20]
    study_id = study(*create, "--token-dir", tmp_path).strip()
    assert {stat.S_IMODE(file.stat().st_mode) for file in tmp_path.iterdir()} == {0o600}
    assert "already holds" in study(*create, "--token-dir", tmp_path, fails=True)
    x, y, analyst = (
        [study_id, "--token-file", tmp_path / f"{role}.token"] for role in ("x", "y", "analyst")
    )

    assert "Food\\x1b[2J" in study("show", *x)
    assert "235 records" in study("upload", *x, ENGEL, "--column", "foodexp")
    study("withdraw", *x)
    assert "waiting" in study("result", *analyst, "--timeout", 0, fails=True)
    study("upload", *x, ENGEL, "--column", "income")
    noise = ["--clamp", -500, 2000, "--epsilon", 50]
    assert "epsilon = 50.0" in study("upload", *y, ENGEL, "--column", "foodexp", *noise)

    fit = json.loads(study("result", *analyst, "--json"))
    own, added = fit["noise"]["parts"]
    assert (own["sd"], added["scale"]) == (83, 50)
    assert "min_count 20" in study("result", *analyst)
    page, plot = tmp_path / "report.html", tmp_path / "curve.svg"
    study("result", *analyst, "--report", page, "--plot", plot, notes=2)
    assert ("Food" in page.read_text(), "<svg" in plot.read_text()) == (True, True)
    assert "overwrite" in study("result", *analyst, "--report", analyst[2], fails=True)
    assert "withdrew" in study("audit", study_id, UNLINKED_TOKEN=y[2].read_text())
    study("delete", *analyst)
    assert "Not found" in study("show", *x, fails=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["show", "0" * 32], "UNLINKED_TOKEN or with --token-file"),
        (["show", "0" * 32, "--token-file", "hunter2"], "No such file"),
        (["create", "--title", "T"], "--noise laplace:sd=83"),
        (["create", "--title", "T", "--noise", "laplace:sd=8,3"], "a point for decimals"),
        (["create", "--title", "T", "--noise", "laplace:sd=1,sd=2"], "given twice"),
        (["create", "--title", "T", "--noise", "laplace:sigma=1"], "sigma: Unknown field"),
        (["create", "--title", "T", "--noise", "none", "--bands", 90], "unlinked: --bands: "),
        (["create", "--title", "T", "--noise", "none", "--min-count", 0], ": --min-count: "),
        (["create", "--title", "T", "--spec", "absent.json"], "absent.json: No such file"),
    ],
)
def test_a_mistake_is_one_line(study, arguments, words):
    line = study(*arguments, fails=True)
    assert words in line
    assert "hunter2" not in line


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.csv", b"", "a.csv: "),
        ("a.csv", b"a,b\n1,2\n3,4\n", "--column"),
        ("a.csv", b"a\n1\n77x\n2\n", "ow 3"),
        ("a.json", b'{"values": [77', "a.json: "),
        ("a.json", b'{"values": [1, 2], "epsilon": 1}', "epsilon: Unknown field"),
        ("a.json", b'{"values": [1, "77x"]}', "a.json 1: "),
    ],
)
def test_a_bad_file_is_one_line_without_its_values(study, client, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    new = client.create_study("T", NO_NOISE)
    line = study("upload", new.id, tmp_path / name, fails=True, UNLINKED_TOKEN=new.tokens.x)
    assert words in line
    assert "77" not in line.replace(str(tmp_path), "")


def test_a_study_with_shared_variables_needs_no_noise(study, tmp_path):
    rows = "".join(f"{n},{-2 * n + n % 7},{'abcd'[n // 50]}\n" for n in range(200))
    (tmp_path / "x.csv").write_text("pay,rent,region\n" + rows)
    (tmp_path / "y.csv").write_text("pay,rent,area\n" + rows.upper())
    create = ["create", "--title", "T", "--shared", "region", "--labels", "region=a,b,c,d"]
    study_id = study(*create, "--token-dir", tmp_path).strip()
    x, y, analyst = (
        [study_id, "--token-file", tmp_path / f"{role}.token"] for role in ("x", "y", "analyst")
    )
    assert "each record's region" in study("show", *y)
    study("upload", *x, tmp_path / "x.csv", "--column", "pay")
    upload = ["upload", *y, tmp_path / "y.csv", "--column", "rent"]
    assert "region" in study(*upload, fails=True)
    study(*upload, "--shared", "area")
    fit = json.loads(study("result", *analyst, "--json"))
    assert (fit["direction"], fit["evidence"]["cells"]["count"]) == ("decreasing", 4)


def test_an_upload_takes_columns_and_tells_of_missing_values(study, client, tmp_path):
    rows = [f"{n},5;{1 + n % 2};{'ab'[n % 2]}" for n in range(60)]
    (tmp_path / "a.csv").write_text("\n".join(["pay;w;zone", *rows, "-77;1;a"]), "utf-16")
    new = client.create_study("T", NO_NOISE)
    upload = ["upload", new.id, tmp_path / "a.csv", "--column", 1, "--missing", -77]
    upload += ["--weights-column", "w", "--strata-column", "zone"]
    assert "Warning: " in study(*upload, UNLINKED_TOKEN=new.tokens.x)
    upload += ["--added-noise", "gaussian:sd=0.5", "--json"]
    receipt = json.loads(study(*upload, UNLINKED_TOKEN=new.tokens.y))
    assert (receipt["count"], len(receipt["warnings"])) == (60, 1)
    fit = client.study(new.id, new.tokens.analyst).result(wait=True)
    assert (fit.noise["sd"], [each.label for each in fit.strata]) == (0.5, ["a", "b"])


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("none", {"family": "none"}),
        ('{"family": "none"}', {"family": "none"}),
        ("uniform:half-width=1e+3", {"family": "uniform", "half_width": 1000}),
        ("from_repeats:fit=laplace", {"family": "from_repeats", "fit": "laplace"}),
        (
            "discrete:values=-1,+1,probabilities=.5,.5",
            {"family": "discrete", "values": [-1, 1], "probabilities": [0.5, 0.5]},
        ),
        (
            "gaussian:sd=1 + none",
            {"family": "sum", "parts": [{"family": "gaussian", "sd": 1}, {"family": "none"}]},
        ),
    ],
)
def test_noise_is_read(text, law):
    assert parse_noise(text) == law


def test_the_examples_three_parties_are_three_processes(service, tmp_path):
    def party(name, *arguments, **variables):
        command = [sys.executable, ROOT / "examples" / f"{name}.py", *arguments]
        return subprocess.Popen(
            command, env=os.environ | variables, stdout=subprocess.PIPE, text=True
        )

    phrase = {"UNLINKED_PARTNER_SECRET": "known to the two offices"}
    with party("analyst", service.url, tmp_path, UNLINKED_API_KEY=service.key) as analyst:
        try:
            assert analyst.stdout.readline().startswith("Opened study")
            with (
                party("tax_office", tmp_path / "x.json", **phrase) as x,
                party("survey_office", tmp_path / "y.json", **phrase) as y,
            ):
                assert "Sent 235 incomes" in x.communicate(timeout=PATIENCE)[0]
                assert "epsilon = 20.0" in y.communicate(timeout=PATIENCE)[0]
            steps = analyst.communicate(timeout=PATIENCE)[0].splitlines()[1:]
        finally:
            analyst.kill()
    counts = [int(step.split()[1]) for step in steps]
    assert (sum(counts), min(counts) >= 10) == (235, True)
