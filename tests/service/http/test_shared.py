"""Shared variables reach the fit from a form, from JSON and from the command."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import unlinked
from service.cli import app
from service.http import limits, parsing
from service.http.files import FileReader
from service.settings import Settings
from tests.service.harness import WAIT, assert_problem
from unlinked.client import Client
from unlinked.errors import SpecError
from unlinked.spec import Spec

RNG = np.random.default_rng(0)
SHARED = pd.DataFrame({"region": list("abcd") * 20, "age": np.repeat([20, 30, 40, 50, 60], 16)})
X = (SHARED.age + RNG.normal(0, 5, 80)).round(2)
Y = (2 * X + RNG.normal(0, 5, 80)).round(2)
FILES = {
    "x": SHARED.assign(id=range(80), pay=X).to_csv(index=False).encode(),
    "y": SHARED.assign(id=range(80), food=Y).to_csv(index=False).encode(),
}
VALUES = {"x_column": "pay", "y_column": "food"}


@pytest.fixture(scope="module")
def knots():
    return unlinked.fit(X, Y, x_shared=SHARED, y_shared=SHARED).to_dict()["knots"]


def submit(api, files=FILES, **spec):
    return api.post("/v1/jobs", files=files, data={"spec": json.dumps(VALUES | spec)}, headers=WAIT)


def test_columns_of_other_names_are_paired_by_position(api, knots):
    files = FILES | {"y": FILES["y"].replace(b"region", b"area")}
    reply = submit(api, files, shared_columns=["region", "age"], y_shared_columns=["area", 2])
    assert reply.json()["result"]["knots"] == knots


def test_the_client_takes_frames_and_no_noise(service, knots):
    with Client(service.url, service.key) as client:
        assert client.fit(X, Y, x_shared=SHARED, y_shared=SHARED).to_dict()["knots"] == knots


def test_a_job_with_no_evidence_is_told_the_common_columns(api):
    reply = submit(api)
    (error,) = assert_problem(reply, 422, "invalid-request")["errors"]
    assert (error["pointer"], error["names"]) == ("/noise", {"column": ["region", "age"]})
    assert f"{Y.std(ddof=0):.4g}" not in reply.text


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"x_shared_columns": [1]}, "/y_shared_columns"),
        ({"shared_columns": [1], "y_shared_columns": [1, 2]}, "/y_shared_columns"),
        ({"shared_columns": [1, 2], "y_shared_columns": [2, 1]}, "/y_shared_columns"),
        ({f"{side}shared_columns": [1] for side in ("", "x_", "y_")}, "/shared_columns"),
        ({"shared_columns": ["pay"]}, "/shared_columns"),
    ],
)
def test_shared_columns_that_cannot_be_paired_are_refused(options, pointer):
    with pytest.raises(SpecError) as caught:
        FileReader().job(FILES, VALUES | options)
    assert [problem.pointer for problem in caught.value.problems] == [pointer]


def test_a_provider_s_columns_take_the_names_of_the_terms():
    for options in ({}, {"shared_columns": ["age", "region"]}):
        sample, _ = FileReader().sample(FILES["x"], {"column": "pay"} | options, ["Region", "Age"])
        assert sample.shared.columns["Region"].labels == tuple("abcd")


def test_any_name_and_label_passes_the_limits_and_the_packing(monkeypatch):
    monkeypatch.setattr(parsing, "LARGE_BYTES", 0)
    names = ["names", "replicates", "codes", "noise", "a/b", *map(str, range(27))]
    shared = {name: ['[{:,"\\', None, 1.5] * 30 for name in names}
    body = {"x": [*range(90)], "y": [*range(90)], "x_shared": shared, "y_shared": shared}
    settings = Settings.model_construct(max_rows=90, max_strata=1)
    spec = parsing.parse_json(Spec, json.dumps(body).encode(), settings)
    assert spec.model_dump(mode="json")["y_shared"] == shared
    with pytest.raises(limits.TooLargeError):
        limits.check_text(json.dumps({"a": ["label"] * 91}).encode(), 90, 16)


@pytest.mark.parametrize(("name", "step"), [("noise", "noise"), ("a/b", "a~1b")])
def test_a_bad_label_is_pointed_at_and_not_repeated(name, step):
    with pytest.raises(SpecError) as caught:
        Spec.parse({"x": [1, 2], "y": [1, 2], "x_shared": {name: ["a", "secret\n"]}})
    assert caught.value.problems[0].pointer == f"/x_shared/{step}/1"
    assert "secret" not in str(caught.value)


def test_the_command_offers_the_columns_and_takes_them(tmp_path, knots):
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    fit = ["fit", f"{tmp_path}/x", f"{tmp_path}/y", "--x-column", "pay", "--y-column", "food"]
    stopped = CliRunner().invoke(app, fit)
    assert stopped.exit_code == 1
    assert " --shared region,age " in stopped.stderr
    assert stopped.stderr.endswith(f"{Y.std(ddof=0):.4g}\n")
    for more in (["--shared", "region, age"], ["--shared", "age", "--shared", "region"]):
        assert json.loads(CliRunner().invoke(app, [*fit, *more, "--json"]).stdout)["knots"] == knots
