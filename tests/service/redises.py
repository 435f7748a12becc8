"""Real Redis servers, set up as operators do: with replicas, users and limits."""

import re
import subprocess
from contextlib import contextmanager, suppress

from redis import Redis, RedisError

from tests.service.harness import ROOT, server_program, until
from tests.service.stack.commands import free_port


@contextmanager
def redis_server(folder, *options, program="redis-server"):
    """Gives an administrator's client, with the server's `port`, `socket` and `url`."""
    port = free_port()
    folder = folder / str(port)
    folder.mkdir()
    socket = folder / "socket"
    command = [server_program(program), "--port", port, "--bind", "127.0.0.1", "--dir", folder]
    command += ["--unixsocket", socket, "--save", "", "--logfile", "log"]
    command += ["--repl-diskless-sync-delay", 0, *options]

    def answers():
        with suppress(RedisError):
            return admin.ping()

    with (
        subprocess.Popen(list(map(str, command))) as server,
        Redis.from_url(f"unix://{socket}") as admin,
    ):
        try:
            until(answers)
            admin.port, admin.socket, admin.url = port, socket, f"redis://127.0.0.1:{port}"
            yield admin
        finally:
            server.kill()


class Replicated:
    """Two servers, and an address that leads to the primary. Open connections stay as they are."""

    def __init__(self, folder, primary, replica):
        self.primary, self.replica = primary, replica
        self._address = folder / "primary"
        self.url = f"unix://{self._address}"
        replica.replicaof("127.0.0.1", primary.port)
        self.redirect()

    def fail_over(self):
        until(lambda: self.primary.info().get("slave0", {}).get("state") == "online")
        self.primary.execute_command("FAILOVER")
        self.primary, self.replica = self.replica, self.primary
        until(lambda: self.replica.info()["master_failover_state"] == "no-failover")
        assert self.primary.info()["role"] == "master"

    def redirect(self, server=None):
        moved = self._address.with_name("moved")
        moved.symlink_to((server or self.primary).socket)
        moved.replace(self._address)


def documented_rules():
    """The rules of the manual's least ACL, for the user `unlinked` with the password PASSWORD."""
    page = (ROOT / "docs/operations/redis.md").read_text()
    return re.search(r"ACL SETUSER unlinked (.*?)```", page, re.DOTALL)[1].split()


def user(admin, *rules):
    """Make the user `unlinked`, and give its URL."""
    admin.execute_command("ACL", "SETUSER", "unlinked", "reset", "on", ">PASSWORD", *rules)
    return admin.url.replace("//", "//unlinked:PASSWORD@")
