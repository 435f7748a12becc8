"""Jobs in Redis, as their callers see them. `attempt` is the workers' side."""

import json
import secrets
import sys
from collections.abc import Sequence
from typing import Any, cast

from redis.client import Pipeline

from service.jobs import records, transitions
from service.jobs.models import Job, JobPage, JobSummary, Status
from service.jobs.records import Stored, View
from service.problems import Kind, ServiceError
from service.storage import donors, keys, packing, scripts
from service.storage.connection import Store
from service.storage.queue import lane, queue_for, stranded
from service.storage.sealing import Sealer
from unlinked.data.arrays import Indices
from unlinked.result import Caveat, Fit
from unlinked.spec import Spec


class JobStore:
    """Submits, finds, stops and erases jobs. Its calls block, and are safe from any thread.

    To a caller, a job of another owner's does not exist.
    """

    def __init__(self, redis: Store, sealer: Sealer) -> None:
        self.redis = redis
        self.names = redis.names
        self.sealer = sealer
        self.queue = queue_for(redis, sealer.key_id)

    def submit(
        self,
        caller: str,
        spec: Spec,
        warnings: Sequence[Caveat] = (),
        rows: donors.Rows | None = None,
        *,
        retention: int,
        idempotency_key: str | None = None,
        max_queued: int = sys.maxsize,
        max_per_caller: int = sys.maxsize,
    ) -> Job:
        """Store a job with its samples and enqueue it, all or nothing.

        Once ended, it is kept for `retention` seconds. A key seen before gives that key's job.
        A new job is refused when `max_queued` wait, or the caller has `max_per_caller` unfinished.
        """
        parts = packing.pack(spec, warnings, rows)
        owner = keys.owner(caller)
        created_at = records.now(self.redis)
        # Ids sort by age, so the list needs no other order and a page no other cursor.
        job_id = f"{created_at:014x}{secrets.token_hex(9)}"
        sealed = self.sealer.seal(parts, job_id, "spec") | donors.room(spec, rows)
        size = sum(map(len, sealed.values()))
        about: dict[str, Any] = {
            "title": spec.title or None,
            "method": spec.method,
            "imputations": spec.imputations,
            "noise": spec.summary().get("noise"),
            "variables": spec.variables and spec.variables.model_dump(),
        }
        listed = about | {name: json.dumps(about[name]) for name in ("noise", "variables")}
        watched = [self.names.record + job_id]
        repeat: dict[str, str] = {}
        if idempotency_key is not None:
            name = self.names.idempotency(caller, idempotency_key)
            # A stored job may be known by its key with the quotes still on.
            if self.redis.exists(quoted := self.names.idempotency(caller, f'"{idempotency_key}"')):
                name = quoted
            # With the name in it, the same spec under two keys cannot be told to be the same.
            fingerprint = self.sealer.fingerprint(name.encode(), *parts.values())
            repeat = {"idempotency": name, "fingerprint": fingerprint}
            watched.append(name)

        def require_room(queued: int, owned: int) -> None:
            if owned >= max_per_caller:
                raise ServiceError(
                    Kind.TOO_MANY_JOBS,
                    f"You have reached the limit of {max_per_caller:,} unfinished jobs "
                    "(UNLINKED_MAX_JOBS_PER_CALLER). Wait for one to end, or cancel one.",
                )
            if queued >= max_queued:
                raise ServiceError(
                    Kind.TOO_MANY_JOBS,
                    f"The queue has reached its limit of {max_queued:,} jobs "
                    "(UNLINKED_MAX_QUEUED_JOBS). Try again shortly.",
                )

        def write(pipeline: Pipeline) -> Job:
            if earlier := self._submitted_before(job_id, repeat):
                return earlier
            # Spares the store nearly every sample that it would have to take back.
            require_room(*self._load(owner))
            pipeline.multi()
            pipeline.hset(self.names.sample(job_id, "spec"), mapping=cast("Any", sealed))
            pipeline.zadd(self.names.index, {f"{owner}:{job_id}": 0})
            if repeat:
                pipeline.set(repeat["idempotency"], job_id)
            records.create(
                self.queue,
                pipeline,
                job_id,
                owner=owner,
                created_at=created_at,
                retention=retention,
                size=size,
                **repeat,
                **{name: text for name, text in listed.items() if text},
            )
            scripts.run(pipeline, self.names, transitions.ADMIT, job_id, max_queued, max_per_caller)
            require_room(*pipeline.execute()[-1])
            return Job(
                id=job_id, status=Status.QUEUED, created_at=records.as_time(created_at), **about
            )

        return self.redis.transact(write, *watched, size=size)

    def _load(self, owner: str) -> tuple[int, int]:
        """Count the queued jobs, and the owner's unfinished ones."""
        with self.redis.pipeline(transaction=False) as pipeline:
            pipeline.llen(self.queue.key)
            pipeline.llen(lane(self.queue, long=True).key)
            pipeline.zlexcount(self.names.unfinished, f"({owner}:", f"({owner};")
            quick, long, owned = pipeline.execute()
        return quick + long, owned

    def _submitted_before(self, job_id: str, repeat: dict[str, str]) -> Job | None:
        # Even without a key: a transaction whose reply was lost is repeated.
        if repeat and (first := self.redis.get(repeat["idempotency"])):
            job_id = cast("bytes", first).decode()
        stored = self._read(job_id)
        if not stored:
            return None
        if stored.get("fingerprint", b"").decode() == repeat.get("fingerprint", ""):
            return self.view(Job, stored)
        if stored["queue"].decode() != self.queue.name:
            raise ServiceError(
                Kind.IDEMPOTENCY_KEY_REUSED,
                f"This Idempotency-Key made the job {job_id}, under another sealing key, so the "
                "two specs cannot be compared. Ask for that job, or use a new key for a new one.",
            )
        raise ServiceError(
            Kind.IDEMPOTENCY_KEY_REUSED,
            "This Idempotency-Key came with another spec. Use a new key for a new job.",
        )

    def get(self, caller: str, job_id: str) -> Job:
        stored = self._read(job_id)
        _require_owner(caller, stored.get("owner"))
        return self.view(Job, stored)

    def _read(self, job_id: str) -> Stored:
        """Read all but the donors, which are large."""
        fields = [*records.SUMMARY_FIELDS, "result", "owner", "fingerprint"]
        row = cast("list[bytes | None]", self.redis.hmget(self.names.record + job_id, fields))
        return records.named(fields, row)

    def view(self, view: type[View], stored: Stored) -> View:
        """Decode a record. A job that waits for a worker with another key says so."""
        job = records.decode(view, stored)
        queue = stored["queue"].decode()
        if job.status is Status.QUEUED and queue != self.queue.name:
            reason = stranded(self.redis).get(queue)
            job.error = Kind.WRONG_KEY.problem(reason) if reason else None
        return job

    def result(self, caller: str, job_id: str) -> Fit:
        return self.titled_result(caller, job_id)[0]

    def titled_result(self, caller: str, job_id: str) -> tuple[Fit, str | None]:
        job = self.get(caller, job_id)
        if job.result is None:
            advice = "Submit it again." if job.status.ended else "Wait for it to succeed."
            raise ServiceError(Kind.NO_RESULT, f"The job's status is {job.status}. {advice}")
        return job.result, job.title

    def donors(self, caller: str, job_id: str) -> Indices:
        self.result(caller, job_id)
        stored = cast("dict[bytes, bytes]", self.redis.hgetall(self.names.record + job_id))
        _require_owner(caller, stored.get(b"owner"))
        names = [name for name in stored if name.startswith(donors.PREFIX)]
        if b"imputations" not in stored:
            why = "The job asked for no donors. Submit it again with `imputations`."
        elif not names:
            why = "The time ran out before the donors were drawn. Raise UNLINKED_TIME_LIMIT."
        elif stored[b"queue"].decode() != self.queue.name:
            why = "The donors are sealed under a key that the API no longer has. Submit it again."
        else:
            sealed = {name.removeprefix(donors.PREFIX): stored.pop(name) for name in names}
            return donors.unseal(sealed, self.sealer, job_id)
        raise ServiceError(Kind.NO_RESULT, why)

    def page(self, caller: str, limit: int, cursor: str | None = None) -> JobPage:
        """List the caller's newest jobs that are older than the one whose id is `cursor`."""
        transitions.prune(self.redis)
        prefix = keys.owner(caller) + ":"
        newest, oldest = f"({prefix}{cursor or '~'}", f"({prefix}"
        found = self.redis.zrevrangebylex(self.names.index, newest, oldest, start=0, num=limit + 1)
        ids = [entry.decode().removeprefix(prefix) for entry in cast("list[bytes]", found)]
        with self.redis.pipeline(transaction=False) as pipeline:
            for job_id in ids[:limit]:
                pipeline.hmget(self.names.record + job_id, records.SUMMARY_FIELDS)
            rows = [records.named(records.SUMMARY_FIELDS, row) for row in pipeline.execute()]
        return JobPage(
            # A record can go between the two reads.
            jobs=[self.view(JobSummary, row) for row in rows if row],
            next_cursor=ids[limit - 1] if len(ids) > limit else None,
        )

    def cancel(self, caller: str, job_id: str) -> Job:
        self._apply(caller, transitions.CANCEL, job_id)
        job = self.get(caller, job_id)
        if job.status is not Status.CANCELED:
            raise ServiceError(
                Kind.ALREADY_ENDED, f"The job has {job.status}. To erase it, delete it."
            )
        return job

    def delete(self, caller: str, job_id: str) -> None:
        self._apply(caller, transitions.DELETE, job_id)

    def _apply(self, caller: str, script: str, job_id: str) -> None:
        # An owner never changes, so the check need not be in the script.
        _require_owner(caller, self.redis.hget(self.names.record + job_id, "owner"))
        transitions.apply(self.redis, script, job_id)


def _require_owner(caller: str, owner: object) -> None:
    if owner != keys.owner(caller).encode():
        raise ServiceError(
            Kind.NOT_FOUND,
            "No job of yours has this id. Check it; the job may have been deleted or expired.",
        )
