"""Each order in which a worker's steps and a caller's can fall."""

import pytest

import unlinked
from service.jobs.attempt import Attempt, lost_attempts
from service.problems import Kind
from tests.service.harness import quick_spec
from unlinked.result import Progress
from workers.recovery import recover


@pytest.fixture(scope="module")
def fit():
    return unlinked.fit(**quick_spec())


def take(api):
    """Take the next ticket as a worker does."""
    queue = api.queue
    ticket = queue.fetch_job(queue.pop_job_id())
    return Attempt(queue, ticket.args[0], ticket.id)


@pytest.fixture
def attempt(idle):
    idle.submit(quick_spec())
    return take(idle)


def finish_late(attempt, fit):
    assert not attempt.report(Progress(stage="late"))
    attempt.succeed(fit, None)
    attempt.fail(Kind.FIT_FAILED.problem("Too late."))
    attempt.crashed()


@pytest.mark.parametrize("started", [False, True])
def test_a_cancel_beats_a_later_finish(idle, attempt, fit, started):
    if started:
        assert attempt.start("worker")
    canceled = idle.post(f"/v1/jobs/{attempt.job_id}/cancel").json()
    assert not attempt.start("worker")
    assert attempt.load(idle.sealer) == {}
    finish_late(attempt, fit)
    assert idle.job(attempt.job_id) == canceled


def test_a_delete_beats_a_later_finish(idle, attempt, fit):
    assert attempt.start("worker")
    idle.delete(f"/v1/jobs/{attempt.job_id}")
    finish_late(attempt, fit)
    assert idle.stored_keys() == set()


def test_only_the_newest_attempt_saves_a_result(idle, attempt, fit):
    assert attempt.start("a worker with no heartbeat")
    recover(attempt.store)
    second = take(idle)
    assert second.start("worker")
    finish_late(attempt, fit)
    assert idle.job(attempt.job_id)["status"] == "running"
    second.succeed(fit, None)
    finish_late(second, fit)
    assert idle.job(attempt.job_id)["result"] == fit.to_dict()


def test_a_ticket_taken_and_never_claimed_is_found_and_is_good_for_one_claim(idle, attempt):
    idle.submit(quick_spec())
    assert lost_attempts(attempt.queue) == [attempt]
    assert attempt.start("worker")
    assert not attempt.start("too slow")
    assert lost_attempts(attempt.queue) == []
