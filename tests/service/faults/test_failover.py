"""A primary that becomes a replica, lacks replicas, or hangs up on a large write."""

import numpy as np
import pytest

from tests.service.harness import (
    WAIT,
    assert_problem,
    quick_spec,
    running_api,
    running_worker,
    slow_spec,
    until,
)
from tests.service.parties import Parties
from tests.service.redises import Replicated, redis_server

pytestmark = pytest.mark.long


@pytest.fixture(params=["redis-server", "packaged"])
def pair(request, tmp_path):
    with (
        redis_server(tmp_path, program=request.param) as primary,
        redis_server(tmp_path, program=request.param) as replica,
    ):
        yield Replicated(tmp_path, primary, replica)


def test_the_api_and_a_worker_follow_each_failover(pair):
    with running_api(pair.url) as api, running_worker(pair.url, time_limit=3):
        running = api.submit(slow_spec())
        started = until(lambda: api.job(running)["started_at"])
        for _ in range(2):
            pair.fail_over()
            pair.redirect()
            # The very first request is served, on connections that led to the old primary.
            assert api.job(api.submit(quick_spec()), WAIT)["status"] == "succeeded"
            assert api.get("/readyz").is_success
        ended = api.job(running, WAIT)
        assert (ended["status"], ended["started_at"]) == ("succeeded", started)
        # The address moves first, or a client that reconnected in between would be led back.
        pair.redirect(pair.replica)
        pair.fail_over()
        # With no request at all, both leave the replica: only this test and its primary stay.
        until(lambda: len(pair.replica.client_list()) == 2, 15)


def test_the_service_is_not_ready_while_its_address_leads_to_a_replica(pair):
    with running_api(pair.url) as api, running_worker(pair.url):
        until(lambda: api.get("/readyz").is_success)
        study = Parties(api)
        pair.fail_over()
        for reply in (api.get("/readyz"), api.post("/v1/jobs", json=quick_spec())):
            assert "replica" in assert_problem(reply, 503, "store-unavailable")["detail"]
        assert api.head("/readyz").status_code == 503
        pair.redirect()
        study.upload_both()
        assert study.view(headers=WAIT)["status"] == "succeeded"


def test_too_few_replicas_give_503_and_a_result_waits_for_them(tmp_path):
    with (
        redis_server(tmp_path) as admin,
        running_api(admin.url) as api,
        running_worker(admin.url, time_limit=1),
    ):
        job_id = api.submit(slow_spec())
        started = until(lambda: api.job(job_id)["started_at"])
        admin.config_set("min-replicas-to-write", 1)
        refused = [api.post("/v1/jobs", json=quick_spec()), api.delete(f"/v1/jobs/{job_id}")]
        for reply in (*refused, api.get("/readyz")):
            assert "too few replicas" in assert_problem(reply, 503, "store-unavailable")["detail"]
        assert api.job(job_id, {"Prefer": "wait=3"})["status"] == "running"
        admin.config_set("min-replicas-to-write", 0)
        ended = api.job(job_id, WAIT)
        assert (ended["status"], ended["started_at"]) == ("succeeded", started)


@pytest.mark.parametrize("program", ["redis-server", "packaged"])
@pytest.mark.parametrize("limit", ["proto-max-bulk-len", "client-query-buffer-limit"])
def test_a_write_beyond_a_limit_of_redis_is_sent_twice_and_names_it(tmp_path, program, limit):
    values = np.arange(300_000).tolist()
    with (
        redis_server(tmp_path, f"--{limit}", "1mb", program=program) as admin,
        running_api(admin.url) as api,
    ):
        before = admin.info()["total_connections_received"]
        reply = api.post("/v1/jobs", json=quick_spec(x=values))
        assert limit in assert_problem(reply, 413, "too-large")["detail"]
        assert admin.info()["total_connections_received"] - before < 10
        assert api.stored_keys() == set()
        assert_problem(Parties(api).upload("x", values=values), 413, "too-large")
        api.submit(quick_spec())


def test_a_result_beyond_a_limit_of_redis_fails_its_job_with_the_cause(tmp_path):
    labels = (np.arange(24_000) % 12).tolist()
    spec = quick_spec(24_000, x_strata=labels, y_strata=labels, method="quantile")
    with (
        redis_server(tmp_path, "--proto-max-bulk-len", "1mb") as admin,
        running_api(admin.url) as api,
        running_worker(admin.url),
    ):
        assert "proto-max-bulk-len" in api.job(api.submit(spec), WAIT)["error"]["detail"]
