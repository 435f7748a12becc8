"""Workers that start, stop, die and lose their store."""

import json
import signal

import psutil
import pytest

from service.stack.embedded import embedded_store
from service.stack.watchdog import is_running
from tests.service.harness import (
    WAIT,
    assert_problem,
    quick_spec,
    running_api,
    running_worker,
    slow_spec,
    until,
    until_killed,
)

pytestmark = pytest.mark.long


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_puts_the_running_job_back(idle, number):
    job_id = idle.submit(slow_spec())
    idle.submit(quick_spec())
    with running_worker(idle.redis_url) as worker:
        until(lambda: idle.job(job_id)["progress"])
        (child,) = psutil.Process(worker.pid).children()
        worker.send_signal(number)
        assert worker.wait(15) == 0
    assert not child.is_running()
    job = idle.job(job_id)
    assert (job["status"], job["started_at"], job["progress"]) == ("queued", None, None)
    assert idle.has_samples(job_id)
    assert idle.queue.jobs[0].args == [job_id]
    assert_problem(idle.get("/readyz"), 503, "no-worker")


def test_another_worker_takes_over_from_a_killed_one_and_keeps_its_time_limit(idle):
    job_id = idle.submit(slow_spec())
    with running_worker(idle.redis_url) as worker:
        until(lambda: idle.job(job_id)["progress"])
        (child,) = psutil.Process(worker.pid).children()
        worker.kill()
    until(lambda: not is_running(child.pid), 15)
    with running_worker(idle.redis_url, time_limit=0.2):
        assert idle.job(job_id, WAIT)["result"]["outcome"] == "time_limit"
        assert idle.get("/readyz").json()["workers"] == 1


def test_a_job_that_cannot_be_read_fails_with_no_data_in_the_log(idle, tmp_path):
    damages = {"unknown-format": {"format": 2}, "internal-error": {"format": 1, "fields": {}}}
    damages["internal-error"]["arrays"] = [{"path": ["x"], "dtype": "31415926", "shape": [2]}]
    jobs = {kind: idle.submit(quick_spec()) for kind in damages}
    for kind, job_id in jobs.items():
        parts = {b"manifest": json.dumps(damages[kind]).encode(), b"0": bytes(16)}
        sealed = idle.sealer.seal(parts, job_id, "spec")
        idle.redis.hset(f"unlinked:sample:{job_id}:spec", mapping=sealed)
    jobs["broken-seal"] = idle.submit(quick_spec())
    idle.redis.hset(f"unlinked:sample:{jobs['broken-seal']}:spec", "1", "31415926" * 4)
    log = tmp_path / "log"
    with log.open("w") as file, running_worker(idle.redis_url, file, log_level="debug"):
        for kind, job_id in jobs.items():
            job = idle.job(job_id, WAIT)
            assert (job["status"], job["error"]["type"]) == (
                "failed",
                f"urn:unlinked:problem:{kind}",
            )
            assert not idle.has_samples(job_id)
            assert "31415926" not in json.dumps(job)
    assert "TypeError" in log.read_text()
    assert "31415926" not in log.read_text()


def test_a_worker_that_loses_its_store_in_mid_fit_still_stops_cleanly(tmp_path):
    log = tmp_path / "log"
    with (
        embedded_store(tmp_path) as store,
        running_api(store.url) as api,
        log.open("w") as file,
        running_worker(store.url, file) as worker,
    ):
        with until_killed(store):
            job_id = api.submit(slow_spec())
            until(lambda: api.job(job_id)["progress"])
        (child,) = psutil.Process(worker.pid).children()
        child.kill()
        until(lambda: "Trying again" in log.read_text())
        worker.terminate()
        assert worker.wait(15) == 0


def test_an_accepted_job_outlives_the_store_and_nothing_needs_a_restart(tmp_path):
    with embedded_store(tmp_path) as store, running_api(store.url) as api:
        with until_killed(store):
            job_id = api.submit(quick_spec())
        for reply in (api.post("/v1/jobs", json=quick_spec()), api.get("/readyz")):
            assert_problem(reply, 503, "store-unavailable")
            assert reply.headers["Retry-After"] == "2"
        assert api.get("/healthz").is_success
        with running_worker(store.url) as worker:
            with until_killed(store):
                assert api.job(job_id, WAIT)["status"] == "succeeded"
            with until_killed(store):
                reply = api.post("/v1/jobs", json=quick_spec(), headers=WAIT, timeout=45)
                assert reply.json()["status"] == "succeeded"
            worker.terminate()
            assert worker.wait(15) == 0
