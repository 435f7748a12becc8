"""The `unlinked` command. Each subcommand has a file, and imports what it needs when it runs."""

from typing import Annotated

import typer

from service.cli import key, study
from service.cli.epsilon import epsilon
from service.cli.fit import fit
from service.cli.fuse import fuse
from service.cli.serve import serve
from service.cli.summarise import summarise
from service.cli.validate import validate
from service.cli.worker import worker

# A traceback with local variables would show samples and passwords. Plain help is quicker than
# rich's, and reads no one's words as markup.
app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(fit)
app.command()(fuse)
app.command()(validate)
app.command()(summarise)
app.command()(epsilon)
app.command()(serve)
app.command()(worker)
app.add_typer(key.app, name="key")
app.add_typer(study.app, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        from unlinked import __version__

        typer.echo(f"unlinked {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Unlinked monotone regression: a curve from samples of X and Y whose link is lost."""
