"""A real worker, and what can befall the child that runs its fit."""

import psutil
import pytest

from tests.service.harness import WAIT, quick_spec, slow_spec, until


def children(api):
    return psutil.Process(api.worker.pid).children()


@pytest.fixture
def slow(api):
    """The id of a job in mid-fit, whose child is the worker's only one."""
    until(lambda: not children(api))
    job_id = api.submit(slow_spec())
    until(lambda: api.job(job_id)["progress"])
    yield job_id
    api.delete(f"/v1/jobs/{job_id}")
    # Neither our keys nor RQ's outlast the job.
    until(lambda: not api.stored_keys())


def test_a_child_that_has_held_samples_does_not_linger(api):
    jobs = [api.submit(quick_spec(n)) for n in (20, 30, 40)]
    assert [api.job(job_id, WAIT)["result"]["n_x"] for job_id in jobs] == [20, 30, 40]
    until(lambda: not children(api), 15)
    for job_id in jobs:
        api.delete(f"/v1/jobs/{job_id}")


def test_progress_moves(api, slow):
    job = api.job(slow)
    first = job["progress"]
    assert (job["status"], first.keys()) == ("running", {"stage", "iteration", "objective"})
    until(lambda: api.job(slow)["progress"]["iteration"] > first["iteration"])
    until(lambda: api.job(slow)["progress"]["objective"] != first["objective"])


def test_a_fit_has_one_thread(api, slow):
    (child,) = children(api)
    assert child.num_threads() == psutil.Process(api.worker.pid).num_threads() == 1


@pytest.mark.parametrize("silent", [False, True])
def test_cancel_stops_a_running_fit(api, slow, silent):
    (child,) = children(api)
    if silent:
        child.suspend()  # like a fit deep in one long step, which makes no reports
    assert api.post(f"/v1/jobs/{slow}/cancel").json()["status"] == "canceled"
    assert not api.has_samples(slow)
    until(lambda: not child.is_running(), 15)
    following = api.job(api.submit(quick_spec()), WAIT)
    api.delete(f"/v1/jobs/{following['id']}")
    assert following["status"] == "succeeded"
    assert (api.job(slow)["status"], api.job(slow)["result"]) == ("canceled", None)


def test_a_job_that_crashes_three_times_fails_and_loses_its_samples(api, slow):
    for _ in range(3):
        assert api.has_samples(slow)
        (child,) = until(lambda: children(api))
        child.kill()
        until(lambda child=child: not child.is_running())
    job = api.job(slow, WAIT)
    assert (job["status"], job["error"]["type"]) == (
        "failed",
        "urn:unlinked:problem:worker-crashed",
    )
    assert not api.has_samples(slow)
