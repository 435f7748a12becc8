"""A Redis that someone else runs."""

import ssl
from contextlib import suppress
from urllib.parse import urlsplit

import redis
from redis.exceptions import (
    AskError,
    ClusterCrossSlotError,
    ClusterDownError,
    MasterDownError,
    NoPermissionError,
)
from rq import Queue
from rq.worker_registration import REDIS_WORKER_KEYS

from service.stack import StackError
from service.stack.supervisor import log
from service.storage.connection import Store, connect, explain_outage
from service.storage.keys import DEFAULT_PREFIX
from service.storage.rights import missing_rights

TIMEOUT_SECONDS = 5

_CLUSTER = "it is a cluster, and the service needs a single primary, with or without replicas"


def check(url: str, prefix: str = DEFAULT_PREFIX) -> bool:
    """Fail now, and clearly, if the server cannot be used; warn if it could lose jobs.

    Says whether it takes writes at the moment. The client's own messages are not passed on: after
    a typing error they can hold the password.
    """
    timeouts = dict.fromkeys(("socket_connect_timeout", "socket_timeout"), TIMEOUT_SECONDS)
    try:
        with connect(url, prefix, **timeouts) as server:
            if (problem := _unfit(server)) is None:
                for risk in risks(server):
                    log.warning(risk)
                return _takes_writes(server)
    except redis.BusyLoadingError:
        return True  # It is there, and start-up waits for it.
    except redis.AuthenticationError:
        problem = "the password is missing or wrong"
    except redis.TimeoutError:
        problem = f"no answer in {TIMEOUT_SECONDS} s"
    except redis.ConnectionError as error:
        problem = _unreachable(error.__context__)
    except redis.RedisError as error:
        problem = "it is not a Redis, or it refuses this user or database number"
        if isinstance(error, NoPermissionError) and "select" in str(error).lower():
            problem = _lacks(["+select"])
        elif "cluster" in str(error).lower():
            problem = _CLUSTER
    except (TypeError, ValueError):
        problem = "its URL has a name or an option that is not valid"
    raise StackError(
        f"cannot use the Redis{_place(url)}: {problem}; check --redis-url or UNLINKED_REDIS_URL"
    )


def _unfit(server: Store) -> str | None:
    try:
        if missing := missing_rights(server):
            return _lacks(missing)
        # A cluster keeps these two in different slots, and will not look at both at once.
        server.exists(Queue.redis_queues_keys, REDIS_WORKER_KEYS)
    except NoPermissionError as error:
        if "eval" not in str(error).lower():
            raise
        return _lacks(["+eval"])
    except MasterDownError:
        pass
    except (ClusterDownError, ClusterCrossSlotError, AskError):
        return _CLUSTER
    return None


def _lacks(rules: list[str]) -> str:
    return f"its user lacks rights, which ACL SETUSER grants as {' '.join(rules)}"


def _unreachable(cause: BaseException | None) -> str:
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({cause.verify_message}); for a private authority,"
            " end the URL with ?ssl_ca_certs=FILE"
        )
    return getattr(cause, "strerror", None) or (
        "the connection was closed, as by a server that expects TLS (rediss://)"
    )


def _takes_writes(server: Store) -> bool:
    try:
        server.try_writing()
    except redis.ResponseError as error:
        log.warning("%s No job is accepted until that changes.", explain_outage(error))
        return False
    return True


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
    synced = None
    with suppress(redis.ResponseError):
        synced = server.config_get("appendfsync").get("appendfsync")
    if synced is None:
        found.append("Redis does not show its settings: check yourself that appendfsync is always")
    elif synced != "always":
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
