"""The forked process in which one job is fitted."""

import math
import os
import select
import signal
import time

from rq.job import Job as Ticket
from rq.timeouts import JobTimeoutException, UnixSignalDeathPenalty

from service.jobs.attempt import Attempt

# A fit stops itself at its time limit. One that is still going this much later is failed, and one
# that does not even heed that is killed as much later again.
OVERRUN_SECONDS = 60


class Child:
    """Forks when made. `long` is whether it has left the place that is kept for quick jobs."""

    def __init__(self, attempt: Attempt, ticket: Ticket, time_limit: float, *, long: bool) -> None:
        self.attempt = attempt
        self.long = long
        self.displaced = False
        self._time_limit = time_limit
        self._started = time.monotonic()
        # The child alone keeps the writing end, so the pipe closes when it ends.
        self._pipe, held = os.pipe()
        try:
            self._pid = os.fork()
            if not self._pid:
                self._perform(ticket)
        except OSError:
            os.close(self._pipe)
            raise
        finally:
            os.close(held)

    def _perform(self, ticket: Ticket) -> None:
        try:
            # The worker decides what a signal means, also one that is sent to its whole group.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.setpgrp()
            ticket.meta["time_limit"] = self._time_limit
            seconds = math.ceil(self._time_limit) + OVERRUN_SECONDS
            with UnixSignalDeathPenalty(seconds, JobTimeoutException):  # type: ignore[no-untyped-call]
                ticket.perform()
        finally:
            # The job's record says how it went.
            os._exit(0)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def stuck(self) -> bool:
        return self.seconds > self._time_limit + 2 * OVERRUN_SECONDS

    def runs(self, wait: float = 0.0) -> bool:
        """Say whether the process still runs, after up to `wait` seconds for it to end."""
        if self._pid and select.select([self._pipe], [], [], wait)[0]:
            self.kill()
        return bool(self._pid)

    def kill(self) -> None:
        if self._pid:
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
            os.close(self._pipe)
            self._pid = 0
