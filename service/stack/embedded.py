"""The embedded store: a real Valkey or Redis server, on a private Unix socket."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.stack.scrubber import scrubbing

# A socket's path is limited to 104 bytes on macOS and 108 on Linux.
LONGEST_SOCKET_PATH = 100

OPTIONS = {
    "port": "0",
    "unixsocketperm": "600",
    # A write is on disk before it is acknowledged, which is what a 202 promises.
    "appendonly": "yes",
    "appendfsync": "always",
    # Plain commands, which every server reads. Redis cannot read a snapshot of Valkey 9's.
    "aof-use-rdb-preamble": "no",
    # A snapshot would be a second copy of the samples.
    "save": "",
    # Tells the scrubber of each key that is deleted or expires.
    "notify-keyspace-events": "Kgx",
    "maxmemory-policy": "noeviction",
    "loglevel": "warning",
    "logfile": "store.log",
    "pidfile": "store.pid",
}


@dataclass(frozen=True)
class EmbeddedStore:
    """How to start and reach a server that keeps its files in `folder`."""

    folder: Path
    socket: Path

    @property
    def url(self) -> str:
        return f"unix://{quote(os.fsencode(self.socket))}"

    def command(self, program: str) -> list[str]:
        command = [program]
        options = {"dir": str(self.folder), "unixsocket": str(self.socket), **OPTIONS}
        for name, value in options.items():
            command += [f"--{name}", value]
        return command

    def answers(self) -> bool:
        """Whether the server is up and has loaded its file."""
        try:
            with Redis.from_url(self.url, socket_timeout=1, retry=Retry(NoBackoff(), 0)) as redis:
                return bool(redis.ping())
        except RedisError:
            return False


@contextmanager
def embedded_store(folder: Path) -> Iterator[EmbeddedStore]:
    """Find the socket a private place, and keep erased data out of the server's files."""
    with ExitStack() as stack:
        socket = folder / "store.sock"
        if len(os.fsencode(socket)) > LONGEST_SOCKET_PATH:
            # TMPDIR can be as long as the folder.
            short = tempfile.TemporaryDirectory(prefix="unlinked-", dir="/tmp")
            socket = Path(stack.enter_context(short), socket.name)
        store = EmbeddedStore(folder, socket)
        stack.enter_context(scrubbing(store.url, folder))
        yield store
