"""Jobs a second and their latency at n = 1,000, beside an empty job through RQ's own worker.

Each of 64 clients submits its next job when its last has ended. They share the machine's cores
with the service. Run it on a quiet machine: python -m benchmarks.service.throughput
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

import numpy as np
from rq import Queue, Worker
from rq.serializers import JSONSerializer

from benchmarks.common import print_table
from benchmarks.service.serving import ROLES, Service, request_body, serving

CLIENTS = 64
POLL_SECONDS = 0.25
BODIES = [
    request_body(1000, family, seed) for family in ("gaussian", "laplace") for seed in range(8)
]
# It holds numpy and scipy, as any worker that fits must, so its forks cost what ours do.
FLOOR_WORKER = """
import sys, numpy, scipy.optimize, redis, rq
rq.Worker(["floor"], connection=redis.Redis.from_url(sys.argv[1]), serializer="json").work(
    logging_level="ERROR")
"""


def fit_job(service: Service, number: int, *, wait: bool) -> None:
    # httpx would take several times as much of the cores.
    url, headers = service.client.base_url, {"Prefer": "wait=60"} if wait else {}
    with closing(HTTPConnection(url.host, url.port)) as connection:
        body = BODIES[number % len(BODIES)]
        connection.request("POST", "/v1/jobs", body, headers | {"Content-Type": "application/json"})
        while (job := json.load(connection.getresponse()))["status"] in ("queued", "running"):
            time.sleep(POLL_SECONDS)
            connection.request("GET", f"/v1/jobs/{job['id']}", headers=headers)
    if job["status"] != "succeeded":
        sys.exit(f"A job did not succeed: {job}")


def empty_job(queue: Queue, _: int) -> None:
    job = queue.enqueue("os.getpid")
    while job.get_status() != "finished":
        time.sleep(POLL_SECONDS)


def load(run: Callable[[int], None], jobs: int) -> list[str]:
    """Give jobs a second, and the median and 99th percentile of their seconds."""

    def timed(number: int) -> float:
        started = time.perf_counter()
        run(number)
        return time.perf_counter() - started

    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        seconds = list(pool.map(timed, range(jobs)))
    rate = jobs / (time.perf_counter() - started)
    return [f"{rate:.1f}", *(f"{each:.2f}" for each in np.percentile(seconds, [50, 99]))]


def usage(service: Service) -> np.ndarray:
    """Give each role's milliseconds of processor time so far, and the store's KiB."""
    times = [sum(sum(p.cpu_times()[:4]) for p in service.processes(role)) for role in ROLES]
    return np.array([*(1000 * each for each in times), service.redis.info()["used_memory"] / 1024])


def ours(workers: int, jobs: int, *, wait: bool) -> list[str]:
    with serving(workers) as service:
        run = partial(fit_job, service, wait=wait)
        load(run, CLIENTS)
        before = usage(service)
        figures = load(run, jobs)
        return figures + [f"{each:.1f}" for each in (usage(service) - before) / jobs]


def floor(workers: int, jobs: int) -> list[str]:
    with serving(0) as service:
        command = [sys.executable, "-c", FLOOR_WORKER, service.redis_url]
        started = [subprocess.Popen(command) for _ in range(workers)]
        try:
            queue = Queue("floor", connection=service.redis, serializer=JSONSerializer)
            while Worker.count(queue=queue) < workers:
                time.sleep(0.1)
            return load(partial(empty_job, queue), jobs) + [""] * 4
        finally:
            for worker in started:
                worker.terminate()
                worker.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1000)
    jobs = parser.parse_args().jobs
    cases = {
        "empty RQ job, polled": floor,
        "fit, polled": partial(ours, wait=False),
        "fit, `Prefer: wait`": partial(ours, wait=True),
    }
    costs = [*(f"{role}, ms a job" for role in ROLES), "KiB kept a job"]
    print_table(
        ["job", "workers", "jobs a second", "median, s", "99th percentile, s", *costs],
        [[name, str(n), *measure(n, jobs)] for n in (1, 2) for name, measure in cases.items()],
    )


if __name__ == "__main__":
    main()
