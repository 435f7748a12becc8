"""`unlinked key`."""

import typer

app = typer.Typer(no_args_is_help=True, help="Make the service's secrets. Nothing is stored.")


@app.command()
def api() -> None:
    """Make an API key for one caller, and the hash that the service needs. It is shown once.

    UNLINKED_API_KEYS takes any number of hashes, with commas between.

    Example: unlinked key api > key.env
    """
    from service.http.auth import digest, new_token
    from service.settings import HASH_PREFIX

    key = new_token()
    typer.echo(f"# For the caller. It cannot be shown again.\nUNLINKED_API_KEY={key}")
    typer.echo(f"# For the service.\nUNLINKED_API_KEYS={HASH_PREFIX}{digest(key)}")


@app.command()
def seal() -> None:
    """Make the key that seals samples in the store. The API and every worker need the same one.

    Example: export UNLINKED_SEAL_KEY=$(unlinked key seal)
    """
    from service.stack import seal_key

    typer.echo(seal_key.new())
