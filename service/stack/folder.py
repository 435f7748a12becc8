"""The data folder: private to its owner, and used by one service at a time."""

import fcntl
import os
import stat
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from service.stack import StackError
from service.stack.watchdog import GRACE_SECONDS


@contextmanager
def claim(data_dir: Path) -> Iterator[tuple[Path, int]]:
    """Take the folder. Yields the store's own folder, and a lock for the store to inherit.

    There are two locks. The supervisor's turns a second service away at once. The store's outlives
    a killed supervisor, so that the next start waits for the old store to finish writing.
    """
    folder = data_dir / "store"
    with ExitStack() as files:
        try:
            _make_private(data_dir, folder)
            ours = files.enter_context(_open_private(folder / "serve.lock"))
            stores = files.enter_context(_open_private(folder / "store.lock"))
            if not _lock(ours, seconds=0):
                raise StackError(
                    f"the data folder {data_dir} is in use by another `unlinked serve`;"
                    " stop that one, or choose another folder with --data-dir"
                )
            if not _lock(stores, seconds=3 * GRACE_SECONDS):
                raise StackError(
                    f"the data folder {data_dir} is in use by the store of an earlier run;"
                    f" stop the process named in {folder / 'store.pid'}"
                )
        except OSError as error:
            raise StackError(
                f"cannot use {data_dir} as the data folder ({error.strerror});"
                " choose another with --data-dir"
            ) from None
        yield folder, stores.fileno()


def _make_private(data_dir: Path, folder: Path) -> None:
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    # A folder that serves other ends, such as /tmp or a project's, keeps its permissions.
    found = data_dir.stat()
    is_ours = found.st_uid == os.geteuid() and not found.st_mode & stat.S_ISVTX
    if is_ours and not any(data_dir.iterdir()):
        data_dir.chmod(0o700)
    folder.mkdir(mode=0o700, exist_ok=True)
    folder.chmod(0o700)


def _open_private(path: Path) -> BinaryIO:
    path.touch(mode=0o600)
    return path.open("ab")


def _lock(file: BinaryIO, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
        else:
            return True
