"""Jobs that lose their tickets, and deployments that share a database."""

import subprocess
import sys

import psutil
import pytest

from tests.service.harness import ROOT, WAIT, quick_spec, running_api, running_worker, until
from tests.service.parties import Parties

pytestmark = pytest.mark.long


@pytest.mark.parametrize("evicted", ["rq:job:*", "rq:queue:*", "rq:*", "rq:* unlinked:jobs:*"])
def test_jobs_and_studies_whose_tickets_are_evicted_still_end(idle, evicted):
    job_id, study = idle.submit(quick_spec()), Parties(idle)
    study.upload_both()
    for pattern in evicted.split():
        assert idle.redis.delete(*idle.redis.keys(pattern))
    later = idle.submit(quick_spec())
    with running_worker(idle.redis_url):
        assert {idle.job(each, WAIT)["status"] for each in (job_id, later)} == {"succeeded"}
        assert study.view(headers=WAIT)["status"] == "succeeded"
    assert not idle.redis.keys("unlinked:sample:*")


def test_a_job_whose_record_is_evicted_leaves_no_samples(idle):
    job_id = idle.submit(quick_spec())
    idle.redis.delete(idle.redis.names.record + job_id)
    with running_worker(idle.redis_url):
        until(lambda: not idle.has_samples(job_id))
    assert not idle.redis.exists(idle.redis.names.unfinished)


@pytest.mark.parametrize("options", [[], ["--serializer", "json"]])
def test_a_stock_worker_on_the_queue_harms_no_job(idle, options):
    command = [sys.executable, "-m", "rq.cli", "worker", idle.queue.name, *options]
    command += ["--url", idle.redis_url, "--path", ROOT]
    with subprocess.Popen(command) as stock:
        try:
            jobs = [idle.submit(quick_spec())]
            until(lambda: not idle.queue.count)
            assert idle.get("/readyz").status_code == 503
            with running_worker(idle.redis_url):
                for _ in range(2):
                    assert idle.job(jobs[-1], WAIT)["status"] == "succeeded"
                    jobs.append(idle.submit(quick_spec()))
                assert idle.job(jobs[-1], WAIT)["status"] == "succeeded"
        finally:
            # A child that outlived it would write its keys during the next test.
            (parent := psutil.Process(stock.pid)).suspend()
            for process in (*parent.children(recursive=True), parent):
                process.kill()


@pytest.mark.parametrize("prefix", ["tax", "unlinked-test", "unlinked:eu.1:"])
def test_deployments_with_their_own_prefixes_do_not_see_each_other(idle, prefix):
    once = {"Idempotency-Key": "the same"}
    ours = idle.post("/v1/jobs", json=quick_spec(), headers=once).json()["id"]
    before = set(idle.redis.keys())
    with (
        running_api(idle.redis_url, key_prefix=prefix) as other,
        running_worker(idle.redis_url, key_prefix=prefix),
    ):
        theirs = other.post("/v1/jobs", json=quick_spec(), headers=once | WAIT).json()
        study = Parties(other)
        study.upload_both()
        assert (theirs["status"], study.view(headers=WAIT)["status"]) == ("succeeded",) * 2
        assert other.get("/readyz").json() == {"status": "ok", "workers": 1, "warnings": []}
        assert 'depth{lane="quick"} 0.0' in other.get("/metrics").text
        for api, own, foreign in ((idle, ours, theirs["id"]), (other, theirs["id"], ours)):
            assert [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == [own]
            assert api.get(f"/v1/jobs/{foreign}").status_code == 404
        assert (idle.job(ours)["status"], idle.get("/readyz").status_code) == ("queued", 503)
        added = {key.decode() for key in set(idle.redis.keys()) - before} - {"rq:workers"}
        assert all(prefix.removesuffix(":") in key for key in added)
