"""Holds replies until a job or study ends: one subscription a process, and no thread a waiter."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, Protocol, TypeVar

from redis import RedisError
from starlette.concurrency import run_in_threadpool

from service.http.context import shared
from service.storage.connection import Store, connect_async

POLL_SECONDS = 1

RETRY_AFTER: dict[str, Any] = {
    "Retry-After": {
        "description": "Seconds to leave before asking again, if it has not ended.",
        "schema": {"type": "integer"},
    }
}

RESUBSCRIBE_SECONDS = 0.5

# How often the listener checks that its server is still the primary.
PROBE_SECONDS = 2


class _Status(Protocol):
    @property
    def ended(self) -> bool: ...


class _Work(Protocol):
    @property
    def status(self) -> _Status: ...


Awaited = TypeVar("Awaited", bound=_Work)


class Waiters:
    """The requests that are waiting for jobs or studies to end."""

    def __init__(self) -> None:
        self._events: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    async def wait(self, job_id: str, seconds: float, read: Callable[[], Awaited]) -> Awaited:
        """Give what `read` finds when that has ended, or as it stands after `seconds`."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        event = asyncio.Event()
        # Registered before the first read, so that no ending falls between the two.
        self._events[job_id].add(event)
        try:
            while True:
                event.clear()
                job = await run_in_threadpool(read)
                if job.status.ended or clock() >= deadline:
                    return job
                try:
                    await asyncio.wait_for(event.wait(), deadline - clock())
                except TimeoutError:
                    continue
                except asyncio.CancelledError:
                    # The server is stopping, and would answer a bare 500 without the job's id.
                    return job
        finally:
            self._events[job_id].discard(event)
            if not self._events[job_id]:
                del self._events[job_id]

    @contextlib.asynccontextmanager
    async def listening(self, redis_url: str, store: Store) -> AsyncIterator[None]:
        """Hear of endings for as long as the context lasts."""
        listener = asyncio.create_task(self._listen(redis_url, store))
        try:
            yield
        finally:
            # redis-py can swallow a cancellation that arrives while it connects.
            while not listener.done():
                listener.cancel()
                await asyncio.wait([listener], timeout=0.1)

    async def _listen(self, redis_url: str, store: Store) -> None:
        while True:
            with contextlib.suppress(RedisError, OSError):
                await self._follow(redis_url, store)
            # After a failover, requests that only read would stay with the old primary.
            await run_in_threadpool(store.reconnect)
            self._wake(*self._events)
            await asyncio.sleep(RESUBSCRIBE_SECONDS)

    async def _follow(self, redis_url: str, store: Store) -> None:
        clock, next_probe, names = asyncio.get_running_loop().time, 0.0, store.names
        async with connect_async(redis_url) as redis, redis.pubsub() as subscription:
            await subscription.subscribe(names.endings)
            while True:
                if clock() >= next_probe:
                    # Both are tried: after two quick failovers they can lead to different servers.
                    await redis.delete(names.nothing)
                    await run_in_threadpool(store.delete, names.nothing)
                    next_probe = clock() + PROBE_SECONDS
                match await subscription.get_message(timeout=PROBE_SECONDS):
                    case {"type": "message", "data": bytes(job_id)}:
                        self._wake(job_id.decode())
                    case {"type": "subscribe"}:
                        # Jobs may have ended before it took effect.
                        self._wake(*self._events)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._events.get(job_id, ()):
                event.set()


Waiting = Annotated[Waiters, shared("waiters")]
