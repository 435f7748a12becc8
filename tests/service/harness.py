"""A real API and real workers for the tests of both."""

import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest
import uvicorn

from service.app import create_app
from service.settings import Settings
from service.stack.servers import servers
from service.storage.connection import connect
from service.storage.queue import queue_for
from service.storage.sealing import Sealer
from tests.service.stack.commands import TLS
from workers.__main__ import THREAD_LIMITS

ROOT = Path(__file__).parents[2]
WAIT = {"Prefer": "wait=60"}


def installed(program):
    """The path of a program that CI has, and a developer may not."""
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
    if not path and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")
    assert path, f"{program} is not installed"
    return path


def server_program(name):
    """Debian's Redis 7 and the packaged Valkey 9 differ in what they refuse, and in their files."""
    return list(servers())[-1].path if name == "packaged" else installed(name)


def quick_spec(n=60, **changes):
    rng = np.random.default_rng(1)
    return {
        "x": rng.uniform(0, 10, n).tolist(),
        "y": (rng.uniform(0, 10, n) + rng.laplace(0, 0.5, n)).tolist(),
        "noise": {"family": "laplace", "scale": 0.5},
        **changes,
    }


def slow_spec():
    """The paper's algorithm needs very many steps when the noise is tiny."""
    return quick_spec(
        20_000,
        noise={"family": "gaussian", "sd": 1e-4},
        solver={"start": "median", "tolerance": 1e-12, "max_iterations": 1_000_000},
    )


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return value


def assert_problem(reply, status, kind):
    problem = reply.json()
    assert (reply.status_code, problem["type"]) == (status, f"urn:unlinked:problem:{kind}")
    assert reply.headers["content-type"] == "application/problem+json"
    assert problem.keys() == {"type", "title", "status", "detail", "errors"}
    assert problem["status"] == status
    return problem


class Api(httpx.Client):
    """A client of an API that runs in a thread, with a view of its store."""

    def __init__(self, server, port, settings):
        super().__init__(
            base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False, verify=TLS
        )
        self.server = server
        self.redis_url = settings.redis_url
        self.redis = connect(self.redis_url, settings.key_prefix)
        self.sealer = Sealer(settings.require_seal_key())
        self.queue = queue_for(self.redis, self.sealer.key_id)

    def submit(self, spec):
        reply = self.post("/v1/jobs", json=spec)
        assert reply.status_code == 202, reply.text
        return reply.json()["id"]

    def job(self, job_id, headers=None):
        reply = self.get(f"/v1/jobs/{job_id}", headers=headers)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def stored_keys(self):
        """Every key but the metrics, and RQ's standing lists of queues and workers."""
        standing = (b"rq:worker", b"rq:queues", b"unlinked:metrics")
        return {key.decode() for key in self.redis.scan_iter() if not key.startswith(standing)}

    def has_samples(self, job_id):
        return bool(self.redis.keys(f"unlinked:sample:{job_id}:*"))

    def requests_in_flight(self):
        return len(self.server.server_state.tasks)


@contextmanager
def running_api(redis_url, **settings):
    settings = Settings(redis_url=redis_url, **settings)
    app = create_app(settings)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=0))
    with socket.create_server(("127.0.0.1", 0), backlog=512) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        api = Api(server, listener.getsockname()[1], settings)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with api, api.redis:
                until(lambda: server.started)
                yield api
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def running_worker(redis_url, log=None, **settings):
    variables = {f"UNLINKED_{name.upper()}": str(value) for name, value in settings.items()}
    variables |= {"UNLINKED_REDIS_URL": redis_url, "PYTHONPATH": str(ROOT)}
    # The worker must limit its threads itself.
    inherited = {name: value for name, value in os.environ.items() if name not in THREAD_LIMITS}
    command = [sys.executable, "-P", "-m", "workers"]
    with subprocess.Popen(command, env=inherited | variables, stderr=log) as worker:
        try:
            yield worker
        finally:
            worker.terminate()
            try:
                worker.wait(30)
            finally:
                worker.kill()


@contextmanager
def until_killed(store, program=None):
    with subprocess.Popen(store.command(program or next(servers()).path)) as server:
        try:
            until(store.answers)
            yield
        finally:
            server.kill()
