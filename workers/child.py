"""A job that a worker has handed to one of its processes."""

import time

from service.jobs.attempt import Attempt
from workers.process import OVERRUN_SECONDS, Process


class Child:
    """Starts when made. `long` is whether it has left the place that is kept for quick jobs."""

    def __init__(self, attempt: Attempt, process: Process, *, long: bool) -> None:
        self.attempt = attempt
        self.process = process
        self.long = long
        self.displaced = False
        self._started = time.monotonic()
        process.perform(attempt)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def stuck(self) -> bool:
        return self.seconds > self.process.time_limit + 2 * OVERRUN_SECONDS
