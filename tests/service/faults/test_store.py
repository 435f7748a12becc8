"""A store that is full, cannot write, or is set up to lose jobs."""

import resource
import sys

import psutil
import pytest
from redis import Redis

from service.stack import external
from service.stack.embedded import embedded_store
from tests.service.harness import (
    WAIT,
    assert_problem,
    quick_spec,
    running_api,
    running_worker,
    server_program,
    slow_spec,
    until,
    until_killed,
)
from tests.service.stack.commands import SPEC, STORE

pytestmark = pytest.mark.long


@pytest.fixture(params=["packaged", "redis-server"])
def api(request, tmp_path):
    """Redis 7 refuses more than Valkey 9 does when full: any transaction."""
    with (
        embedded_store(tmp_path) as store,
        until_killed(store, server_program(request.param)),
        running_api(store.url) as api,
    ):
        yield api


def test_a_full_store_refuses_new_jobs_and_the_stored_ones_still_finish(api):
    stored, unwanted = api.submit(quick_spec()), api.submit(quick_spec())
    terms = {"title": "Rents", "spec": {"noise": {"family": "none"}}}
    study = api.post("/v1/studies", json=terms).json()
    api.redis.config_set("maxmemory", 1)
    reply = api.post("/v1/jobs", json=quick_spec())
    assert "out of memory" in assert_problem(reply, 503, "store-unavailable")["detail"]
    assert api.delete(f"/v1/jobs/{unwanted}").status_code == 204
    token = {"Authorization": f"Bearer {study['tokens']['x']}"}
    assert api.get(f"/v1/studies/{study['id']}", headers=token).json()["status"] == "waiting"
    with running_worker(api.redis_url):
        assert api.job(stored, WAIT)["status"] == "succeeded"
        api.redis.config_set("maxmemory", 0)
        assert api.job(api.submit(quick_spec()), WAIT)["status"] == "succeeded"


def test_a_job_whose_process_dies_runs_again_in_a_full_store(api):
    job_id = api.submit(slow_spec())
    api.redis.config_set("maxmemory", 1)
    with running_worker(api.redis_url) as worker:
        until(lambda: api.job(job_id)["progress"])
        started = api.job(job_id)["started_at"]
        (child,) = psutil.Process(worker.pid).children()
        child.kill()
        until(lambda: api.job(job_id)["started_at"] not in (None, started), 15)
    assert api.job(job_id)["status"] == "queued"


def test_a_job_whose_samples_the_store_lost_says_so(idle):
    job_id = idle.submit(quick_spec())
    idle.redis.delete(idle.redis.names.sample(job_id, "spec"))
    with running_worker(idle.redis_url):
        assert "has lost this job's samples" in idle.job(job_id, WAIT)["error"]["detail"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on another process")
def test_a_write_that_the_disk_refuses_gets_503_and_harms_no_stored_job(serve):
    service = serve(workers=0)
    stored = service.submit()
    (store,) = service.children(STORE)
    store.rlimit(resource.RLIMIT_CORE, (0, 0))
    store.rlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
    reply = service.request("POST", "/v1/jobs", json=quick_spec(20_000))
    assert_problem(reply, 503, "store-unavailable")
    assert reply.headers["Retry-After"]
    until(lambda: service.request("GET", f"/v1/jobs/{stored}").is_success)
    assert service.request("POST", "/v1/jobs", json=SPEC).status_code == 202


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("maxmemory-policy", "volatile-lru", "evicts keys"),
        ("appendonly", "no", "does not persist"),
        ("appendfsync", "everysec", "before a write is on disk"),
    ],
)
def test_a_redis_that_can_lose_jobs_is_warned_of(tmp_path, caplog, name, value, words):
    with embedded_store(tmp_path) as store, until_killed(store), Redis.from_url(store.url) as redis:
        assert external.risks(redis) == []
        redis.config_set(name, value)
        external.check(store.url)
    assert words in caplog.text
