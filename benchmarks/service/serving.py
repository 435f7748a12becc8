"""A real `unlinked serve` for the benchmarks of the service. Its store syncs each write to disk."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
import psutil
from redis import Redis

from service.stack.servers import servers

ROLES = {"worker": "workers", "API": "service.stack.api", "store": Path(next(servers()).path).name}


@dataclass(frozen=True)
class Service:
    client: httpx.Client
    redis: Redis
    redis_url: str
    supervisor: psutil.Process

    def processes(self, role: str) -> list[psutil.Process]:
        """Find those of one of `ROLES`, or with `fit` the workers' children."""
        found = []
        for child in self.supervisor.children():
            with suppress(psutil.NoSuchProcess):
                if role == "fit":
                    found += child.children() if "workers" in child.cmdline() else []
                elif ROLES[role] in (child.name(), *child.cmdline()):
                    found.append(child)
        return found


@contextmanager
def serving(workers: int, disk: Path | None = None, url: str | None = None) -> Iterator[Service]:
    with tempfile.TemporaryDirectory(dir=disk) as folder:
        command = [str(Path(sys.executable).with_name("unlinked")), "serve", "--port", "0"]
        command += ["--workers", str(workers), "--data-dir", folder]
        command += ["--redis-url", url] if url else []
        log, redis_url = Path(folder, "log"), url or f"unix://{folder}/store/store.sock"
        with (
            log.open("w") as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as stack,
        ):
            try:
                if not (words := next(stack.stdout or iter(()), "").split()):
                    sys.exit(f"The service did not start:\n{log.read_text()}")
                with (
                    httpx.Client(base_url=words[-1], timeout=300, trust_env=False) as client,
                    Redis.from_url(redis_url) as redis,
                ):
                    yield Service(client, redis, redis_url, psutil.Process(stack.pid))
            finally:
                stack.terminate()
                stack.communicate()


def request_body(n: int, family: str, seed: int) -> bytes:
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=n) if family == "gaussian" else rng.laplace(0, 0.5**0.5, n)
    spec = {
        "x": rng.uniform(0, 10, n).tolist(),
        "y": (rng.uniform(0, 10, n) + noise).tolist(),
        "noise": {"family": family, "sd": 1},
    }
    return json.dumps(spec).encode()
