"""A Redis that someone else runs."""

from contextlib import suppress
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.stack import StackError
from service.stack.supervisor import log

TIMEOUT_SECONDS = 5


def check(url: str) -> None:
    """Fail now, and clearly, if the server cannot be used; warn if it could lose jobs.

    The client's own messages are not passed on: after a typing error they can hold the password.
    """
    try:
        with redis.Redis.from_url(
            url,
            socket_connect_timeout=TIMEOUT_SECONDS,
            socket_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        ) as server:
            server.ping()
            for risk in risks(server):
                log.warning(risk)
    except redis.BusyLoadingError:
        return  # It is there, and start-up waits for it.
    except redis.AuthenticationError:
        problem = "the password is missing or wrong"
    except redis.TimeoutError:
        problem = f"no answer in {TIMEOUT_SECONDS} s"
    except redis.ConnectionError as error:
        problem = getattr(error.__context__, "strerror", None) or "the connection was closed"
    except redis.RedisError:
        problem = "it is not a Redis, or it refuses this user or database number"
    except (TypeError, ValueError):
        problem = "its URL has a name or an option that is not valid"
    else:
        return
    raise StackError(
        f"cannot use the Redis{_place(url)}: {problem}; check --redis-url or UNLINKED_REDIS_URL"
    )


def risks(server: redis.Redis) -> list[str]:
    """Say how the server's settings could lose a job that was accepted."""
    try:
        # Hosted servers often forbid CONFIG, and seldom INFO.
        info = server.info()
    except redis.ResponseError:
        return ["Redis refuses INFO: check yourself that it persists, and never evicts keys"]
    found = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        found.append(
            f"Redis evicts keys when it is full ({policy}), and so can lose jobs and results;"
            " set maxmemory-policy to noeviction"
        )
    if not info.get("aof_enabled"):
        found.append(
            "Redis does not persist each write, so its restart loses jobs;"
            " set appendonly to yes and appendfsync to always"
        )
        return found
    with suppress(redis.ResponseError):
        if server.config_get("appendfsync").get("appendfsync", "always") != "always":
            found.append(
                "Redis answers before a write is on disk, so a power cut can lose the latest jobs;"
                " set appendfsync to always"
            )
    return found


def _place(url: str) -> str:
    parts = urlsplit(url)
    if url.count("@") != parts.netloc.count("@"):
        return ""  # A password with a bare / ? or # in it passes for the host.
    return f" at {parts.path if parts.scheme == 'unix' else parts.netloc.rpartition('@')[2]}"
