"""Has the embedded store rewrite its append-only file, which keeps whatever was ever written."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

logger = logging.getLogger(__name__)

# Erasures that fall within this time of the first share one rewrite.
GATHER_SECONDS = 1.0
# A rewrite copies the whole store, so a large one rests this many times as long as it took.
REST_FACTOR = 10
TICK_SECONDS = 0.1

_ERASURES = (b"del", b"expired")


@contextlib.contextmanager
def scrubbing(url: str, folder: Path) -> Iterator[None]:
    """Rewrite soon after each erasure, through any restart of the server, while this lasts."""
    stop = threading.Event()
    thread = threading.Thread(target=_watch, args=(url, folder, stop), name="scrubber", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _watch(url: str, folder: Path, stop: threading.Event) -> None:
    while not stop.wait(TICK_SECONDS):
        with (
            contextlib.suppress(RedisError, OSError),
            Redis.from_url(url, socket_timeout=5, retry=Retry(NoBackoff(), 0)) as redis,
        ):
            _follow(redis, folder, stop)


def _follow(redis: Redis, folder: Path, stop: threading.Event) -> None:
    with redis.pubsub() as events:
        events.psubscribe("__keyspace@*__:*:*:*")
        due: float | None = None
        rested = 0.0
        while not stop.is_set():
            event = events.get_message(timeout=TICK_SECONDS)
            # Before the subscription took effect, anything may have been erased silent.
            erased = event and (event["type"] == "psubscribe" or event["data"] in _ERASURES)
            if erased and due is None:
                due = max(time.monotonic() + GATHER_SECONDS, rested)
            if due is not None and (began := time.monotonic()) >= due:
                done = _rewrite(redis, folder, stop)
                rested = time.monotonic() + REST_FACTOR * (time.monotonic() - began)
                due = None if done else rested + REST_FACTOR * GATHER_SECONDS


def _rewrite(redis: Redis, folder: Path, stop: threading.Event) -> bool:
    """Rewrite the file, and say whether that worked. The server then deletes the old ones."""
    # One that is already under way may have begun before the erasure.
    _await_rewrite(redis, stop)
    # A rewrite that was killed leaves its copy of the store behind.
    for leftover in folder.glob("temp-rewriteaof-*"):
        leftover.unlink(missing_ok=True)
    redis.bgrewriteaof()
    if _await_rewrite(redis, stop):
        return True
    logger.warning("the store could not rewrite its file, which still holds erased data, sealed")
    return False


def _await_rewrite(redis: Redis, stop: threading.Event) -> bool:
    while True:
        info = redis.info("persistence")
        busy = info["aof_rewrite_in_progress"] or info["aof_rewrite_scheduled"]
        if not busy or stop.wait(TICK_SECONDS / 5):
            return bool(info["aof_last_bgrewrite_status"] == "ok")
