"""RQ's forking worker, made to keep our job records true however its child ends."""

import contextlib
import logging
import math
import os
import signal
import time
from types import FrameType

from redis import RedisError
from redis.client import Pipeline
from rq import Queue, Worker, worker_registration
from rq.exceptions import StopRequested
from rq.executions import Execution
from rq.job import Job as Ticket
from rq.serializers import JSONSerializer
from rq.timeouts import JobTimeoutException

from service.jobs import transitions
from service.jobs.attempt import Attempt
from service.queue import stranded, worker_name
from workers.recovery import recover

logger = logging.getLogger(__name__)

# How often a worker says that it is alive, and checks that its job is still wanted.
PULSE_SECONDS = 1
# A worker silent for this long is dead. RQ would wait one to eight minutes.
SILENCE_SECONDS = 8
# How often an idle worker looks for abandoned jobs and expired ids.
MAINTENANCE_SECONDS = 3
RECONNECT_SECONDS = 1
# A fit stops itself at its time limit. One that is still going this much later is failed.
OVERRUN_SECONDS = 60


class FitWorker(Worker):
    """Runs each job in a forked child (RQ's "work horse"), which it can stop and outlive."""

    max_connection_wait_time = RECONNECT_SECONDS

    def __init__(self, queue: Queue, *, time_limit: float) -> None:
        self.stopping = False
        self._queue = queue
        self._stranded: dict[str, str] = {}
        self._time_limit = time_limit
        self._attempt: Attempt | None = None
        self._next_pulse = 0.0
        super().__init__(
            [queue],
            name=worker_name(queue),
            connection=queue.connection,
            serializer=JSONSerializer,
            job_monitoring_interval=PULSE_SECONDS,
            maintenance_interval=MAINTENANCE_SECONDS,
            log_job_description=False,
            disable_default_exception_handler=True,  # errors go in our records, not in RQ's
        )

    @property
    def dequeue_timeout(self) -> int:
        return PULSE_SECONDS

    def execute_job(self, job: Ticket, queue: Queue) -> None:
        self._attempt = attempt = Attempt(queue, job.args[0], job.id)
        try:
            if attempt.start(self.name):
                self._run_child(job, queue)
                self._settle(attempt)
            attempt.discard()
        finally:
            self._attempt = None

    def _run_child(self, job: Ticket, queue: Queue) -> None:
        # Set in memory only, for the child to inherit.
        job.meta["time_limit"] = self._time_limit
        job.timeout = math.ceil(self._time_limit) + OVERRUN_SECONDS
        execution = self.prepare_execution(job)
        self.fork_work_horse(job, queue)
        self.monitor_work_horse(job, queue, execution)
        with self.connection.pipeline() as pipeline:
            self.cleanup_execution(job, pipeline, execution)
            pipeline.execute()

    def perform_job(self, job: Ticket, queue: Queue, execution: Execution) -> bool:
        """Run the task in the child, without RQ's bookkeeping, which takes longer than a fit."""
        with self.death_penalty_class(job.timeout, JobTimeoutException):
            job.perform()
        return True

    def _settle(self, attempt: Attempt) -> None:
        """Deal with a job that its child left unfinished."""
        if not attempt.holds():
            return
        if self.stopping:
            logger.info("Job %s goes back on the queue.", attempt.job_id)
            attempt.put_back()
        else:
            logger.warning("Job %s lost its process.", attempt.job_id)
            attempt.crashed()

    def maintain_heartbeats(self, job: Ticket, execution: Execution) -> None:
        # An outage must not end the watch over a child that is still fitting.
        with contextlib.suppress(RedisError):
            if self.stopping or (self._attempt and not self._attempt.holds()):
                self.kill_horse()
            super().maintain_heartbeats(job, execution)

    def heartbeat(self, timeout: int | None = None, pipeline: Pipeline | None = None) -> None:
        if pipeline is not None:
            super().heartbeat(SILENCE_SECONDS, pipeline)
            # Maintenance strikes off a worker that an outage kept silent.
            worker_registration.register(self, pipeline)
        elif self.stopping and self._attempt is None:
            raise StopRequested  # again, in case the code that the signal interrupted caught it
        elif time.monotonic() >= self._next_pulse:
            # RQ beats three times between jobs, and each beat would wait for the disk twice.
            with self.connection.pipeline() as own:
                self.heartbeat(pipeline=own)
                own.execute()
            self._next_pulse = time.monotonic() + PULSE_SECONDS

    def run_maintenance_tasks(self) -> None:
        recover(self._queue)
        transitions.prune(self.connection)
        known, self._stranded = self._stranded, stranded(self.connection)
        for name in self._stranded.keys() - known.keys():
            logger.error("This worker has another key. %s", self._stranded[name])
        super().run_maintenance_tasks()  # type: ignore[no-untyped-call]

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Stop at once. RQ would let the fit finish, however long that took."""
        if self.stopping:
            return
        self.stopping = self._stop_requested = True
        if self._attempt is None:
            raise StopRequested
        self.kill_horse()

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        # RQ signals the child's process group, which just after the fork is still our own.
        if self.horse_pid:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.horse_pid, sig)

    def subscribe(self) -> None:
        """Take none of RQ's remote commands: they need a thread, and threads make forks unsafe."""
