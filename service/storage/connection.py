"""Connections to Redis, and what its refusals mean."""

from typing import Any

import redis
import redis.asyncio

# Sending counts against the timeout as a whole, so it must allow for a large sample.
_OPTIONS: dict[str, Any] = {"socket_connect_timeout": 2, "socket_timeout": 30}


def connect(url: str) -> redis.Redis:
    """Make a client, which connects when first used and again after each outage."""
    return redis.Redis.from_url(url, **_OPTIONS)


def connect_async(url: str) -> redis.asyncio.Redis:
    """Make a client for the event loop, which pings an idle connection to find it dead."""
    return redis.asyncio.Redis.from_url(url, health_check_interval=10, **_OPTIONS)


def explain_outage(error: redis.RedisError) -> str | None:
    """Name a fault of the store's in words of our own; None if the fault is ours.

    The error's own text may hold the server's address, or the command with its data.
    """
    if isinstance(error, redis.AuthenticationError):
        return "Redis refuses the service's credentials."
    if isinstance(error, redis.ConnectionError | redis.TimeoutError):
        return "Redis does not answer."
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis is out of memory."
    if isinstance(error, redis.ReadOnlyError):
        return "Redis is read-only."
    if "MISCONF" in str(error):
        return "Redis cannot write to its disk."
    return None
