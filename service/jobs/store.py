"""Jobs in Redis, as their callers see them. `attempt` is the workers' side."""

import json
import secrets
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar, cast

from redis import Redis
from redis.client import Pipeline

from service import packing
from service.jobs import keys, transitions
from service.jobs.models import Job, JobPage, JobSummary, Status
from service.problems import Kind, ServiceError
from service.queue import enqueue, open_queue
from unlinked.result import Fit
from unlinked.spec import Spec

FORMAT = 1

_EPOCH = datetime.fromtimestamp(0, UTC)
_SUMMARY_FIELDS = ["format", *JobSummary.model_fields]

View = TypeVar("View", bound=JobSummary)


class JobStore:
    """Submits, finds, stops and erases jobs. Its calls block, and are safe from any thread."""

    def __init__(self, redis: Redis) -> None:
        self.redis = redis
        self.queue = open_queue(redis)

    def submit(self, spec: Spec, *, retention: int, idempotency_key: str | None = None) -> Job:
        """Store a job with its samples and enqueue it, all or nothing.

        Once ended, it is kept for `retention` seconds. A key seen before gives that key's job.
        """
        parts = packing.pack(spec)
        seconds, microseconds = self.redis.time()
        created_at = seconds * 1_000_000 + microseconds
        # Ids sort by age, so the list needs no other order and a page no other cursor.
        job_id = f"{created_at:014x}{secrets.token_hex(9)}"
        record = {
            "format": str(FORMAT),
            "id": job_id,
            "status": Status.QUEUED.value,
            "created_at": str(created_at),
            "retention": str(retention),
            "ticket": secrets.token_hex(16),
        }
        watched = [keys.RECORD + job_id]
        if idempotency_key is not None:
            record["idempotency"] = keys.idempotency(idempotency_key)
            record["fingerprint"] = packing.fingerprint(parts)
            watched.append(record["idempotency"])

        def write(pipeline: Pipeline) -> Job:
            if earlier := self._submitted_before(record):
                return earlier
            pipeline.multi()
            pipeline.hset(keys.RECORD + job_id, mapping=cast("Any", record))
            pipeline.hset(keys.SPEC + job_id, mapping=cast("Any", parts))
            pipeline.zadd(keys.INDEX, {job_id: 0})
            if idempotency_key is not None:
                pipeline.set(record["idempotency"], job_id)
            enqueue(self.queue, pipeline, job_id, record["ticket"])
            return Job(id=job_id, status=Status.QUEUED, created_at=_time(created_at))

        job = self.redis.transaction(cast("Any", write), *watched, value_from_callable=True)
        return cast("Job", job)

    def _submitted_before(self, record: dict[str, str]) -> Job | None:
        # Even without a key: redis-py repeats a transaction whose reply was lost.
        job_id = record["id"]
        if "idempotency" in record and (first := self.redis.get(record["idempotency"])):
            job_id = cast("bytes", first).decode()
        stored = self._read(job_id)
        if not stored:
            return None
        if stored.get("fingerprint", b"").decode() != record.get("fingerprint", ""):
            raise ServiceError(
                Kind.IDEMPOTENCY_KEY_REUSED,
                "This Idempotency-Key came with another spec. Use a new key for a new job.",
            )
        return _decode(Job, stored)

    def get(self, job_id: str) -> Job:
        stored = self._read(job_id)
        if not stored:
            raise _not_found()
        return _decode(Job, stored)

    def _read(self, job_id: str) -> dict[str, bytes]:
        stored = cast("dict[bytes, bytes]", self.redis.hgetall(keys.RECORD + job_id))
        return {name.decode(): value for name, value in stored.items()}

    def result(self, job_id: str) -> Fit:
        job = self.get(job_id)
        if job.result is None:
            advice = "Submit it again." if job.status.ended else "Wait for it to succeed."
            raise ServiceError(Kind.NO_RESULT, f"The job's status is {job.status}. {advice}")
        return job.result

    def page(self, limit: int, cursor: str | None = None) -> JobPage:
        """List the newest jobs that are older than the one whose id is `cursor`."""
        self.prune()
        newest = f"({cursor}" if cursor else "+"
        found = self.redis.zrevrangebylex(keys.INDEX, newest, "-", start=0, num=limit + 1)
        ids = [job_id.decode() for job_id in cast("list[bytes]", found)]
        with self.redis.pipeline(transaction=False) as pipeline:
            for job_id in ids[:limit]:
                pipeline.hmget(keys.RECORD + job_id, _SUMMARY_FIELDS)
            rows = pipeline.execute()
        records = (
            {name: value for name, value in zip(_SUMMARY_FIELDS, row, strict=True) if value}
            for row in rows
        )
        return JobPage(
            # A record can go between the two reads.
            jobs=[_decode(JobSummary, record) for record in records if record],
            next_cursor=ids[limit - 1] if len(ids) > limit else None,
        )

    def cancel(self, job_id: str) -> Job:
        transitions.apply(self.queue, transitions.CANCEL, job_id)
        job = self.get(job_id)
        if job.status is not Status.CANCELED:
            raise ServiceError(
                Kind.ALREADY_ENDED, f"The job has {job.status}. To erase it, delete it."
            )
        return job

    def delete(self, job_id: str) -> None:
        if not transitions.apply(self.queue, transitions.DELETE, job_id):
            raise _not_found()

    def prune(self) -> None:
        """Drop expired jobs from the list. Redis expires the records themselves."""
        while transitions.apply(self.queue, transitions.PRUNE):
            pass


def _not_found() -> ServiceError:
    return ServiceError(
        Kind.NOT_FOUND, "No job has this id. Check it; the job may have been deleted or expired."
    )


def _time(microseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=microseconds)


def _decode(view: type[View], stored: dict[str, bytes]) -> View:
    packing.require_format(int(stored["format"]), FORMAT)
    fields: dict[str, object] = {}
    for name in view.model_fields.keys() & stored.keys():
        if name.endswith("_at"):
            fields[name] = _time(int(stored[name]))
        elif name == "result":
            fields[name] = Fit.model_validate_json(stored[name])
        elif name in ("progress", "error"):
            fields[name] = json.loads(stored[name])
        else:
            fields[name] = stored[name].decode()
    return view.model_validate(fields)
