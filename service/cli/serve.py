"""`unlinked serve`."""

from typing import Annotated

import typer
from typer import Option

from service.cli.startup import KeyPrefix, settings_from


def serve(
    host: Annotated[
        str | None,
        Option(help="The address; any but loopback needs API keys.", show_default="127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None, Option(help="The port; 0 takes any free one.", show_default="8000")
    ] = None,
    data_dir: Annotated[
        str | None,
        Option(metavar="DIR", help="Where jobs are kept.", show_default="~/.local/share/unlinked"),
    ] = None,
    workers: Annotated[
        int | None, Option(help="How many workers; 0 for none.", show_default="one a core")
    ] = None,
    redis_url: Annotated[
        str | None, Option(metavar="URL", help="Use this Redis in place of the embedded server.")
    ] = None,
    store_server: Annotated[
        str | None,
        Option(
            metavar="PROGRAM",
            help="The valkey-server or redis-server to embed.",
            show_default="one on PATH",
        ),
    ] = None,
    key_prefix: KeyPrefix = None,
    root_path: Annotated[
        str | None, Option(metavar="PATH", help="The path under which a proxy offers the service.")
    ] = None,
) -> None:
    """Run the whole service: the API, the workers and their store. Ctrl-C stops it.

    Every option is also a variable: --data-dir is UNLINKED_DATA_DIR.

    Example: unlinked serve --port 8080 --data-dir ./jobs
    """
    with settings_from(
        host=host,
        port=port,
        data_dir=data_dir,
        workers=workers,
        redis_url=redis_url,
        store_server=store_server,
        key_prefix=key_prefix,
        root_path=root_path,
    ) as settings:
        from service.stack import run

        run.serve(settings, announce=lambda url: typer.echo(f"Serving on {url}"))
