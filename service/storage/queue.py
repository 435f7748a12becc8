"""The RQ queue, and who is working on it.

An RQ job is only a ticket: it holds one of our job ids, and is good for one attempt at that job.
Each sealing key has a queue of its own, so a worker never takes a job that it could not open.
Beside it runs a long lane, for the jobs that are large or have proved slow.
"""

import re
import secrets

from redis.client import Pipeline
from rq import Queue, worker_registration
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker

from service.storage.connection import Store

LONG_SUFFIX = "-long"

# About two million values a side. A larger job starts in the long lane.
LONG_BYTES = 32 * 2**20

# By name, so that the service does not import the workers.
TASK = "workers.task.run"

# Another program's worker that fails on a ticket leaves a note, which is kept for this long.
FAILURE_SECONDS = 3600


class Lane(Queue):
    connection: Store


def open_queue(redis: Store, name: str) -> Lane:
    return Lane(name, connection=redis, serializer=JSONSerializer)


def queue_for(redis: Store, key_id: str) -> Lane:
    """Give the quick lane of a sealing key."""
    return open_queue(redis, f"{redis.names.prefix}-{key_id}")


def _is_ours(redis: Store, name: str) -> bool:
    """One deployment's prefix can be the start of another's."""
    pattern = f"{re.escape(redis.names.prefix)}-[0-9a-f]{{16}}({LONG_SUFFIX})?"
    return bool(re.fullmatch(pattern, name))


def lane(queue: Lane, *, long: bool) -> Lane:
    """Give one of the two lanes of the key to which `queue` belongs."""
    name = queue.name.removesuffix(LONG_SUFFIX) + (LONG_SUFFIX if long else "")
    return queue if name == queue.name else open_queue(queue.connection, name)


def depths(redis: Store) -> dict[str, int]:
    """Count the jobs that wait in each lane that has ever had one."""
    queues = Queue.all(redis, serializer=JSONSerializer)
    return {queue.name: queue.count for queue in queues if _is_ours(redis, queue.name)}


def worker_name(queue: Queue) -> str:
    """Make a name that says which queue its worker serves, and so which key it has."""
    return f"{queue.name}.{secrets.token_hex(16)}"


def new_ticket(queue: Queue, job_id: str, ticket: str) -> Ticket:
    """Make a ticket, not yet stored. It has no timeout: the worker that takes it sets its own."""
    return queue.create_job(
        TASK, args=(job_id,), job_id=ticket, timeout=-1, result_ttl=0, failure_ttl=FAILURE_SECONDS
    )


def enqueue(queue: Queue, pipeline: Pipeline, job_id: str, ticket: str) -> None:
    """Add a ticket for the job as part of the caller's transaction."""
    queue.enqueue_job(new_ticket(queue, job_id, ticket), pipeline=pipeline)


def live_workers(redis: Store) -> int:
    return len(worker_queues(redis))


def worker_queues(redis: Store) -> dict[str, str]:
    """Map the workers whose heartbeat has not lapsed to their queues.

    RQ's registry alone keeps dead ones.
    """
    prefix = BaseWorker.redis_worker_namespace_prefix
    names = (key.removeprefix(prefix) for key in worker_registration.get_keys(connection=redis))
    queues = {name: name.rpartition(".")[0] for name in names}
    ours = [name for name, queue in queues.items() if _is_ours(redis, queue)]
    with redis.pipeline(transaction=False) as pipeline:
        for name in ours:
            pipeline.exists(prefix + name)
        alive = pipeline.execute()
    return {name: queues[name] for name, lives in zip(ours, alive, strict=True) if lives}


def stranded(redis: Store) -> dict[str, str]:
    """Find the queues that hold jobs and have no worker, and say of each what to do."""
    served = set(worker_queues(redis).values())
    waiting = {name.removesuffix(LONG_SUFFIX) for name, depth in depths(redis).items() if depth}
    return {
        name: f"Jobs are sealed under the key {name.rpartition('-')[2]}, which no "
        "running worker has. Nothing is lost: they wait for a worker whose UNLINKED_SEAL_KEY is "
        "that key."
        for name in sorted(waiting - served)
    }
