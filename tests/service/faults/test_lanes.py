"""Long jobs hold up neither quick ones nor those of a worker that died."""

import time

import psutil
import pytest

from service.jobs import records
from service.storage.queue import depths
from tests.service.harness import WAIT, quick_spec, running_worker, slow_spec, until
from tests.service.parties import Parties

pytestmark = pytest.mark.long


def test_one_worker_runs_quick_jobs_past_two_slow_ones(idle):
    first, second = idle.submit(slow_spec()), idle.submit(slow_spec())
    with running_worker(idle.redis_url):
        started = until(lambda: idle.job(first)["started_at"])
        assert idle.job(idle.submit(quick_spec()), WAIT)["status"] == "succeeded"
        assert (idle.job(first)["started_at"], idle.job(second)["status"]) == (started, "queued")
        idle.delete(f"/v1/jobs/{first}")
        until(lambda: idle.job(second)["progress"])
        assert idle.job(idle.submit(quick_spec()), WAIT)["status"] == "succeeded"
        assert idle.job(second)["status"] == "running"


def test_large_jobs_and_studies_start_in_the_long_lane_and_leave_it_when_deleted(idle, monkeypatch):
    monkeypatch.setattr(records, "LONG_BYTES", 100)
    job_id = idle.submit(quick_spec())
    Parties(idle).upload_both()
    assert depths(idle.redis) == {f"{idle.queue.name}-long": 2}
    idle.delete(f"/v1/jobs/{job_id}")
    assert depths(idle.redis) == {f"{idle.queue.name}-long": 1}


def test_a_busy_worker_takes_over_from_a_dead_one_in_15_seconds(idle):
    orphan = idle.submit(slow_spec())
    with running_worker(idle.redis_url) as doomed:
        started = until(lambda: idle.job(orphan)["started_at"])
        with running_worker(idle.redis_url) as busy:
            until(lambda: idle.get("/readyz").json()["workers"] == 2)
            other = idle.submit(slow_spec())
            record = f"unlinked:job:{other}"
            taken = idle.redis.hget(f"unlinked:job:{orphan}", "worker")
            until(lambda: idle.redis.hget(record, "worker") not in (None, taken))
            for fit in until(psutil.Process(busy.pid).children):
                fit.nice(19)  # It only has to keep running, so other tests may have the core.
            doomed.kill()
            killed = time.monotonic()
            until(lambda: idle.job(orphan)["started_at"] not in (None, started))
            assert time.monotonic() - killed < 15
            assert idle.job(idle.submit(quick_spec()), WAIT)["status"] == "succeeded"
            assert {idle.job(each)["status"] for each in (orphan, other)} == {"running"}
