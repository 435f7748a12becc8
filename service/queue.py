"""The RQ queue, and who is working on it.

An RQ job is only a ticket: it holds one of our job ids, and is good for one attempt at that job.
Each sealing key has a queue of its own, so a worker never takes a job that it could not open.
"""

import secrets

from redis import Redis
from redis.client import Pipeline
from rq import Queue, worker_registration
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker

_PREFIX = "unlinked-"

# By name, so that the service does not import the workers.
TASK = "workers.task.run"

# RQ would keep for a year the ticket of a worker that died; it holds nothing that we need.
FAILED_TICKET_SECONDS = 60


def queue_name(key_id: str) -> str:
    return _PREFIX + key_id


def open_queue(redis: Redis, name: str) -> Queue:
    return Queue(name, connection=redis, serializer=JSONSerializer)


def worker_name(queue: Queue) -> str:
    """Make a name that says which queue its worker serves, and so which key it has."""
    return f"{queue.name}.{secrets.token_hex(16)}"


def enqueue(
    queue: Queue, pipeline: Pipeline, job_id: str, ticket: str, *, at_front: bool = False
) -> None:
    """Add a ticket for the job as part of the caller's transaction."""
    queue.enqueue_call(
        TASK,
        args=(job_id,),
        job_id=ticket,
        timeout=-1,  # the worker that takes it sets its own
        result_ttl=0,
        failure_ttl=FAILED_TICKET_SECONDS,
        at_front=at_front,
        pipeline=pipeline,
    )


def live_workers(redis: Redis) -> dict[str, str]:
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
    served = set(live_workers(redis).values())
    return {
        queue.name: f"Jobs are sealed under the key {queue.name.removeprefix(_PREFIX)}, which no "
        "running worker has. Nothing is lost: they wait for a worker whose UNLINKED_SEAL_KEY is "
        "that key."
        for queue in Queue.all(redis, serializer=JSONSerializer)
        if queue.name.startswith(_PREFIX) and queue.name not in served and queue.count
    }
