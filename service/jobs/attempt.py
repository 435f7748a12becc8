"""Jobs in Redis, as the workers see them."""

import secrets
from dataclasses import dataclass
from itertools import chain
from typing import Any, cast

from service.jobs import transitions
from service.jobs.models import Status
from service.problems import Kind, Problem, ServiceError
from service.storage import keys, packing, scripts
from service.storage.connection import Store
from service.storage.queue import Lane, lane, new_ticket, open_queue
from service.storage.sealing import Sealed, Sealer
from unlinked.result import Fit, Progress

# A crash may be the machine's fault; the third is taken to be the job's.
MAX_CRASHES = 3


@dataclass(frozen=True)
class Attempt:
    """One go at a job.

    A job's record names the one ticket that may run it. When the job is canceled, deleted or put
    back, the old ticket can write nothing more, so at most one result is ever saved.
    """

    queue: Lane
    job_id: str
    ticket: str

    @property
    def store(self) -> Store:
        return self.queue.connection

    @property
    def _record(self) -> str:
        return self.store.names.record + self.job_id

    def start(self, worker: str) -> bool:
        """Claim the job for a worker. False if this ticket is void."""
        return self._apply(transitions.START, worker)

    def holds(self) -> bool:
        """Say whether the job is running, and under this ticket."""
        found = self.store.hmget(self._record, ["status", "ticket"])
        return bool(found == [Status.RUNNING.encode(), self.ticket.encode()])

    def load(self, sealer: Sealer) -> dict[str, dict[str, Any]]:
        """Unseal the fields of a job's `spec`, or of a study's uploads. Empty if it ended."""
        # No transaction, which a full Redis 7 would refuse. A running job's samples can only go.
        with self.store.pipeline(transaction=False) as pipeline:
            for role in keys.ROLES:
                pipeline.hgetall(self.store.names.sample(self.job_id, role))
            found = {
                role: at for role, at in zip(keys.ROLES, pipeline.execute(), strict=True) if at
            }
        if not self.holds():
            return {}
        if found.keys() not in ({"spec"}, {"x", "y"}, {"x", "y", "links"}):
            raise ServiceError(
                Kind.BROKEN_SEAL,
                "The store has lost this job's samples, as a Redis that evicts keys can. Submit "
                "it again, and have the operator set maxmemory-policy to noeviction.",
            )
        return {
            role: packing.unpack(sealer.unseal(sealed, self.job_id, role))
            for role, sealed in found.items()
        }

    def report(self, progress: Progress) -> bool:
        """Record progress. False if the fit is no longer wanted."""
        return self._apply(transitions.REPORT, progress.model_dump_json())

    def succeed(self, fit: Fit, progress: Progress | None, donors: Sealed | None = None) -> None:
        """Save the result, the last report and any donors, and erase the samples."""
        last = ["progress", progress.model_dump_json()] if progress else []
        result = fit.model_dump_json()
        ending = (transitions.FINISH, Status.SUCCEEDED, fit.outcome, "result", result, *last)
        more = list(chain.from_iterable((donors or {}).items()))
        self.store.send(lambda: self._apply(*ending, *more), len(result) + sum(map(len, more)))

    def fail(self, problem: Problem) -> None:
        """Save the error, and erase the samples."""
        self._apply(transitions.FINISH, Status.FAILED, "failed", "error", problem.model_dump_json())

    def crashed(self) -> None:
        """Give the job another attempt, unless it has crashed too often."""
        crashes = 1 + int(self.store.hget(self._record, "crashes") or 0)
        if crashes < MAX_CRASHES:
            self.put_back(crashes=1)
        else:
            self.fail(
                Kind.WORKER_CRASHED.problem(
                    f"The process that ran this fit died {crashes} times, most likely for want "
                    "of memory. Give the workers more, or submit smaller samples."
                )
            )

    def put_back(self, *, crashes: int = 0) -> None:
        """Move an interrupted job to the front of the quick lane, which no long job can block."""
        self._requeue(lane(self.queue, long=False), "LPUSH", str(crashes))

    def was_interrupted(self) -> bool:
        return bool(self.store.hexists(self._record, "crashes"))

    def defer(self) -> None:
        """Move a job that has proved slow to the back of the long lane."""
        self._requeue(lane(self.queue, long=True), "RPUSH", crashes="")

    def _requeue(self, queue: Lane, push: str, crashes: str) -> None:
        """Give the job a new ticket, which voids this one."""
        ticket = new_ticket(queue, self.job_id, secrets.token_hex(16))
        fields = chain.from_iterable(ticket.to_dict().items())
        self._apply(transitions.REQUEUE, queue.name, push, crashes, ticket.id, *fields)

    def _apply(self, script: str, *arguments: str | bytes) -> bool:
        return transitions.apply(self.store, script, self.job_id, self.ticket, *arguments)


def lost_attempts(queue: Lane) -> list[Attempt]:
    """Find the queue's jobs whose tickets were evicted, or taken and never claimed.

    A worker may be just about to claim one of them. Only one claim succeeds.
    """
    store = queue.connection
    found = scripts.run(store, store.names, transitions.LOST, queue.name)
    rows = ([field.decode() for field in row] for row in found)
    return [Attempt(open_queue(store, name), job_id, ticket) for name, job_id, ticket in rows]


def running_attempts(redis: Store) -> dict[Attempt, str]:
    """Map each attempt that is under way, from whichever queue, to its worker's name."""
    ids = [member.decode() for member in cast("set[bytes]", redis.smembers(redis.names.running))]
    with redis.pipeline(transaction=False) as pipeline:
        for job_id in ids:
            pipeline.hmget(redis.names.record + job_id, ["queue", "ticket", "worker"])
        rows = pipeline.execute()
    attempts = {}
    for job_id, row in zip(ids, rows, strict=True):
        if all(row):
            queue, ticket, worker = (field.decode() for field in row)
            attempts[Attempt(open_queue(redis, queue), job_id, ticket)] = worker
    return attempts
