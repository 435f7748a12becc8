"""What an operator sees: metrics, and logs that name their request and job."""

import json
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.service.harness import WAIT, quick_spec, running_api, running_worker, until
from tests.service.stack.commands import SPEC


def figures(api):
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    samples = (sample for family in families for sample in family.samples)
    return {":".join([each.name, *each.labels.values()]): each.value for each in samples}


def test_metrics_follow_the_jobs(idle):
    good, canceled, bad = (idle.submit(quick_spec()) for _ in range(3))
    idle.redis.hset(f"unlinked:sample:{bad}:spec", "1", "damage")
    for _ in range(2):
        idle.post(f"/v1/jobs/{canceled}/cancel")
    found = figures(idle)
    assert (found["unlinked_queue_depth:quick"], found["unlinked_workers"]) == (2, 0)

    with running_worker(idle.redis_url):
        jobs = [idle.job(job_id, WAIT) for job_id in (good, bad)]
        found = figures(idle)
    assert (found["unlinked_queue_depth:quick"], found["unlinked_workers"]) == (0, 1)
    for outcome in ("converged", "canceled", "failed"):
        assert found[f"unlinked_jobs_total:{outcome}"] == 1
    for name, ends in {"wait": ("created", "started"), "fit": ("started", "ended")}.items():
        spans = [[datetime.fromisoformat(job[f"{end}_at"]) for end in ends] for job in jobs]
        seconds = [(last - first).total_seconds() for first, last in spans]
        assert found[f"unlinked_{name}_seconds_sum"] == pytest.approx(sum(seconds))
        for bound in ("0.01", "0.3", "10", "+Inf"):
            within = sum(each <= float(bound) for each in seconds)
            assert found[f"unlinked_{name}_seconds_bucket:{bound}"] == within


def test_metrics_need_a_key_when_there_is_one(idle):
    with running_api(idle.redis_url, api_keys=["k" * 20]) as api:
        assert api.get("/metrics").status_code == 401
        assert api.get("/metrics", headers={"Authorization": "Bearer " + "k" * 20}).is_success


def test_a_request_id_is_kept_only_if_it_is_plain(idle):
    def answer(given):
        return idle.get("/nowhere", headers={"X-Request-ID": given}).headers["X-Request-ID"]

    assert answer("run-7.a_b") == "run-7.a_b"
    assert answer('a" job_id=1').isalnum()


def test_every_process_logs_json_with_the_ids(serve):
    service = serve(UNLINKED_LOG_FORMAT="json", UNLINKED_LOG_LEVEL="debug")
    service.request("PUT", "/v1/studies/0/samples/x?partner_secret=hush")
    reply = service.request("POST", "/v1/jobs", WAIT | {"X-Request-ID": "mine"}, json=SPEC)
    until(lambda: "The fit ended" in service.stderr.read_text())
    service.close()
    lines = {
        line["logger"]: line for line in map(json.loads, service.stderr.read_text().splitlines())
    }
    assert "/samples/x HTTP" in service.stderr.read_text()
    assert "hush" not in service.stderr.read_text()
    assert lines["unlinked.stack"].keys() == {"time", "level", "logger", "message"}
    assert lines["service.jobs.routes"]["request_id"] == "mine"
    for logger in ("service.jobs.routes", "workers.task"):
        assert lines[logger]["job_id"] == reply.json()["id"]
