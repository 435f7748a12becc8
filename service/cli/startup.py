"""From options and variables to settings, and from a failure to start to one line."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from service.stack import StackError

if TYPE_CHECKING:
    from service.settings import Settings

PREFIX = "UNLINKED_"

KeyPrefix = Annotated[
    str | None,
    typer.Option(help="Sets this deployment's names in Redis apart.", show_default="unlinked"),
]


@contextmanager
def settings_from(**options: object) -> Iterator["Settings"]:
    """Yield the settings. An option becomes a variable, so that every child process sees it."""
    try:
        if sys.platform == "win32":
            raise StackError("the service runs on Linux and macOS; on Windows use WSL or Docker")
        settings = _read({name: value for name, value in options.items() if value is not None})
        from service.ops import logs

        logs.configure(settings.log_level, settings.log_format)
        _warn_of_misspellings(settings)
        yield settings
    except StackError as error:
        typer.echo(f"unlinked: {error}", err=True)
        raise typer.Exit(1) from None


def _read(options: dict[str, object]) -> "Settings":
    from pydantic import ValidationError

    from service.settings import Settings

    def source(name: str) -> str:
        return f"--{name.replace('_', '-')}" if name in options else PREFIX + name.upper()

    for name, value in options.items():
        # Most likely an unset shell variable, which must not pass for the default.
        if value == "":
            raise StackError(f"{source(name)} is empty")
        os.environ[PREFIX + name.upper()] = str(value)
    try:
        return Settings()
    except ValidationError as error:
        problems = [
            [*(source(str(name)) for name in e["loc"][:1]), e["msg"].removeprefix("Value error, ")]
            for e in error.errors()
        ]
        raise StackError("; ".join(": ".join(problem) for problem in problems)) from None


def _warn_of_misspellings(settings: "Settings") -> None:
    from difflib import get_close_matches

    known = [name.upper() for name in type(settings).model_fields]
    for variable in os.environ:
        name = variable.removeprefix(PREFIX)
        if name == variable or name in known:
            continue
        # Beside the service's UNLINKED_API_KEYS, a client's UNLINKED_API_KEY is no slip.
        if name == "API_KEY" and settings.api_keys:
            continue
        for guess in get_close_matches(name, known, n=1, cutoff=0.8):
            logging.getLogger("unlinked").warning(
                "%s is not a setting; did you mean %s?", variable, PREFIX + guess
            )
