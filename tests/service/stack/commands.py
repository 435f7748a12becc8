"""Runs the `unlinked` command as a user would, and looks at the processes that it starts."""

import os
import socket
import subprocess
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from service.stack.servers import servers

ROOT = Path(__file__).parents[3]
UNLINKED = Path(sysconfig.get_path("scripts"), "unlinked")
PATIENCE = 90
# The name of the program that `unlinked serve` will choose.
STORE = Path(next(servers()).path).name
# Made once: httpx would otherwise load every certificate for each client, even for plain HTTP.
TLS = httpx.create_ssl_context()

# Noise this narrow leaves each level at its own y.
SPEC = {"x": [3, 1, 2], "y": [20, 30, 10], "noise": {"family": "gaussian", "sd": 0.1}}


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def running(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def run(*arguments, **variables):
    return subprocess.run(
        [UNLINKED, *map(str, arguments)],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=False,
    )


def new_keys():
    """The variables that `unlinked key api` prints."""
    lines = run("key", "api").stdout.splitlines()
    return dict(line.split("=", 1) for line in lines if not line.startswith("#"))


def refusal(*arguments, **variables):
    """The one line with which the command gives up."""
    done = run(*arguments, **variables)
    assert (done.returncode, done.stdout) == (1, "")
    (line,) = done.stderr.splitlines()
    return line


class Command:
    """A running command, with its output in files."""

    def __init__(self, arguments, folder, variables):
        self.stdout, self.stderr = folder / "stdout", folder / "stderr"
        with self.stdout.open("w") as stdout, self.stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                cwd=folder,
                env=os.environ | variables,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        self._seen = set()
        key = variables.get("UNLINKED_API_KEY")
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}

    @property
    def url(self):
        until(lambda: self.stdout.read_text().endswith("\n") or self.process.poll() is not None)
        assert self.process.poll() is None, self.stderr.read_text()
        return self.stdout.read_text().split()[-1]

    def descendants(self):
        found = psutil.Process(self.process.pid).children(recursive=True)
        self._seen.update(found)
        return running(found)

    def children(self, word):
        """The direct children with this word in their command's name or as an argument."""
        found = []
        for process in self.descendants():
            with suppress(psutil.NoSuchProcess):
                if process.ppid() == self.process.pid and word in [
                    process.name(),
                    *process.cmdline(),
                ]:
                    found.append(process)
        return found

    def request(self, method, path, headers=None, **options):
        url = self.url.replace("0.0.0.0", "127.0.0.1") + path
        options["headers"] = self._headers | (headers or {})
        return httpx.request(method, url, timeout=PATIENCE, trust_env=False, verify=TLS, **options)

    def submit(self):
        reply = self.request("POST", "/v1/jobs", json=SPEC)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def assert_fits(self, job_id=None):
        """The job, or a new one, ends with the right curve."""
        path = f"/v1/jobs/{job_id or self.submit()}"
        job = self.request("GET", path, headers={"Prefer": "wait=60"}).json()
        assert job["status"] == "succeeded", (job, self.stderr.read_text())
        assert [round(knot["value"]) for knot in job["result"]["knots"]] == [10, 20, 30]

    def close(self):
        if self.process.poll() is None:
            self.descendants()
            self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(PATIENCE)
        self.process.kill()
        self.process.wait()
        for process in running(self._seen):
            with suppress(psutil.NoSuchProcess):
                process.kill()
