"""A store that is full, cannot write, or is set up to lose jobs."""

import resource
import sys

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
    until_killed,
)
from tests.stack.commands import SPEC, until


def test_a_full_store_refuses_new_jobs_and_the_stored_ones_still_finish(tmp_path):
    with embedded_store(tmp_path) as store, until_killed(store), running_api(store.url) as api:
        stored, unwanted = api.submit(quick_spec()), api.submit(quick_spec())
        api.redis.config_set("maxmemory", 1)
        reply = api.post("/v1/jobs", json=quick_spec())
        assert "out of memory" in assert_problem(reply, 503, "store-unavailable")["detail"]
        assert api.delete(f"/v1/jobs/{unwanted}").status_code == 204
        with running_worker(store.url):
            assert api.job(stored, WAIT)["status"] == "succeeded"
            api.redis.config_set("maxmemory", 0)
            assert api.job(api.submit(quick_spec()), WAIT)["status"] == "succeeded"


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on another process")
def test_a_write_that_the_disk_refuses_gets_503_and_harms_no_stored_job(serve):
    service = serve(workers=0)
    stored = service.submit()
    (store,) = service.children("valkey-server")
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
