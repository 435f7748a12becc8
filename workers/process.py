"""A forked process that performs jobs, one at a time."""

import math
import os
import signal
import time
from multiprocessing.connection import Connection, Pipe

from rq.timeouts import JobTimeoutException, UnixSignalDeathPenalty

from service.jobs.attempt import Attempt
from service.storage.connection import Store
from service.storage.queue import open_queue
from workers import task

# A fit stops itself at its time limit. One that is still going this much later is failed, and one
# that does not even heed that is killed as much later again.
OVERRUN_SECONDS = 60
# A first job spends far longer on copying the worker's pages than on a small fit, so a process
# takes more. It ends this long after its fork, with whatever its memory still holds of them.
LIFE_SECONDS = 2


class Process:
    """Forks when made."""

    def __init__(self, redis: Store, time_limit: float) -> None:
        self.time_limit = time_limit
        self._forked = time.monotonic()
        self._busy = False
        # The child alone keeps its end, so the pipe closes when it ends.
        self._pipe, theirs = Pipe()
        with theirs:
            worker = os.getpid()
            self._pid = os.fork()
            if not self._pid:
                try:
                    self._serve(theirs, redis, worker)
                finally:
                    # The job's record says how it went.
                    os._exit(0)

    def _serve(self, pipe: Connection, redis: Store, worker: int) -> None:
        # The worker decides what a signal means, also one that is sent to its whole group.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.setpgrp()
        seconds = math.ceil(self.time_limit) + OVERRUN_SECONDS
        # A later fork holds the worker's end too, so the pipe cannot tell of the worker's death.
        while os.getppid() == worker:
            if pipe.poll(0.5):
                lane, job_id, ticket = pipe.recv_bytes().decode().split()
                attempt = Attempt(open_queue(redis, lane), job_id, ticket)
                with UnixSignalDeathPenalty(seconds, JobTimeoutException):  # type: ignore[no-untyped-call]
                    task.perform(attempt, self.time_limit)
                pipe.send_bytes(b"done")

    def perform(self, attempt: Attempt) -> None:
        """Hand over a job, without waiting."""
        self._busy = True
        try:
            self._pipe.send_bytes(
                f"{attempt.queue.name} {attempt.job_id} {attempt.ticket}".encode()
            )
        except OSError:
            self.kill()

    def is_busy(self, wait: float = 0.0) -> bool:
        """Say whether it is still at its job, after up to `wait` seconds for it to finish."""
        if self._pid and self._pipe.poll(wait if self._busy else 0):
            try:
                self._pipe.recv_bytes()
                self._busy = False
            except (EOFError, OSError):
                self.kill()
        return self._busy

    def can_take_more(self) -> bool:
        young = time.monotonic() - self._forked < LIFE_SECONDS
        return young and not self.is_busy() and bool(self._pid)

    def kill(self) -> None:
        if self._pid:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            self._pipe.close()
        self._pid, self._busy = 0, False
