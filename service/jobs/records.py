"""A job's record: how it is first written, and how it is read."""

import json
import secrets
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar, cast

from redis import Redis
from redis.client import Pipeline

from service.jobs.models import JobSummary, Status
from service.storage import packing
from service.storage.queue import LONG_BYTES, Lane, enqueue, lane
from unlinked.result import Fit

FORMAT = 1

SUMMARY_FIELDS = ["format", "queue", *JobSummary.model_fields]

_EPOCH = datetime.fromtimestamp(0, UTC)

Stored = dict[str, bytes]
View = TypeVar("View", bound=JobSummary)


def now(redis: Redis) -> int:
    """Read Redis's clock, in microseconds, so that machines need not agree on the time."""
    return microseconds(redis.time())


def microseconds(clock: tuple[int, int]) -> int:
    return clock[0] * 1_000_000 + clock[1]


def as_time(stamp: int | bytes) -> datetime:
    return _EPOCH + timedelta(microseconds=int(stamp))


def create(
    queue: Lane,
    pipeline: Pipeline,
    job_id: str,
    *,
    owner: str,
    created_at: int,
    retention: int,
    size: int,
    **more: str,
) -> None:
    """Write a queued job and its ticket, as part of the caller's transaction.

    `size` is that of its samples, in bytes.
    """
    names, ticket = queue.connection.names, secrets.token_hex(16)
    chosen = lane(queue, long=size > LONG_BYTES)
    record = {
        "format": FORMAT,
        "id": job_id,
        "owner": owner,
        "status": Status.QUEUED.value,
        "created_at": created_at,
        "retention": retention,
        "queue": queue.name,
        "lane": chosen.name,
        "ticket": ticket,
        **more,
    }
    pipeline.hset(names.record + job_id, mapping=cast("Any", record))
    pipeline.zadd(names.unfinished, {f"{owner}:{job_id}": 0})
    enqueue(chosen, pipeline, job_id, ticket)


def named(fields: list[str], row: list[bytes | None]) -> Stored:
    """Pair the answer of an HMGET with its fields, leaving out those that are not set."""
    return {name: value for name, value in zip(fields, row, strict=True) if value}


def decode(view: type[View], stored: Stored) -> View:
    packing.require_format(int(stored["format"]), FORMAT)
    fields: dict[str, object] = {}
    for name in view.model_fields.keys() & stored.keys():
        if name.endswith("_at"):
            fields[name] = as_time(stored[name])
        elif name == "result":
            fields[name] = Fit.model_validate_json(stored[name])
        elif name in ("progress", "error", "noise", "variables"):
            fields[name] = json.loads(stored[name])
        else:
            fields[name] = stored[name].decode()
    return view.model_validate(fields)
