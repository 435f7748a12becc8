"""Runs many jobs through `unlinked serve` while its processes are killed at random.

Fails if a job is lost, stuck or wrong, a key is left behind, or memory grows:
python -m benchmarks.service.soak
"""

import argparse
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import httpx
import psutil

from benchmarks.common import print_table
from benchmarks.service.serving import ROLES, Service, serving

PATIENCE_SECONDS = 90
GROWTH_MIB = 16
STANDING_KEYS = (b"rq:worker", b"rq:queues", b"unlinked:metrics")


def kill_at_random(service: Service, stop: threading.Event, kills: Counter[str]) -> None:
    rng = random.Random(1)
    while True:
        for role in rng.sample(["fit", "fit", "fit", *ROLES], 6):
            if stop.wait(rng.uniform(0.5, 3)):
                return
            while not (found := service.processes(role)):
                if stop.wait(0.005):
                    return
            with suppress(psutil.NoSuchProcess):
                rng.choice(found).kill()
                kills[role] += 1


def insist(client: httpx.Client, method: str, path: str, **options: Any) -> httpx.Response:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if (reply := client.request(method, path, **options)).status_code != 503:
                return reply
        time.sleep(0.1)
    sys.exit("The service did not come back.")


def run_job(client: httpx.Client, number: int) -> str:
    """Submit a job whose curve is its own, check that, and delete it."""
    levels = [number + 10 * step for step in range(5)]
    spec = {"x": [4, 2, 0, 1, 3], "y": levels, "noise": {"family": "gaussian", "sd": 0.1}}
    reply = insist(client, "POST", "/v1/jobs", json=spec, headers={"Idempotency-Key": str(number)})
    path = f"/v1/jobs/{reply.raise_for_status().json()['id']}"
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        reply = insist(client, "GET", path, headers={"Prefer": "wait=10"})
        if reply.status_code == 404:
            return "lost"
        job = reply.raise_for_status().json()
        if job["status"] not in ("queued", "running"):
            insist(client, "DELETE", path)
            knots = job["result"]["knots"] if job["result"] else []
            return "right" if [round(knot["value"]) for knot in knots] == levels else "wrong"
    return "stuck"


def memory(service: Service) -> dict[str, float]:
    sizes = {"supervisor": service.supervisor.memory_info().rss}
    sizes["store"] = service.redis.info()["used_memory"]
    for role in ("API", "worker"):
        sizes[role] = max(each.memory_info().rss for each in service.processes(role))
    return {name: size / 2**20 for name, size in sizes.items()}


def soak(service: Service, jobs: int) -> bool:
    outcomes: Counter[str] = Counter()
    kills: Counter[str] = Counter()

    def run(count: int) -> None:
        first = outcomes.total()
        with ThreadPoolExecutor(16) as pool:
            outcomes.update(
                pool.map(lambda n: run_job(service.client, n), range(first, first + count))
            )

    # A restart would hide a leak, so memory is also compared before any kill.
    run(jobs // 20)
    before = memory(service)
    run(jobs // 4)
    after = memory(service)
    stop = threading.Event()
    killer = threading.Thread(target=kill_at_random, args=(service, stop, kills))
    killer.start()
    try:
        run(jobs)
    finally:
        stop.set()
        killer.join()
    insist(service.client, "GET", "/readyz")
    time.sleep(3)  # a round of the workers' maintenance
    strays = [key for key in service.redis.scan_iter() if not key.startswith(STANDING_KEYS)]
    end = memory(service)
    rows = [["jobs before the kills; among them", f"{outcomes.total() - jobs:,}; {jobs:,}"]]
    rows += [[f"kills: {role}", str(count)] for role, count in sorted(kills.items())]
    rows += [
        [f"jobs {name}", f"{outcomes[name]:,}"] for name in ("right", "wrong", "lost", "stuck")
    ]
    rows.append(["stray keys", str(len(strays))])
    for name in before:
        sizes = "; ".join(f"{each[name]:.1f}" for each in (before, after, end))
        rows.append([f"{name}, MiB: warm; before the kills; at the end", sizes])
    print_table(["soak", "measured"], rows)
    growth = max(each[name] - before[name] for name in before for each in (after, end))
    return outcomes.keys() == {"right"} and not strays and growth < GROWTH_MIB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    jobs = parser.parse_args().jobs
    with serving(2) as service:
        passed = soak(service, jobs)
    sys.exit(0 if passed else "The soak failed.")


if __name__ == "__main__":
    main()
