"""The RQ queue, and who is working on it.

An RQ job is only a ticket: it holds one of our job ids, and is good for one attempt at that job.
Each sealing key has a queue of its own, so a worker never takes a job that it could not open.
Beside it runs a long lane, for the jobs that are large or have proved slow.
"""

import secrets

from redis import Redis
from redis.client import Pipeline
from rq import Queue, worker_registration
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker

_PREFIX = "unlinked-"
LONG_SUFFIX = "-long"

# About two million values a side. A larger job starts in the long lane.
LONG_BYTES = 32 * 2**20

# By name, so that the service does not import the workers.
TASK = "workers.task.run"


def queue_name(key_id: str) -> str:
    return _PREFIX + key_id


def open_queue(redis: Redis, name: str) -> Queue:
    return Queue(name, connection=redis, serializer=JSONSerializer)


def lane(queue: Queue, *, long: bool) -> Queue:
    """Give one of the two lanes of the key to which `queue` belongs."""
    name = queue.name.removesuffix(LONG_SUFFIX) + (LONG_SUFFIX if long else "")
    return queue if name == queue.name else open_queue(queue.connection, name)


def depths(redis: Redis) -> dict[str, int]:
    """Count the jobs that wait in each lane that has ever had one."""
    queues = Queue.all(redis, serializer=JSONSerializer)
    return {queue.name: queue.count for queue in queues if queue.name.startswith(_PREFIX)}


def worker_name(queue: Queue) -> str:
    """Make a name that says which queue its worker serves, and so which key it has."""
    return f"{queue.name}.{secrets.token_hex(16)}"


def new_ticket(queue: Queue, job_id: str, ticket: str) -> Ticket:
    """Make a ticket, not yet stored. It has no timeout: the worker that takes it sets its own."""
    return queue.create_job(TASK, args=(job_id,), job_id=ticket, timeout=-1, result_ttl=0)


def enqueue(queue: Queue, pipeline: Pipeline, job_id: str, ticket: str) -> None:
    """Add a ticket for the job as part of the caller's transaction."""
    queue.enqueue_job(new_ticket(queue, job_id, ticket), pipeline=pipeline)


def live_workers(redis: Redis) -> int:
    return len(worker_queues(redis))


def worker_queues(redis: Redis) -> dict[str, str]:
    """Map the workers whose heartbeat has not lapsed to their queues.

    RQ's registry alone keeps dead ones.
    """
    prefix = BaseWorker.redis_worker_namespace_prefix
    registered = worker_registration.get_keys(connection=redis)
    keys = [key for key in registered if key.startswith(prefix + _PREFIX)]
    with redis.pipeline(transaction=False) as pipeline:
        for key in keys:
            pipeline.exists(key)
        alive = pipeline.execute()
    names = (key.removeprefix(prefix) for key, lives in zip(keys, alive, strict=True) if lives)
    return {name: name.partition(".")[0] for name in names}


def stranded(redis: Redis) -> dict[str, str]:
    """Find the queues that hold jobs and have no worker, and say of each what to do."""
    served = set(worker_queues(redis).values())
    waiting = {name.removesuffix(LONG_SUFFIX) for name, depth in depths(redis).items() if depth}
    return {
        name: f"Jobs are sealed under the key {name.removeprefix(_PREFIX)}, which no "
        "running worker has. Nothing is lost: they wait for a worker whose UNLINKED_SEAL_KEY is "
        "that key."
        for name in sorted(waiting - served)
    }
