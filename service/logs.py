"""Logging that cannot carry a sample's value."""

import logging
import traceback


def log_failure(logger: logging.Logger, what: str, error: BaseException) -> None:
    """Log an exception's type and where it was raised, but not its message.

    Messages quote data: numpy's and pydantic's show values, and redis-py's the failed command.
    """
    frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
    logger.error("%s: %s\n%s", what, type(error).__name__, frames)
