"""What the API does by itself, seen with no worker to move the jobs on."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.http.inputs import preferred_wait
from tests.service.harness import WAIT, assert_problem, quick_spec, running_api, until

KEY = {"Idempotency-Key": "order 17"}


def test_an_accepted_job_is_stored_and_queued(idle):
    spec = quick_spec()
    reply = idle.post("/v1/jobs", json=spec)
    job = reply.json()
    assert (reply.status_code, job["status"], job["result"]) == (202, "queued", None)
    assert reply.headers["Retry-After"] == "1"
    again = idle.get(reply.headers["Location"])
    assert (again.json(), again.headers["Retry-After"]) == (job, "1")
    assert idle.has_samples(job["id"])
    (ticket,) = idle.queue.jobs
    assert json.loads(ticket.data) == ["workers.task.run", None, [job["id"]], {}]


def test_cancel_erases_the_samples_and_leaves_the_queue(idle):
    job_id = idle.submit(quick_spec())
    first, second = (idle.post(f"/v1/jobs/{job_id}/cancel").json() for _ in range(2))
    assert first["status"] == "canceled"
    assert second == first
    assert idle.stored_keys() == {
        f"unlinked:job:{job_id}",
        "unlinked:jobs",
        "unlinked:jobs:expiries",
    }


@pytest.mark.parametrize("cancel_first", [False, True])
def test_delete_leaves_nothing(idle, cancel_first):
    path = idle.post("/v1/jobs", json=quick_spec(), headers=KEY).headers["Location"]
    if cancel_first:
        idle.post(f"{path}/cancel")
    assert idle.delete(path).status_code == 204
    assert idle.stored_keys() == set()
    assert_problem(idle.delete(path), 404, "not-found")


def test_an_expired_job_leaves_nothing(idle):
    with running_api(idle.redis_url, result_ttl=1) as api:
        path = api.post("/v1/jobs", json=quick_spec(), headers=KEY).headers["Location"]
        api.post(f"{path}/cancel")
        until(lambda: api.get(path).status_code == 404)
        assert api.get("/v1/jobs").json() == {"jobs": [], "next_cursor": None}
        assert api.stored_keys() == set()


def test_pages_run_newest_first_even_past_a_deleted_cursor(idle):
    ids = [idle.submit(quick_spec()) for _ in range(6)][::-1]
    first = idle.get("/v1/jobs", params={"limit": 3}).json()
    idle.delete(f"/v1/jobs/{ids[2]}")
    idle.submit(quick_spec())
    second = idle.get("/v1/jobs", params={"limit": 3, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids
    assert second["next_cursor"] is None


def test_simultaneous_repeats_make_one_job(idle):
    def post(indent):
        body = json.dumps(quick_spec(), indent=indent, sort_keys=bool(indent % 2))
        headers = KEY | {"Content-Type": "application/json; charset=utf-8"}
        return idle.post("/v1/jobs", content=body, headers=headers).json()["id"]

    with ThreadPoolExecutor(12) as pool:
        assert len(set(pool.map(post, range(12)))) == 1
    assert idle.queue.count == 1


@pytest.mark.parametrize("change", [{"direction": "decreasing"}, {"y": list(range(60))}])
def test_another_request_under_a_used_key_is_refused(idle, change):
    idle.post("/v1/jobs", json=quick_spec(), headers=KEY)
    reply = idle.post("/v1/jobs", json=quick_spec(**change), headers=KEY)
    assert_problem(reply, 422, "idempotency-key-reused")
    assert idle.queue.count == 1


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(idle):
    start = time.monotonic()
    headers = [("Prefer", "respond-async"), ("Prefer", "wait=1")]
    reply = idle.post("/v1/jobs", json=quick_spec(), headers=headers)
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    assert time.monotonic() - start >= 1


@pytest.mark.parametrize(
    ("method", "path", "status"), [("POST", "/cancel", 200), ("DELETE", "", 404)]
)
def test_more_waiters_than_threads_are_all_woken(idle, method, path, status):
    job = f"/v1/jobs/{idle.submit(quick_spec())}"
    with ThreadPoolExecutor(64) as pool:
        replies = [pool.submit(idle.get, job, headers=WAIT) for _ in range(64)]
        until(lambda: idle.requests_in_flight() == 64)
        assert idle.request(method, job + path, timeout=30).is_success
        assert {reply.result(30).status_code for reply in replies} == {status}


def test_a_waiter_gets_its_job_when_the_server_stops(idle):
    with running_api(idle.redis_url) as api, ThreadPoolExecutor() as pool:
        reply = pool.submit(api.post, "/v1/jobs", json=quick_spec(), headers=WAIT)
        until(lambda: api.redis.exists("unlinked:jobs"))
        api.server.should_exit = True
        assert reply.result(30).status_code == 202


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("wait=10", 10),
        ('respond-async, WAIT = "7"; x=y', 7),
        ("wait=3, wait=9", 3),
        ("wait=0005", 5),
        ("wait=0", 0),
        pytest.param("wait=" + "9" * 5000, 60, id="huge"),
        ('note="a, wait=5, b"', 0),
        ("return=minimal; wait=5", 0),
        ("wait=-1", 0),
        ("wait=soon", 0),
    ],
)
def test_prefer(header, seconds):
    assert preferred_wait(header) == seconds
