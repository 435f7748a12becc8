"""Ends a supervisor's children, also when the supervisor is killed and cannot.

Each child leads a session of its own, which is how its descendants are found once it is gone: a
running fit leaves its worker's process group, but not its session.

As a program, this reads a line of JSON whenever the children change: lists of process ids, in the
order in which to stop them. Its input ends when the supervisor does, however that happens.
"""

import json
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

GRACE_SECONDS = 10.0


def stop(stages: list[list[int]], hurry: Callable[[], bool] = lambda: False) -> None:
    """Ask the leaders of each stage to end, wait for them, and kill whatever is left."""
    for leaders in stages:
        for leader in leaders:
            with suppress(ProcessLookupError):
                os.kill(leader, signal.SIGTERM)
        deadline = time.monotonic() + GRACE_SECONDS
        while any(map(is_running, leaders)) and time.monotonic() < deadline and not hurry():
            time.sleep(0.02)
        kill_sessions(leaders)


def kill_sessions(leaders: list[int]) -> None:
    """Kill these processes, if they still run, and all that they started."""
    for pid in psutil.pids():
        # Some systems list a process 0, which `getsid` and `kill` take to mean the caller.
        with suppress(ProcessLookupError, PermissionError):
            if pid and os.getsid(pid) in leaders:
                os.kill(pid, signal.SIGKILL)


def is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


if __name__ == "__main__":
    latest = []
    for line in sys.stdin:
        latest = json.loads(line)
    stop(latest)
