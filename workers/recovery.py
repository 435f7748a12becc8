"""Finds the jobs that a dead worker left behind, and those that the store has lost track of."""

import contextlib
import logging
from collections.abc import Container

from redis.exceptions import NoPermissionError

from service.jobs import transitions
from service.jobs.attempt import running_attempts
from service.ops.logs import about_job
from service.storage.connection import Store
from service.storage.queue import worker_queues

logger = logging.getLogger(__name__)


def recover(store: Store, name: str = "", held: Container[str] = ()) -> None:
    """Put abandoned jobs back on the queue. Any number of workers may do this at once.

    A worker gives its name and the tickets that it holds: if the reply to a claim was lost, the job
    is in its name though it never started it.
    """
    # Read in this order, a worker that starts meanwhile is not taken for dead.
    attempts = running_attempts(store)
    alive = worker_queues(store)
    for attempt, worker in attempts.items():
        if worker == name:
            if attempt.ticket not in held:
                attempt.put_back()
        elif worker not in alive:
            with about_job(attempt.job_id):
                logger.warning("The job lost its worker.")
            attempt.crashed()


def list_unfinished(store: Store) -> None:
    """Put every job that has samples on the list of unfinished jobs, where lost ones are sought.

    That list can be evicted, and an older store does not have its studies on it.
    """
    with contextlib.suppress(NoPermissionError):
        for key in store.scan_iter(f"{store.names.samples}*", count=1000):
            transitions.apply(store, transitions.LIST, key.split(b":")[-2])
