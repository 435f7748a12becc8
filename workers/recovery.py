"""Finds the jobs that a dead worker left behind."""

import logging

from rq import Queue

from service.jobs.attempt import Attempt, running_attempts
from service.jobs.models import Status
from service.queue import live_workers

logger = logging.getLogger(__name__)


def recover(queue: Queue) -> None:
    """Put abandoned jobs back on the queue. Any number of workers may do this at once."""
    # Read in this order, a worker that starts meanwhile is not taken for dead.
    attempts = running_attempts(queue.connection)
    alive = live_workers(queue.connection)
    for attempt, worker in attempts.items():
        if worker not in alive:
            logger.warning("Job %s lost its worker.", attempt.job_id)
            attempt.crashed()
            attempt.discard()

    # Tickets taken from the queue and never claimed. If a live worker is just about to claim one,
    # it finds the ticket void, and the job is at the front of the queue again.
    for ticket_id in queue.intermediate_queue.get_job_ids():
        if ticket := queue.fetch_job(ticket_id):
            attempt = Attempt(queue, ticket.args[0], ticket_id)
            attempt.put_back(Status.QUEUED)
            if not attempt.holds():
                attempt.discard()
