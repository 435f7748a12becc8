"""A job's way through the API and a worker."""

import csv
import io
import json
import os
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import pytest

import unlinked
from service.app import create_app
from service.openapi import render
from tests.service.harness import ROOT, WAIT, assert_problem, quick_spec
from workers.__main__ import THREAD_LIMITS


@pytest.fixture(scope="module")
def finished(api):
    return api.job(api.submit(quick_spec()), WAIT)


@pytest.fixture(scope="module")
def local():
    """The library's own fit, with a worker's one thread: BLAS's last digits vary with threads."""
    fit = "unlinked.fit(**json.load(sys.stdin)).model_dump_json()"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"import json, sys, unlinked; print({fit})"],
        input=json.dumps(quick_spec()).encode(),
        env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
        cwd=ROOT,
    )
    return unlinked.Fit.model_validate_json(printed)


def test_the_result_is_the_librarys(finished, local):
    assert (finished["status"], finished["error"]) == ("succeeded", None)
    assert finished["result"] | {"seconds": 0} == local.to_dict() | {"seconds": 0}


def test_an_ended_job_has_no_samples_and_is_kept_thirty_days(api, finished):
    created, started, ended, expires = (
        datetime.fromisoformat(finished[f"{name}_at"])
        for name in ("created", "started", "ended", "expires")
    )
    assert created < started < ended
    assert expires - ended == timedelta(days=30)
    assert api.redis.ttl(f"unlinked:job:{finished['id']}") == pytest.approx(30 * 86400, abs=600)
    assert not api.has_samples(finished["id"])


def test_a_post_that_ends_within_the_wait_answers_201(api):
    reply = api.post("/v1/jobs", json=quick_spec(), headers={"Prefer": "respond-async, wait=600"})
    assert (reply.status_code, reply.json()["status"]) == (201, "succeeded")
    assert reply.headers["Preference-Applied"] == "wait=60"
    assert "Retry-After" not in reply.headers
    assert api.get(reply.headers["Location"]).json() == reply.json()


def test_a_repeat_gives_the_first_result_after_the_samples_are_gone(api):
    headers = WAIT | {"Idempotency-Key": "again"}
    first, second = (api.post("/v1/jobs", json=quick_spec(), headers=headers) for _ in range(2))
    assert (second.status_code, second.json()) == (201, first.json())


def test_predict(api, finished, local):
    points = [12, -3.5, 4.25, local.knots[1].x]
    reply = api.post(f"/v1/jobs/{finished['id']}/predict", json={"x": points})
    assert reply.json() == {"y": local.predict(points).tolist()}


@pytest.mark.parametrize(
    ("body", "pointer"), [({"x": [1, True]}, "/x"), ({"x": [1], "z": 1}, "/z"), ({}, "/x")]
)
def test_predict_refuses_bad_points(api, finished, body, pointer):
    reply = api.post(f"/v1/jobs/{finished['id']}/predict", json=body)
    assert assert_problem(reply, 422, "invalid-request")["errors"][0]["pointer"].startswith(pointer)


def test_the_csv_holds_the_knots_exactly(api, finished):
    reply = api.get(f"/v1/jobs/{finished['id']}/curve.csv")
    assert reply.headers["content-type"].startswith("text/csv")
    rows = csv.DictReader(io.StringIO(reply.text))
    knots = [{name: float(cell) for name, cell in row.items()} for row in rows]
    assert knots == finished["result"]["knots"]


def test_the_list_has_no_results(api, finished):
    summary = {name: value for name, value in finished.items() if name != "result"}
    assert summary in api.get("/v1/jobs").json()["jobs"]


def test_an_ended_job_cannot_be_canceled(api, finished):
    assert_problem(api.post(f"/v1/jobs/{finished['id']}/cancel"), 409, "already-ended")
    assert api.job(finished["id"]) == finished


def test_ready(api):
    assert api.get("/readyz").json() == {"status": "ok", "workers": 1, "warnings": []}


def test_the_committed_openapi_document_is_current():
    committed = Path(ROOT, "openapi", "openapi.json").read_text(encoding="utf-8")
    assert committed == render(create_app()), "run `python -m service.openapi`"


def test_every_example_in_the_document_works(api):
    paths = api.get("/openapi.json").json()["paths"]
    specs, points = (
        paths[path]["post"]["requestBody"]["content"]["application/json"]["examples"].values()
        for path in ("/v1/jobs", "/v1/jobs/{job_id}/predict")
    )
    assert specs
    assert points
    for spec in specs:
        job = api.post("/v1/jobs", json=spec["value"], headers=WAIT).json()
        assert job["result"]["outcome"] == "converged", spec["summary"]
        for example in points:
            reply = api.post(f"/v1/jobs/{job['id']}/predict", json=example["value"])
            assert len(reply.json()["y"]) == len(example["value"]["x"])


def test_every_reference_in_the_document_resolves(api):
    document = api.get("/openapi.json").json()
    targets = json.dumps(document).split('"#/')[1:]
    known = {f"components/schemas/{name}" for name in document["components"]["schemas"]}
    assert {target.partition('"')[0] for target in targets} == known


def test_the_docs_page_loads_only_from_the_service(api):
    page = api.get("/docs").text
    assert "://" not in page
    assets = [part for part in page.split('"') if part.startswith("/static")]
    assert len(assets) >= 2
    assert all(api.get(asset).is_success for asset in assets)
