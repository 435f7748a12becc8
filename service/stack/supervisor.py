"""Keeps child processes running until a signal comes, and leaves none behind."""

import json
import logging
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from types import FrameType, TracebackType
from typing import Self

from service.stack import StackError, watchdog

log = logging.getLogger("unlinked.stack")

FIRST_DELAY = 0.1
LONGEST_DELAY = 10.0
# A child that ran this long was healthy, so its next restart is quick again.
HEALTHY_SECONDS = 30.0


def python_module(name: str, *arguments: str) -> list[str]:
    """The command that runs a module. With `-P`, no folder in the working directory shadows it."""
    return [sys.executable, "-P", "-m", name, *arguments]


def restart_delay(previous: float, lifetime: float) -> float:
    """Seconds to wait before a restart: twice as long each time, while a child keeps dying."""
    if lifetime >= HEALTHY_SECONDS:
        return FIRST_DELAY
    return min(max(2 * previous, FIRST_DELAY), LONGEST_DELAY)


@dataclass
class Child:
    """A process to keep running."""

    name: str
    command: list[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    inherits: tuple[int, ...] = ()
    stops_last: bool = False
    log: str = "the lines above"

    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    _changed_at: float = field(default=0.0, init=False)
    _delay: float = field(default=0.0, init=False)

    def start(self) -> None:
        self.process = subprocess.Popen(
            self.command,
            env={**os.environ, **self.environment},
            stdin=subprocess.DEVNULL,
            # Standard output carries the address alone, for scripts to read.
            stdout=sys.stderr,
            pass_fds=self.inherits,
            umask=0o077,
            # Ctrl-C then reaches only the supervisor, which stops the children in order.
            start_new_session=True,
        )
        self._changed_at = time.monotonic()

    def reap(self) -> str | None:
        """If the process has just ended, clear up after it and say how it ended."""
        if self.process is None or (status := self.process.poll()) is None:
            return None
        watchdog.kill_sessions([self.process.pid])
        self.process = None
        now = time.monotonic()
        self._delay = restart_delay(self._delay, now - self._changed_at)
        self._changed_at = now
        return f"{self.name} ended " + (
            f"on signal {-status}" if status < 0 else f"with status {status}"
        )

    def is_due(self) -> bool:
        return self.process is None and time.monotonic() >= self._changed_at + self._delay


class _Signalled(BaseException):
    """A signal came while the service was starting."""


class Supervisor:
    """A context in which children are started; leaving it stops them."""

    def __init__(self) -> None:
        self._children: list[Child] = []
        self._signals = 0
        self._watchdog = _start_watchdog()

    def __enter__(self) -> Self:
        signal.signal(signal.SIGINT, self._count_signal)
        signal.signal(signal.SIGTERM, self._count_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Respect nohup.
            signal.signal(signal.SIGHUP, self._count_signal)
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> bool:
        watchdog.stop(self._stages(), hurry=lambda: self._signals > 1)
        self._watchdog.kill()
        self._watchdog.communicate()
        for child in self._children:
            if child.process:
                child.process.wait()
        return kind is _Signalled

    def start(self, child: Child) -> None:
        child.start()
        self._children.append(child)
        self._tell_watchdog()

    def wait_until(self, ready: Callable[[], bool], what: str, seconds: float = math.inf) -> None:
        """Wait during start-up, when a child that ends is an error and is not restarted."""
        deadline = time.monotonic() + seconds
        while not ready():
            if self._signals:
                raise _Signalled
            for child in self._children:
                if ending := child.reap():
                    self._children.remove(child)
                    raise StackError(f"{ending} while starting; see {child.log}")
            if time.monotonic() > deadline:
                raise StackError(f"{what} was not ready after {seconds:g} s; see the lines above")
            time.sleep(0.02)

    def watch(self) -> None:
        """Restart each child that ends, until a signal comes."""
        while not self._signals:
            if self._watchdog.poll() is not None:
                self._watchdog.communicate()
                self._watchdog = _start_watchdog()
                self._tell_watchdog()
            for child in self._children:
                if ending := child.reap():
                    log.warning("%s; starting it again", ending)
                    self._tell_watchdog()
                elif child.is_due():
                    self._restart(child)
            time.sleep(0.1)
        log.info("stopping")

    def _restart(self, child: Child) -> None:
        try:
            child.start()
        except OSError as error:
            # Memory or process ids can run out for a while; the other children carry on.
            log.error("%s could not be started: %s", child.name, error.strerror)
            time.sleep(1)
        self._tell_watchdog()

    def _count_signal(self, number: int, frame: FrameType | None) -> None:
        self._signals += 1

    def _stages(self) -> list[list[int]]:
        return [
            [c.process.pid for c in self._children if c.process and c.stops_last == last]
            for last in (False, True)
        ]

    def _tell_watchdog(self) -> None:
        assert self._watchdog.stdin is not None
        with suppress(BrokenPipeError):  # `watch` starts another, and tells it.
            self._watchdog.stdin.write(json.dumps(self._stages()).encode() + b"\n")


def _start_watchdog() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        python_module(watchdog.__name__),
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
