"""The RQ queue, and who is working on it.

An RQ job is only a ticket: it holds one of our job ids, and is good for one attempt at that job.
"""

from redis import Redis
from redis.client import Pipeline
from rq import Queue, worker_registration
from rq.serializers import JSONSerializer
from rq.worker import BaseWorker

NAME = "unlinked"

# By name, so that the service does not import the workers.
TASK = "workers.task.run"

# RQ would keep for a year the ticket of a worker that died; it holds nothing that we need.
FAILED_TICKET_SECONDS = 60


def open_queue(redis: Redis) -> Queue:
    return Queue(NAME, connection=redis, serializer=JSONSerializer)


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


def live_workers(queue: Queue) -> set[str]:
    """Name the workers whose heartbeat has not lapsed. RQ's registry alone keeps dead ones."""
    keys = list(worker_registration.get_keys(queue))
    with queue.connection.pipeline(transaction=False) as pipeline:
        for key in keys:
            pipeline.exists(key)
        alive = pipeline.execute()
    prefix = BaseWorker.redis_worker_namespace_prefix
    return {key.removeprefix(prefix) for key, lives in zip(keys, alive, strict=True) if lives}
