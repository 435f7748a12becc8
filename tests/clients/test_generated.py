"""Clients that the usual generators make from the OpenAPI document, with their default options."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import unlinked
from tests.service.harness import ROOT, installed
from tests.service.parties import SAMPLES, SPEC, TERMS

pytestmark = pytest.mark.long

DOCUMENT = ROOT / "openapi/openapi.json"
README_REQUEST = re.search(r"-d '(\{.*\})'", (ROOT / "README.md").read_text())[1]
PYTHON_TOOL = "openapi-python-client==0.29.1"
NODE_TOOLS = ["openapi-typescript@7.13.0", "typescript@5.9.3"]


def run(folder, *command, **variables):
    # The Python generator calls ruff.
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | path | variables,
        capture_output=True,
        text=True,
        check=False,
    )
    return done.returncode, done.stdout + done.stderr


def test_a_generated_python_client_runs_a_job_and_a_study(service, tmp_path, monkeypatch):
    # It needs other versions than the project does, so it is installed apart.
    tool = tmp_path / "tool"
    status, said = run(tmp_path, sys.executable, "-m", "pip", "install", "-t", tool, PYTHON_TOOL)
    assert status == 0, said
    generate = [sys.executable, "-m", "openapi_python_client", "generate", "--path", DOCUMENT]
    status, said = run(tmp_path, *generate, PYTHONPATH=str(tool))
    assert (status, "warn" in said.lower()) == (0, False), said
    monkeypatch.setattr(
        sys, "path", [*sys.path, str(tool), f"{tmp_path}/unlinked-regression-client"]
    )
    package = import_module("unlinked_regression_client")
    models = import_module("unlinked_regression_client.models")

    def call(route, token, **arguments):
        with package.AuthenticatedClient(
            service.url, token, httpx_args={"trust_env": False}
        ) as api:
            return import_module(f"{package.__name__}.api.{route}").sync(client=api, **arguments)

    wait = {"prefer": "wait=60"}
    job = call("jobs.submit_job", service.key, body=models.Spec.from_dict(SPEC), **wait)
    expected = [knot.value for knot in unlinked.fit(**SPEC).knots]
    assert [knot.value for knot in job.result.knots] == pytest.approx(expected)
    assert call("jobs.list_jobs", service.key).jobs[0].id == job.id

    # What is left out must stay out: with shared variables the service has other defaults.
    shared = {f"{side}_shared": {"high": [int(v > 5) for v in SPEC[side]]} for side in "xy"}
    learnt = models.Spec.from_dict({"x": SPEC["x"], "y": SPEC["y"], **shared})
    assert call("jobs.submit_job", service.key, body=learnt, **wait).result.method == "combined"

    study = call("studies.open_study", service.key, body=models.NewStudy.from_dict(TERMS))
    at = {"study_id": study.id}
    for side in "xy":
        body = models.Contribution.from_dict(SAMPLES[side])
        role = import_module(f"{package.__name__}.models.upload_sample_side").UploadSampleSide(side)
        token = getattr(study.tokens, side)
        assert call("studies.upload_sample", token, side=role, body=body, **at).count == 200
    assert call("studies.get_study", study.tokens.analyst, **at, **wait).status == "succeeded"
    assert call("studies.get_study_result", study.tokens.analyst, **at).n_x == 200


def test_generated_typescript_takes_the_readmes_request_and_refuses_a_wrong_one(tmp_path):
    npm = [installed("npm"), "install", "--prefix", ".", "--no-audit", "--no-fund", *NODE_TOOLS]
    status, said = run(tmp_path, *npm, "--ignore-scripts")
    assert status == 0, said
    tools = tmp_path / "node_modules/.bin"
    status, said = run(tmp_path, tools / "openapi-typescript", DOCUMENT, "--output", "api.d.ts")
    assert (status, "warn" in said.lower() or "⚠" in said) == (0, False), said
    (tmp_path / "use.ts").write_text(f"""
        import type {{ operations, components }} from "./api";
        type Job = operations["submit_job"]["requestBody"]["content"]["application/json"];
        const job: Job = {README_REQUEST};
        const learnt: Job = {{ x: [1], y: [2], x_shared: {{ a: ["b", null] }} }};
        const study: components["schemas"]["NewStudy"] = {TERMS};
        // @ts-expect-error
        const wrong: Job = {{ x: [1], y: [2], noise: {{ family: "laplace", sd: "wide" }} }};
    """)
    assert run(tmp_path, tools / "tsc", "--strict", "--noEmit", "use.ts") == (0, "")
