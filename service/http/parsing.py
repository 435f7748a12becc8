"""Bodies to models, within the limits, and without stalling or endangering the other requests."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from service.http import limits
from service.http.apart import Answer, Caps, Children, FaultError, StoppedError
from service.settings import Settings
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError

logger = logging.getLogger(__name__)

# JSON of this size takes some tens of milliseconds, and its cost follows from its size.
LARGE_BYTES = 4 * 2**20
READERS = Children(4, "service.http.uploads", "unlinked.tables.columns", "unlinked.tables.links")

Model = TypeVar("Model", bound=Input)


def read_apart(settings: Settings, function: Callable[..., Answer], *arguments: Any) -> Answer:
    """Call a function in a reader's process. This blocks, so it belongs in a thread."""
    caps = Caps.for_files(settings.max_body_bytes, settings.read_time_limit)
    if settings.max_read_memory:
        caps = caps._replace(memory=settings.max_read_memory)
    try:
        return READERS.call(caps, function, *arguments)
    except FaultError as error:
        logger.error("A reader failed: %s", error)
        raise
    except StoppedError as error:
        logger.warning("An upload was refused. %s", error)
        if error.cap is None:
            raise SpecError([Problem("", str(error), "unreadable_file")]) from None
        setting = "READ_TIME_LIMIT" if error.cap == "seconds" else "MAX_READ_MEMORY"
        message = f"{error}, or raise UNLINKED_{setting}"
        raise limits.TooLargeError([Problem("", message)]) from None


def without_keys(settings: Settings) -> Settings:
    """The settings that a reader's process may know."""
    return settings.model_copy(update={"api_keys": (), "seal_key": None, "redis_url": None})


def parse_json(model: type[Model], body: bytes, settings: Settings) -> Model:
    """Validate a body, or raise `SpecError`. This blocks, so it belongs in a thread."""
    if len(body) > LARGE_BYTES:
        return read_apart(settings, partial(_parse, model, body, without_keys(settings)))
    return _parse(model, body, settings)


def _parse(model: type[Model], body: bytes, settings: Settings) -> Model:
    limits.check_text(body, settings.max_rows, settings.max_nesting)
    parsed = model.parse_json(body)
    limits.check_model(parsed, settings)
    return parsed
