"""Logging that cannot carry a sample's value, and that names its request and job."""

import json
import logging
import re
import secrets
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

_SANE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_ID_IN_PATH = re.compile(r"/v1/(?:jobs|studies)/([0-9a-f]{32})\b")


def configure(level: str, form: str) -> None:
    """Send this process's log to standard error, as `text` or as `json`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=form == "json"))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)


def hide_queries() -> None:
    """Cut the queries out of uvicorn's line for each request. One may hold a secret or a label."""
    logging.getLogger("uvicorn.access").addFilter(_without_query)


def _without_query(record: logging.LogRecord) -> bool:
    if isinstance(record.args, tuple):
        record.args = tuple(
            each.partition("?")[0] if isinstance(each, str) else each for each in record.args
        )
    return True


@contextmanager
def about_job(name: str) -> Iterator[None]:
    """Have the lines that are logged meanwhile name this job."""
    token = job_id.set(name)
    try:
        yield
    finally:
        job_id.reset(token)


def log_failure(logger: logging.Logger, what: str, error: BaseException) -> None:
    """Log an exception's type and where it was raised, but not its message.

    Messages quote data: numpy's and pydantic's show values, and redis-py's the failed command.
    """
    logger.error("%s: %s", what, _traced(error))


def _traced(error: BaseException) -> str:
    return f"{type(error).__name__}\n{''.join(traceback.format_tb(error.__traceback__)).rstrip()}"


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if record.exc_info and record.exc_info[1]:
            message += f" {_traced(record.exc_info[1])}"
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        ids = {name.name: value for name in (request_id, job_id) if (value := name.get())}
        if self._as_json:
            fields = {"time": time, "level": record.levelname.lower(), "logger": record.name}
            return json.dumps(fields | ids | {"message": message})
        named = "".join(f" {name}={value}" for name, value in ids.items())
        return f"{time} {record.levelname} {record.name}{named}: {message}"


class RequestIds:
    """Gives each request an id, for its log lines and its reply. A caller's own is kept."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        name = given if _SANE_ID.fullmatch(given) else secrets.token_hex(8)
        # Each request runs in a task of its own, so nothing needs resetting.
        request_id.set(name)
        job_id.set(found[1] if (found := _ID_IN_PATH.match(scope["path"])) else None)

        async def send_named(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Request-ID"] = name
            await send(message)

        return await self.app(scope, receive, send_named)
