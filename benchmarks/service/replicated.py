"""A primary and its replica, behind an address that leads to the primary."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from redis import Redis, RedisError

from service.stack.servers import servers


def _until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(RedisError):
            if condition():
                return
        time.sleep(0.01)
    raise TimeoutError("a server did not get there")


class _Server:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.socket = folder / "socket"
        self.client = Redis.from_url(f"unix://{self.socket}")
        self._command = [next(servers()).path, "--dir", str(folder), "--port", str(self.port)]
        self._command += ["--bind", "127.0.0.1", "--unixsocket", str(self.socket), "--save", ""]
        self._command += ["--appendonly", "yes", "--appendfsync", "always", "--logfile", "log"]
        self._command += ["--repl-diskless-sync-delay", "0"]
        self.start()

    def start(self) -> None:
        self._process = subprocess.Popen(self._command)
        _until(self.client.ping)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


class Replicated:
    def __init__(self, folder: Path) -> None:
        self.primary, self.replica = _Server(folder / "a"), _Server(folder / "b")
        self._address = folder / "primary"
        self.url = f"unix://{self._address}"
        self.replica.client.replicaof("127.0.0.1", self.primary.port)
        self._address.symlink_to(self.primary.socket)

    def fail_over(self) -> None:
        """Swap the roles. The old primary keeps its connections, as it does behind a DNS name."""
        _until(lambda: self.primary.client.info().get("slave0", {}).get("state") == "online")
        self.primary.client.execute_command("FAILOVER")
        self.primary, self.replica = self.replica, self.primary
        _until(lambda: self.replica.client.info()["master_failover_state"] == "no-failover")
        if self.primary.client.info()["role"] != "master":
            raise RuntimeError("the failover was given up")
        moved = self._address.with_name("moved")
        moved.symlink_to(self.primary.socket)
        moved.replace(self._address)

    def crash(self) -> None:
        """Kill the primary, and start it again from its files."""
        self.primary.kill()
        self.primary.start()


@contextmanager
def replicated() -> Iterator[Replicated]:
    with tempfile.TemporaryDirectory() as folder:
        pair = Replicated(Path(folder))
        try:
            yield pair
        finally:
            pair.primary.kill()
            pair.replica.kill()
