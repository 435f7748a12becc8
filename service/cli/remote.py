"""What the commands share: a service's options, secrets, and failing in one line."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from typer import Option

if TYPE_CHECKING:
    from unlinked.client import Client, Study

DEFAULT_URL = "http://127.0.0.1:8000"

Url = Annotated[str, Option(envvar="UNLINKED_URL", help="The service's address.")]
AllowHttp = Annotated[
    bool,
    Option("--allow-http", envvar="UNLINKED_ALLOW_HTTP", help="Permit http to another machine."),
]
ApiKeyFile = Annotated[
    Path | None, Option(metavar="FILE", help="Holds your API key. Or set UNLINKED_API_KEY.")
]
TokenFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Holds your token; - is standard input. Or set UNLINKED_TOKEN."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]


def say(text: str, *, err: bool = False) -> None:
    """Print one line. Another party's words can neither add a line nor steer the terminal."""
    typer.echo("".join(c if c.isprintable() else ascii(c)[1:-1] for c in text), err=err)


def fail(message: str) -> NoReturn:
    say(f"unlinked: {message}", err=True)
    raise typer.Exit(1)


def secret(variable: str, file: Path | None, kind: str = "token or key") -> str | None:
    """Never an argument, which other users can see and the shell remembers."""
    if file is None:
        return os.environ.get(variable) or None
    try:
        return sys.stdin.readline() if str(file) == "-" else file.read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        # The name is not shown, as it may be the secret itself, given by mistake.
        fail(f"cannot read the {kind} file: {getattr(error, 'strerror', 'not UTF-8 text')}")


@contextmanager
def connected(url: str, allow_http: bool, api_key: str | None = None) -> Iterator["Client"]:
    """Yield a client, whose errors end the command."""
    from unlinked.client import Client

    with in_one_line(), Client(url, api_key, retries=4, allow_http=allow_http) as client:
        yield client


@contextmanager
def opened(study_id: str, file: Path | None, url: str, allow_http: bool) -> Iterator["Study"]:
    token = secret("UNLINKED_TOKEN", file)
    if token is None:
        fail("give your token for this study, in UNLINKED_TOKEN or with --token-file")
    with connected(url, allow_http) as client:
        yield client.study(study_id, token)


def one_pipe(sources: dict[str, Path | None]) -> None:
    piped = [name for name, path in sources.items() if str(path) == "-"]
    if len(piped) > 1:
        fail(f"standard input cannot hold both the {piped[0]} and the {piped[1]}")


@contextmanager
def in_one_line() -> Iterator[None]:
    """Turn every expected error into a line."""
    from unlinked.errors import UnlinkedError

    try:
        yield
    except MemoryError:
        fail("there is not enough memory for these samples")
    except UnlinkedError as error:
        fail(str(error))
    except BrokenPipeError:
        raise  # As after `| head`, which Typer ends quietly.
    except OSError as error:
        fail(f"cannot use {error.filename or 'a file'}: {error.strerror}")
