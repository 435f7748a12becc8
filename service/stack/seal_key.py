"""Finds the key that seals samples: the setting, or on one machine a file in the data folder."""

import os
import secrets
import shlex
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from service.settings import Settings, decode_seal_key
from service.stack import StackError
from service.stack.supervisor import log
from unlinked._loopback import is_loopback

FILE_NAME = "seal.key"


def new() -> str:
    return secrets.token_hex(32)


def for_service(settings: Settings) -> str:
    """The key for `unlinked serve`, which makes the file on its first start."""
    if settings.seal_key is not None:
        return settings.seal_key.get_secret_value()
    if not _store_is_local(settings):
        raise StackError(
            "with a Redis on another machine, the API and its workers must be given one key:"
            " make it with `unlinked key seal`, and set UNLINKED_SEAL_KEY for each"
        )
    path = settings.data_dir / FILE_NAME
    try:
        if not path.exists():
            _make(path)
    except OSError as error:
        raise StackError(f"cannot make {path} ({error.strerror}); set UNLINKED_SEAL_KEY") from None
    key = _read(path)
    if settings.redis_url:
        log.info("sealing samples with %s; workers elsewhere need it as UNLINKED_SEAL_KEY", path)
    return key


def for_workers(settings: Settings) -> str:
    """The key for `unlinked worker`, to which a new one would be of no use."""
    if settings.seal_key is not None:
        return settings.seal_key.get_secret_value()
    path = settings.data_dir / FILE_NAME
    if not _store_is_local(settings) or not os.access(path, os.F_OK):
        raise StackError(
            f"workers need the API's key: set UNLINKED_SEAL_KEY to the text of its {FILE_NAME},"
            " or make one for both with `unlinked key seal`"
        )
    key = _read(path)
    log.info("opening samples with %s", path)
    return key


def _store_is_local(settings: Settings) -> bool:
    url = urlsplit(settings.redis_url or "unix:")
    return url.scheme == "unix" or is_loopback(url.hostname or "localhost")


def _make(path: Path) -> None:
    """The file appears whole or not at all, and is on disk before anything is sealed with it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        print(new(), file=draft, flush=True)
        os.fsync(draft.fileno())
        with suppress(FileExistsError):  # Another service was quicker, and its key stands.
            os.link(draft.name, path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _read(path: Path) -> str:
    try:
        found = path.stat()
        if found.st_uid != os.geteuid():
            raise StackError(f"the seal key {path} belongs to another user; set UNLINKED_SEAL_KEY")
        if found.st_mode & 0o077:
            raise StackError(
                f"the seal key is open to other users; run: chmod 600 {shlex.quote(str(path))}"
            )
        return decode_seal_key(path.read_text()).hex()
    except OSError as error:
        raise StackError(f"cannot read the seal key {path} ({error.strerror})") from None
    except ValueError:
        raise StackError(
            f"the seal key {path} is damaged; restore it, or delete it and lose the waiting samples"
        ) from None
