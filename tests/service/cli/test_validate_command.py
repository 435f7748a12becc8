"""`unlinked validate`."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import unlinked
from service.cli import app

COMMAND = "validate pilot.csv --x-column income --y-column food --splits 2 "


@pytest.fixture(autouse=True)
def pilot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    region = rng.integers(5, size=300)
    income = region + rng.normal(size=300)
    columns = {"income": income, "food": income + rng.normal(size=300), "region": region}
    frame = pl.DataFrame(columns | {"w": rng.uniform(1, 2, 300), "town": np.arange(300) // 5})
    frame.write_csv("pilot.csv")
    return frame


def test_it_gives_what_python_does(pilot):
    flags = "--shared region --weights-column w --clusters-column town --means 2 --n-y 100"
    flags += " --adjust REGION"
    result = CliRunner().invoke(app, f"{COMMAND}{flags} --json --report r.html")
    options = {"weights": pilot["w"], "clusters": pilot["town"], "n_y": 100, "splits": 2}
    options |= {"shared": pilot[["region"]], "estimates": [{"kind": "means", "x_groups": 2}]}
    options["estimates"].append({"kind": "regression", "adjust": ["region"]})
    check = unlinked.validate(pilot["income"], pilot["food"], **options)
    assert json.loads(result.stdout) == check.to_dict()
    assert Path("r.html").read_text() == check.html()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --shared"),
        ("--shared regio", "pilot.csv: "),
        ("--shared region --design same", "--design: "),
        ("--shared region --adjust w", "--adjust: "),
        ("--shared region --max-rows 5", "--max-rows raise the limits"),
        ("--shared region --report pilot.csv", "would overwrite"),
    ],
)
def test_a_mistake_names_its_option(flags, message):
    result = CliRunner().invoke(app, COMMAND + flags)
    assert result.exit_code == 1
    assert message in result.stderr
