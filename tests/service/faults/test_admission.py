"""The limits on queued jobs and on a caller's, under simultaneous submissions."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from service.jobs.store import JobStore
from service.problems import ServiceError
from tests.service.harness import quick_spec
from unlinked.spec import Spec


@pytest.mark.parametrize("limit", ["max_queued", "max_per_caller"])
def test_a_limit_is_exact_and_a_refused_job_leaves_nothing(idle, limit):
    store, spec = JobStore(idle.redis, idle.sealer), Spec.parse(quick_spec())

    def submit(key, caller="a"):
        try:
            return store.submit(caller, spec, retention=60, idempotency_key=key, **{limit: 3}).id
        except ServiceError as error:
            return error.problem.status

    names = list(map(str, range(16)))
    with ThreadPoolExecutor(16) as pool:
        replies = dict(zip(names, pool.map(submit, names), strict=True))
    taken = {key: reply for key, reply in replies.items() if reply != 429}
    assert len(taken) == idle.queue.count == 3
    assert {key: submit(key) for key in taken} == taken
    for job_id in taken.values():
        assert submit("more") == 429
        store.delete("a", job_id)
        last = submit(job_id)
        assert last != 429
    for job in store.page("a", 10).jobs:
        store.delete("a", job.id)
    assert idle.stored_keys() == set()
