"""Every error is a problem document, and none repeats a sample's value."""

import json
import re

import pytest

from service.problems import Kind
from tests.service.harness import ROOT, assert_problem, quick_spec

SECRET = "31415926"
JSON = {"Content-Type": "application/json"}
NOISE = '"noise": {"family": "gaussian", "sd": 1}'


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ("", ""),
        (f'{{"x": [{SECRET}, 2', ""),
        (f"[{SECRET}]", ""),
        (b'{"x": "\xff"}', ""),
        pytest.param("[" * 100_000, "", id="nested"),
        (f'{{"x": [{SECRET}, 2], {NOISE}}}', "/y"),
        (f'{{"x": [{SECRET}], "y": [1, 2], {NOISE}}}', "/x"),
        (f'{{"x": [1, 2], "y": [{SECRET}, NaN], {NOISE}}}', "/y"),
        (f'{{"x": [1, 2], "y": [{SECRET}, true], {NOISE}}}', "/y"),
        (f'{{"x": [1, 2], "y": [1, "{SECRET}"], {NOISE}}}', "/y"),
        (f'{{"x": [1, 2], "y": [1, 2], "z": [{SECRET}], {NOISE}}}', "/z"),
        ('{"x": [1, 2], "y": [1, 2], "noise": {"family": "gaussian", "sd": -1}}', "/noise/sd"),
    ],
)
def test_a_bad_spec_is_refused_at_submission(idle, body, pointer):
    reply = idle.post("/v1/jobs", content=body, headers=JSON)
    (error,) = assert_problem(reply, 422, "invalid-request")["errors"]
    assert re.fullmatch(rf"{pointer}(/\d+)?", error["pointer"])
    assert SECRET not in reply.text
    assert idle.stored_keys() == set()


@pytest.mark.parametrize(
    "headers", [{}, {"Content-Type": "text/plain"}, JSON | {"Content-Encoding": "br"}]
)
def test_only_plain_json_is_taken(idle, headers):
    reply = idle.post("/v1/jobs", content=json.dumps(quick_spec()), headers=headers)
    assert_problem(reply, 415, "unsupported-media-type")


@pytest.mark.parametrize("query", ["limit=0", "limit=many", "cursor=x", "status=failed"])
def test_a_bad_parameter_is_named(idle, query):
    (error,) = assert_problem(idle.get(f"/v1/jobs?{query}"), 422, "invalid-request")["errors"]
    assert error["pointer"] == "/query/" + query.partition("=")[0]


def test_an_empty_idempotency_key_is_refused(idle):
    reply = idle.post("/v1/jobs", json=quick_spec(), headers={"Idempotency-Key": ""})
    (error,) = assert_problem(reply, 422, "invalid-request")["errors"]
    assert error["pointer"] == "/header/Idempotency-Key"


@pytest.mark.parametrize(
    ("method", "path"),
    [
        ("GET", "/v2"),
        ("GET", "/v1/jobs/none"),
        ("DELETE", "/v1/jobs/none"),
        ("POST", "/v1/jobs/none/cancel"),
        ("POST", "/v1/jobs/none/predict"),
        ("GET", "/v1/jobs/none/curve.csv"),
    ],
)
def test_not_found(idle, method, path):
    assert_problem(idle.request(method, path, json={"x": [1]}), 404, "not-found")
    assert idle.stored_keys() == set()


def test_a_wrong_method_is_told_all_the_right_ones(idle):
    reply = idle.put("/v1/jobs")
    assert_problem(reply, 405, "method-not-allowed")
    assert reply.headers["Allow"] == "GET, POST"


def test_an_unfinished_job_has_no_curve(idle):
    path = f"/v1/jobs/{idle.submit(quick_spec())}"
    assert_problem(idle.get(f"{path}/curve.csv"), 409, "no-result")
    assert_problem(idle.post(f"{path}/predict", json={"x": [1]}), 409, "no-result")


def test_with_no_worker_the_api_is_alive_but_not_ready(idle):
    assert idle.get("/healthz").json() == {"status": "ok"}
    assert_problem(idle.get("/readyz"), 503, "no-worker")


def test_a_record_of_another_format_is_not_guessed_at(idle):
    job_id = idle.submit(quick_spec())
    idle.redis.hset(f"unlinked:job:{job_id}", "format", 2)
    assert_problem(idle.get(f"/v1/jobs/{job_id}"), 500, "unknown-format")


def test_an_internal_error_shows_and_logs_no_data(idle, caplog):
    job_id = idle.submit(quick_spec())
    idle.redis.hset(f"unlinked:job:{job_id}", "result", f'{{"knots": {SECRET}}}')
    reply = idle.get(f"/v1/jobs/{job_id}")
    assert_problem(reply, 500, "internal-error")
    assert "ValidationError" in caplog.text
    assert SECRET not in reply.text + caplog.text


def test_a_full_store_refuses_new_jobs_but_lets_old_ones_go(idle):
    first, second = (idle.submit(quick_spec()) for _ in range(2))
    idle.redis.config_set("maxmemory", 1)
    try:
        refusal = idle.post("/v1/jobs", json=quick_spec())
        assert "memory" in assert_problem(refusal, 503, "store-unavailable")["detail"]
        assert idle.post(f"/v1/jobs/{first}/cancel").json()["status"] == "canceled"
        assert idle.delete(f"/v1/jobs/{second}").status_code == 204
        assert [job["id"] for job in idle.get("/v1/jobs").json()["jobs"]] == [first]
    finally:
        idle.redis.config_set("maxmemory", 0)


@pytest.mark.parametrize("kind", Kind)
def test_the_manual_lists_every_kind(kind):
    name = kind.problem("").type.rpartition(":")[2]
    assert f"| `{name}` | {kind.status} |" in (ROOT / "docs/reference/api.md").read_text()
