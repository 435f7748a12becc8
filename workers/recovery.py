"""Finds the jobs that a dead worker left behind."""

import logging
from collections.abc import Container

from rq import Queue

from service.jobs.attempt import Attempt, running_attempts
from service.ops.logs import about_job
from service.storage.queue import lane, worker_queues

logger = logging.getLogger(__name__)


def recover(queue: Queue, name: str = "", held: Container[str] = ()) -> None:
    """Put abandoned jobs back on the queue. Any number of workers may do this at once.

    A worker gives its name and the tickets that it holds: if the reply to a claim was lost, the job
    is in its name though it never started it.
    """
    # Read in this order, a worker that starts meanwhile is not taken for dead.
    attempts = running_attempts(queue.connection)
    alive = worker_queues(queue.connection)
    for attempt, worker in attempts.items():
        if worker == name:
            if attempt.ticket not in held:
                attempt.put_back()
        elif worker not in alive:
            with about_job(attempt.job_id):
                logger.warning("The job lost its worker.")
            attempt.crashed()

    # Tickets taken from a lane and never claimed. If a live worker is just about to claim one,
    # it finds the ticket void, and the job is at the front of the lane again.
    for each in (queue, lane(queue, long=True)):
        for ticket_id in each.intermediate_queue.get_job_ids():
            if ticket := each.fetch_job(ticket_id):
                attempt = Attempt(each, ticket.args[0], ticket_id)
                attempt.return_unclaimed()
                attempt.discard()
            else:
                each.intermediate_queue.remove(ticket_id)
