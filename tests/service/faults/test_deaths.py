"""The death of everything at once, and callers who race a finishing job."""

import time
from contextlib import suppress

import psutil
import pytest

from tests.service.harness import WAIT, quick_spec, running_worker, slow_spec, until

pytestmark = pytest.mark.long


def test_after_everything_dies_a_new_start_resumes_and_finishes_every_job(serve):
    service = serve()
    path = service.request("POST", "/v1/jobs", json=slow_spec()).headers["Location"]
    started = until(lambda: service.request("GET", path).json()["started_at"])
    accepted = [service.submit() for _ in range(3)]
    everything = [psutil.Process(service.process.pid), *service.descendants()]
    # Stopped first, so that none sees another die and tidies up.
    for act in (psutil.Process.suspend, psutil.Process.kill):
        for process in everything:
            with suppress(psutil.NoSuchProcess):
                act(process)
    service.process.wait()

    again = serve(UNLINKED_TIME_LIMIT="1")
    assert again.url
    up = time.monotonic()
    until(lambda: again.request("GET", path).json()["started_at"] not in (None, started))
    assert time.monotonic() - up < 15
    assert again.request("GET", path, WAIT).json()["result"]["outcome"] == "time_limit"
    for job_id in accepted:
        again.assert_fits(job_id)


def test_cancel_and_delete_at_any_moment_of_a_job_leave_nothing(idle):
    with running_worker(idle.redis_url):
        idle.delete(f"/v1/jobs/{idle.job(idle.submit(quick_spec()), WAIT)['id']}")
        for step in range(30):
            job_id = idle.submit(quick_spec())
            time.sleep(0.003 * step)  # sweeps the job's life; any moment must do
            if step % 2:
                canceled = idle.post(f"/v1/jobs/{job_id}/cancel").is_success
                assert (idle.job(job_id)["result"] is None) == canceled
                assert not idle.has_samples(job_id)
            assert idle.delete(f"/v1/jobs/{job_id}").status_code == 204
        until(lambda: not idle.stored_keys())
