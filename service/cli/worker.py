"""`unlinked worker`."""

from typing import Annotated

from typer import Option

from service.cli.startup import KeyPrefix, settings_from


def worker(
    redis_url: Annotated[
        str | None, Option(metavar="URL", help="The Redis that the service uses. Required.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="How many workers.", show_default="one a core")
    ] = None,
    key_prefix: KeyPrefix = None,
) -> None:
    """Add workers to a running service, from any machine that reaches its Redis.

    Give a URL with a password as UNLINKED_REDIS_URL, which other users cannot see.
    UNLINKED_SEAL_KEY must be the API's own.

    Example: unlinked worker --redis-url redis://queue.example.org:6379/0
    """
    with settings_from(redis_url=redis_url, workers=workers, key_prefix=key_prefix) as settings:
        from service.stack import run

        run.work(settings)
