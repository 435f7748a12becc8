"""Connections to Redis, what its refusals mean, and the few that are worth a second try."""

from collections.abc import Callable
from typing import Any, TypeVar

import redis
import redis.asyncio
from redis.client import Pipeline

from service.problems import Kind, ServiceError
from service.storage.keys import DEFAULT_PREFIX, Names

# Sending counts against the timeout as a whole, so it must allow for a large sample.
_OPTIONS: dict[str, Any] = {"socket_connect_timeout": 2, "socket_timeout": 30}

# Redis's limits on what a client sends cannot be set lower.
LOWEST_LIMIT_BYTES = 2**20
# A conflict means that another request changed the same job or study at the same moment.
MOST_CONFLICTS = 100

# By a part of the error's text, where redis-py has no class for it.
_REFUSALS = {
    "MISCONF": "Redis cannot write to its disk.",
    "NOREPLICAS": "Redis has too few replicas to take a write (min-replicas-to-write).",
    "can't run this command": "Redis denies the service's user a right that it needs.",
    "can't access at least one": "Redis denies the service's user a right that it needs.",
    "BUSY": "Redis is busy with a script.",
}

T = TypeVar("T")


class Store(redis.Redis):
    """A client that knows its deployment's keys, and leaves a primary that has been demoted."""

    names: Names

    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        execute: Callable[..., Any] = super().execute_command
        try:
            return execute(*arguments, **options)
        except redis.ResponseError as error:
            if not _demoted(error):
                raise
        self.reconnect()
        return execute(*arguments, **options)

    def reconnect(self) -> None:
        """Give up every connection, so that the next finds where the address leads now."""
        self.connection_pool.update_active_connections_for_reconnect()
        self.connection_pool.disconnect(inuse_connections=False)

    def try_writing(self) -> None:
        """Raise what a write would, and write nothing."""
        self.set(self.names.nothing, "", xx=True)

    def send(self, write: Callable[[], T], size: int) -> T:
        """Make a write of `size` bytes that is safe to repeat, on a second connection if need be.

        Redis hangs up on a client that passes one of its limits, and seldom says why.
        """
        try:
            return write()
        except redis.RedisError as error:
            if _demoted(error):
                self.reconnect()
            elif not _hung_up(error):
                raise
        # Only a server that answers just before and just after is taken to have refused it.
        self.ping()
        try:
            return write()
        except redis.RedisError as error:
            if size < LOWEST_LIMIT_BYTES or not _hung_up(error):
                raise
        self.ping()
        raise ServiceError(
            Kind.TOO_LARGE,
            f"Redis hangs up when it is sent these {size / 2**20:,.1f} MiB. Send less, or have "
            "the operator raise its proto-max-bulk-len and client-query-buffer-limit.",
        )

    def transact(self, step: Callable[[Pipeline], T], *watched: str, size: int = 0) -> T:
        """Run `step`, and the writes that it queues after `multi`, while no watched key changes.

        `step` must notice if its writes were made before, since a reply can be lost.
        redis-py's own `transaction` would try without end.
        """

        def write() -> T:
            for _ in range(MOST_CONFLICTS):
                with self.pipeline() as pipeline:
                    try:
                        pipeline.watch(*watched)  # type: ignore[no-untyped-call]
                        value = step(pipeline)
                        pipeline.execute()
                        return value
                    except redis.WatchError as error:
                        # redis-py reports a lost connection as a conflict.
                        if isinstance(error.__context__, redis.RedisError):
                            raise error.__context__ from None
            raise ServiceError(
                Kind.STORE_UNAVAILABLE, "Other requests keep changing this. Try again shortly."
            )

        return self.send(write, size)


def connect(url: str, prefix: str = DEFAULT_PREFIX, **options: Any) -> Store:
    """Make a client, which connects when first used and again after each outage."""
    store = Store.from_url(url, **_OPTIONS | options)
    assert isinstance(store, Store)
    store.names = Names(prefix)
    return store


def connect_async(url: str) -> redis.asyncio.Redis:
    """Make a client for the event loop, which pings an idle connection to find it dead."""
    return redis.asyncio.Redis.from_url(url, health_check_interval=10, **_OPTIONS)


def explain_outage(error: redis.RedisError) -> str | None:
    """Name a fault of the store's in words of our own; None if the fault is ours.

    The error's own text may hold the server's address, or the command with its data.
    """
    if isinstance(error, redis.AuthenticationError):
        return "Redis refuses the service's credentials."
    if isinstance(error, redis.TimeoutError) or _hung_up(error):
        return "Redis does not answer."
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis is out of memory."
    if isinstance(error, redis.exceptions.NoPermissionError):
        return "Redis denies the service's user a right that it needs."
    if _demoted(error):
        return "Redis is a read-only replica, and not the primary."
    return next((cause for text, cause in _REFUSALS.items() if text in _said(error)), None)


def _demoted(error: redis.RedisError) -> bool:
    kinds = redis.ReadOnlyError | redis.exceptions.MasterDownError
    return isinstance(error, kinds) or any(
        code in _said(error) for code in ("READONLY", "UNBLOCKED")
    )


def _hung_up(error: redis.RedisError) -> bool:
    return isinstance(error, redis.ConnectionError) or "Protocol error" in _said(error)


def _said(error: redis.RedisError) -> str:
    """Give the server's words. A pipeline puts the command, with users' text, before them."""
    return str(error).rpartition("caused error: ")[2]
