import json
import os
import pty
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import unlinked
from service.cli import app
from service.http.files import JobOptions
from tests.service.harness import slow_spec
from tests.service.stack.commands import PATIENCE, ROOT, UNLINKED

ENGEL = ROOT / "examples" / "engel.csv"
X, Y = np.loadtxt(ENGEL, delimiter=",", skiprows=1).T
LAW = {"family": "laplace", "sd": 83}
NOISE = ["--noise", "laplace:sd=83"]
COLUMNS = ["--x-column", "income", "--y-column", "2"]
PLAIN = ["e.csv", "e.csv", *COLUMNS, *NOISE]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "e.csv").write_bytes(ENGEL.read_bytes())
    monkeypatch.chdir(tmp_path)


def invoke(*arguments, **more):
    return CliRunner().invoke(app, ["fit", *map(str, arguments)], catch_exceptions=False, **more)


def result(*arguments, **more):
    done = invoke(*arguments, "--json", **more)
    assert (done.exit_code, done.stderr) == (0, "")
    return json.loads(done.stdout) | {"seconds": 0}


def expected(**options):
    return unlinked.fit(X, Y, LAW, **options).to_dict() | {"seconds": 0}


def test_flags_and_spec_reach_the_fit(tmp_path):
    terms = {"direction": "decreasing", "design": "shuffled", "moments": 2, "seed": 0}
    flags = [part for name, value in terms.items() for part in (f"--{name}", value)]
    more = {"solver": {"start": "median"}}
    (tmp_path / "spec.json").write_text(json.dumps(more))
    for spec in (json.dumps(more), "spec.json"):
        assert result(*PLAIN, *flags, "--spec", spec) == expected(**terms, **more)
    pairs = ["--pairs", "e.csv", "--pairs-x-column", 1, "--pairs-y-column", 2]
    linked = expected(method="linked_linear", pairs={"x": X, "y": Y})
    assert result(*PLAIN, *pairs, "--method", "linked_linear") == linked


def test_every_option_of_a_job_is_a_flag():
    command = typer.main.get_command(app).commands["fit"]
    assert JobOptions.model_fields.keys() <= {parameter.name for parameter in command.params}


def test_one_pipe_holds_both_samples_and_a_variable_sends_nothing():
    piped = result("-", "-", *COLUMNS, *NOISE, input=ENGEL.read_bytes(), env={"UNLINKED_URL": "?"})
    assert piped == expected()


def test_a_service_gives_the_same_result_and_warnings(service, tmp_path):
    (tmp_path / "e.csv").write_text(ENGEL.read_text() + "-77,NA\n")
    local = result(*PLAIN, "--x-missing", -77)
    key = {"UNLINKED_API_KEY": service.key}
    assert result(*PLAIN, "--x-missing", -77, "--url", service.url, env=key) == local
    assert local["knots"] == expected()["knots"]
    assert len(local["warnings"]) == len(expected()["warnings"]) + 2
    assert "API key" in invoke(*PLAIN, "--url", service.url).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["e.csv", "e.csv", *NOISE], "--x-column"),
        (["e.csv", "e.csv", *COLUMNS], "--noise laplace:sd=83"),
        (["e.csv", "[/b]\x1b.csv", *NOISE], "[/b]\\x1b.csv: No such file"),
        ([".", "e.csv", *NOISE], "Is a directory"),
        ([*PLAIN, "--noise", "laplace:sd=-1"], "--noise sd: "),
        ([*PLAIN, "--noise", "normal:sd=1"], "unlinked: --noise: Use one of"),
        ([*PLAIN, "--noise", "laplace:sd=8,3"], "unlinked: --noise: Write"),
        ([*PLAIN, "--noise", "gaussian:sd=1+laplace:sd=-1"], "unlinked: --noise sd: "),
        ([*PLAIN, "--noise", "from_repeats"], "unlinked: --y-repeat-column: "),
        ([*PLAIN, "--bands", 90], "unlinked: --bands: "),
        ([*PLAIN, "--sensitivity", 500], "unlinked: --sensitivity: "),
        ([*PLAIN, "--spec", '{"bands": {"level": 90}}'], "unlinked: --spec bands.level: "),
        ([*PLAIN, "--method", "best"], "--method: "),
        ([*PLAIN, "--y-decimal", "!"], "--y-decimal: "),
        ([*PLAIN, "--pairs", "e.csv"], "--pairs-x-column: "),
        ([*PLAIN, "--spec", "{"], "not valid JSON"),
        ([*PLAIN, "--spec", '{"sead": 1}'], "sead: Unknown field"),
        ([*PLAIN, "--spec", '{"seed": 1}', "--seed", 0], "give it once"),
        ([*PLAIN, "--max-bytes", 100], "--max-bytes"),
        ([*PLAIN, "--max-rows", 100], "--max-rows"),
        ([*PLAIN, "--time-limit", 1, "--url", "x"], "--time-limit"),
        ([*PLAIN, "--report", "link.html"], "would overwrite e.csv"),
        ([*PLAIN, "--curve", "a", "--report", "./a"], "which is the report"),
        ([*PLAIN, "--report", "absent/a.html"], "no folder absent"),
        ([*PLAIN, "--plot", "a.gif"], ".png"),
    ],
)
def test_a_mistake_is_one_line_and_harms_nothing(tmp_path, arguments, words):
    (tmp_path / "link.html").hardlink_to("e.csv")
    done = invoke(*arguments)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert words in done.stderr
    assert (tmp_path / "e.csv").read_bytes() == ENGEL.read_bytes()


def test_strata_on_one_side_name_the_options(tmp_path):
    (tmp_path / "s.csv").write_text("pay,region\n1,a\n2,a\n3,b\n4,b\n")
    assert invoke("s.csv", "s.csv", *NOISE, "--x-strata-column", "region").stderr == (
        "unlinked: --y-strata-column: Give both --x-strata-column and --y-strata-column, "
        "or neither\n"
    )


def test_help_has_examples_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", UNLINKED, "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "unlinked fit income.csv food.csv" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "polars", "matplotlib", "httpx", "fastapi"}


def test_long_work_shows_a_bar_and_ctrl_c_ends_it_quietly():
    spec = slow_spec()
    for side in "xy":
        np.save(side, spec.pop(side))
    command = [UNLINKED, "fit", "x.npy", "y.npy", "--spec", json.dumps(spec)]
    screen, terminal = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            while b", step " not in shown:
                assert select.select([screen], [], [], PATIENCE)[0], shown
                shown += os.read(screen, 2**16)
            process.send_signal(signal.SIGINT)
            while process.poll() is None or select.select([screen], [], [], 0)[0]:
                if select.select([screen], [], [], 0.05)[0]:
                    shown += os.read(screen, 2**16)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert (process.returncode, b"Traceback" in shown) == (130, False)
    assert b"\x1b[?25h" in shown, "the cursor stays hidden"


def test_bands_and_sensitivity_have_flags():
    asked = ["--method", "adaptive", "--bands", "0.8", "--sensitivity", "0.5", "--sensitivity", "2"]
    assert result(*PLAIN, *asked) == expected(
        method="adaptive", bands={"level": 0.8}, sensitivity=[0.5, 2]
    )
    refused = invoke(*PLAIN, "--bands", "90")
    assert refused.exit_code != 0
    assert "--bands" in refused.stderr
