"""An RQ worker that keeps a place for quick jobs beside a long one, and our job records true."""

import contextlib
import logging
import os
import signal
import socket
import time
from itertools import chain
from types import FrameType
from typing import cast

from redis import OutOfMemoryError, RedisError
from rq import Worker, worker_registration
from rq.serializers import JSONSerializer
from rq.utils import now

from service.jobs import transitions
from service.jobs.attempt import Attempt, lost_attempts
from service.ops.logs import about_job
from service.storage import scripts
from service.storage.connection import explain_outage
from service.storage.queue import Lane, lane, stranded, worker_name
from workers.child import Child
from workers.process import Process
from workers.recovery import list_unfinished, recover

logger = logging.getLogger(__name__)

# The longest that a worker waits on one thing, before it looks at the others.
TICK_SECONDS = 0.25
# How often a worker says that it is alive, and checks that its jobs are still wanted.
PULSE_SECONDS = 1
# A worker silent for this long is dead. RQ would wait one to eight minutes.
SILENCE_SECONDS = 8
# How often a worker, busy or not, looks for abandoned jobs and expired ids.
MAINTENANCE_SECONDS = 2
# How often it searches the whole store for jobs that are on no list.
SEARCH_SECONDS = 600
RECONNECT_SECONDS = 1
# A job that has run this long gives up the place for quick ones.
QUICK_SECONDS = 2
# A worker takes one long job, and more only if they were interrupted: they have had their wait.
MOST_LONG_JOBS = 4


class FitWorker(Worker):
    """Runs jobs in forked children, which it can stop and outlive.

    The loop is our own, since RQ's attends to one child and to nothing else while that runs.
    """

    def __init__(self, queue: Lane, *, time_limit: float) -> None:
        self._quick_lane, self._long_lane = queue, lane(queue, long=True)
        self._store = queue.connection
        self._time_limit = time_limit
        self._lost: list[Attempt] = []
        self._children: list[Child] = []
        self._idle: list[Process] = []
        self._stranded: dict[str, str] = {}
        self._stopping = False
        self._next_pulse = self._next_maintenance = self._next_search = 0.0
        super().__init__(
            [self._quick_lane, self._long_lane],
            name=worker_name(queue),
            connection=queue.connection,
            serializer=JSONSerializer,
            # Or else RQ would wait seven minutes on a dead connection, and run CLIENT commands.
            worker_ttl=SILENCE_SECONDS,
            prepare_for_work=False,
        )
        self.birth_date, self.hostname, self.pid = now(), socket.gethostname(), os.getpid()

    def run(self) -> None:
        """Work, through any outage of Redis, until a signal comes. Then put the jobs back."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.request_stop)
        try:
            while not self._stopping:
                try:
                    self._step()
                except RedisError as error:
                    cause = explain_outage(error) or "Redis refuses the worker."
                    logger.warning("%s Trying again.", cause)
                    time.sleep(RECONNECT_SECONDS)
                    self._store.reconnect()
                    # The outage kept the other workers silent too: give them time to be heard.
                    self._next_maintenance = time.monotonic() + MAINTENANCE_SECONDS
        finally:
            for process in [*self._idle, *(child.process for child in self._children)]:
                process.kill()
        # Without Redis, the jobs are found abandoned later.
        with contextlib.suppress(RedisError):
            self._settle()
            self.register_death()  # type: ignore[no-untyped-call]

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        self._stopping = True

    def _step(self) -> None:
        self._retire()
        if time.monotonic() >= self._next_pulse:
            self._pulse()
        self._settle()
        if time.monotonic() >= self._next_maintenance:
            self._maintain()
        running = [child for child in self._children if child.process.is_busy()]
        long_jobs = sum(child.long for child in running)
        quick = next((child for child in running if not child.long), None)
        if quick is None:
            if long_jobs or not self._take(self._long_lane, long_jobs):
                self._take(self._quick_lane, long_jobs)
        elif quick.process.is_busy(TICK_SECONDS) and quick.seconds >= QUICK_SECONDS:
            quick.long = True
            if long_jobs:
                quick.displaced = True
                quick.process.kill()

    def _take(self, queue: Lane, long_jobs: int) -> bool:
        """Start the lane's next job. False if it has none."""
        # Put back on the queue, a lost job could be taken by the same stranger again.
        if lost := next((each for each in self._lost if each.queue.name == queue.name), None):
            self._lost.remove(lost)
            if self._start(lost, long_jobs):
                with about_job(lost.job_id):
                    logger.warning("The job had lost its ticket, and is started without it.")
            return True
        ticket_id = self._dequeue(queue)
        # A ticket that is gone was canceled just now, or evicted. Then its job is found as lost.
        if ticket_id and (ticket := queue.fetch_job(ticket_id.decode())):
            self._start(Attempt(queue, ticket.args[0], ticket.id), long_jobs)
        return ticket_id is not None

    def _start(self, attempt: Attempt, long_jobs: int) -> bool:
        resumes = long_jobs < MOST_LONG_JOBS and attempt.was_interrupted()
        if started := attempt.start(self.name):
            long = resumes or attempt.queue.name == self._long_lane.name
            self._children.append(Child(attempt, self._process(), long=long))
        return started

    def _process(self) -> Process:
        self._retire()
        return self._idle.pop() if self._idle else Process(self._store, self._time_limit)

    def _retire(self) -> None:
        for process in [process for process in self._idle if not process.can_take_more()]:
            process.kill()
            self._idle.remove(process)

    def _dequeue(self, queue: Lane) -> bytes | None:
        if queue is self._long_lane:
            return cast("bytes | None", self._store.lpop(queue.key))
        popped = self._store.blpop([queue.key], TICK_SECONDS)
        return cast("bytes", popped[1]) if popped else None

    def _settle(self) -> None:
        """Deal with the jobs that children left unfinished, and forget those children."""
        for child in [child for child in self._children if not child.process.is_busy()]:
            if child.attempt.holds():
                with about_job(child.attempt.job_id):
                    self._put_back(child)
            self._children.remove(child)
            self._idle.append(child.process)

    def _put_back(self, child: Child) -> None:
        attempt = child.attempt
        if child.displaced:
            logger.info("The job is slow, and moves to the long lane.")
            attempt.defer()
        elif self._stopping:
            logger.info("The job goes back on the queue.")
            attempt.put_back()
        else:
            logger.warning("The job lost its process.")
            attempt.crashed()

    def _pulse(self) -> None:
        self.last_heartbeat = now()
        state = {**self.serialize(), "state": "busy" if self._children else "idle"}
        # All of it each time: after an outage, the record has expired and is struck off.
        commands = [
            ("HSET", self.key, *chain.from_iterable(state.items())),
            ("EXPIRE", self.key, SILENCE_SECONDS),
            ("SADD", worker_registration.REDIS_WORKER_KEYS, self.key),
            ("SADD", worker_registration.WORKERS_BY_QUEUE_KEY % self._quick_lane.name, self.key),
        ]
        scripts.write_together(self._store, *commands)
        self._next_pulse = time.monotonic() + PULSE_SECONDS
        for child in self._children:
            if child.stuck or not child.attempt.holds():
                child.process.kill()

    def _maintain(self) -> None:
        self._next_maintenance = time.monotonic() + MAINTENANCE_SECONDS
        transitions.prune(self._store)
        # This can wait until the jobs that go on have made room.
        with contextlib.suppress(OutOfMemoryError):
            worker_registration.clean_worker_registry(self._quick_lane)
        known, self._stranded = self._stranded, stranded(self._store)
        for name in self._stranded.keys() - known.keys():
            logger.error("This worker has another key. %s", self._stranded[name])
        recover(self._store, self.name, {child.attempt.ticket for child in self._children})
        if time.monotonic() >= self._next_search:
            list_unfinished(self._store)
            self._next_search = time.monotonic() + SEARCH_SECONDS
        self._lost = lost_attempts(self._quick_lane)
