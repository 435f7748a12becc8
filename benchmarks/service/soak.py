"""Runs many jobs through `unlinked serve` while its processes are killed at random.

It does so on the embedded store, and on a primary and a replica that also fail over.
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
import numpy as np
import psutil

import unlinked
from benchmarks.common import print_table
from benchmarks.service.replicated import Replicated, replicated
from benchmarks.service.serving import ROLES, Service, serving

PATIENCE_SECONDS = 90
GROWTH_MIB = 16
STANDING_KEYS = (b"rq:worker", b"rq:queues", b"unlinked:metrics")


def kill_at_random(
    service: Service, pair: Replicated | None, stop: threading.Event, kills: Counter[str]
) -> None:
    rng = random.Random(1)
    faults = ["fit", "fit", "fit", *ROLES, *(["failover"] * 2 if pair else [])]
    while True:
        for role in rng.sample(faults, len(faults)):
            # A child that keeps dying is restarted ever later, and the jobs would get no turn.
            insist(service.client, "GET", "/readyz")
            if stop.wait(rng.uniform(0.5, 3)):
                return
            if pair and role in ("failover", "store"):
                (pair.crash if role == "store" else pair.fail_over)()
                kills[role] += 1
                continue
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


def job_of(number: int) -> tuple[dict[str, Any], list[float]]:
    """Make a job whose curve is its own, and give that curve's values.

    One in ten has shared variables, and one in ten has links. Those are fitted here too.
    """
    if number % 10 > 1:
        levels = [number + 10.0 * step for step in range(5)]
        return {
            "x": [4, 2, 0, 1, 3],
            "y": levels,
            "noise": {"family": "gaussian", "sd": 0.1},
        }, levels
    rng, rows = np.random.default_rng(number), np.arange(300)
    group = rng.integers(8, size=rows.size)
    x = group + rng.normal(size=rows.size)
    spec: dict[str, Any] = {"x": x.tolist(), "y": (number + 5 * rng.normal(x)).tolist()}
    if number % 10:
        spec |= {f"{side}_shared": {"group": group.tolist()} for side in "xy"}
    else:
        wrong = np.roll(rows[:60], 1)
        spec["links"] = {"x": rows.tolist(), "y": [*wrong.tolist(), *rows[60:].tolist()]}
    return spec, [knot.value for knot in unlinked.fit(**spec).knots]


def run_job(client: httpx.Client, number: int) -> str:
    """Submit a job, check its curve, and delete it."""
    spec, expected = job_of(number)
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
            values = [knot["value"] for knot in job["result"]["knots"]] if job["result"] else []
            right = len(values) == len(expected) and np.allclose(values, expected, 0, 0.05)
            return "right" if right else "wrong"
    return "stuck"


def memory(service: Service) -> dict[str, float]:
    sizes = {"supervisor": service.supervisor.memory_info().rss}
    sizes["store"] = service.redis.info()["used_memory"]
    for role in ("API", "worker"):
        sizes[role] = max(each.memory_info().rss for each in service.processes(role))
    return {name: size / 2**20 for name, size in sizes.items()}


def soak(service: Service, jobs: int, pair: Replicated | None = None) -> bool:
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
    with ThreadPoolExecutor(1) as pool:
        killer = pool.submit(kill_at_random, service, pair, stop, kills)
        try:
            run(jobs)
        finally:
            stop.set()
        killer.result()
    service.redis.connection_pool.disconnect()
    insist(service.client, "GET", "/readyz")
    time.sleep(3)  # a round of the workers' maintenance
    strays = [key for key in service.redis.scan_iter() if not key.startswith(STANDING_KEYS)]
    end = memory(service)
    rows = [["jobs before the kills; among them", f"{outcomes.total() - jobs:,}; {jobs:,}"]]
    rows += [
        ["failovers" if role == "failover" else f"kills: {role}", str(count)]
        for role, count in sorted(kills.items())
    ]
    rows += [
        [f"jobs {name}", f"{outcomes[name]:,}"] for name in ("right", "wrong", "lost", "stuck")
    ]
    rows.append(["stray keys", str(len(strays))])
    for name in before:
        sizes = "; ".join(f"{each[name]:.1f}" for each in (before, after, end))
        rows.append([f"{name}, MiB: warm; before the kills; at the end", sizes])
    print_table(["soak", "replicated" if pair else "embedded"], rows)
    growth = max(each[name] - before[name] for name in before for each in (after, end))
    return outcomes.keys() == {"right"} and not strays and growth < GROWTH_MIB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
    jobs = parser.parse_args().jobs
    with serving(2) as service:
        passed = soak(service, jobs)
    with replicated() as pair, serving(2, url=pair.url) as service:
        passed &= soak(service, jobs, pair)
    sys.exit(0 if passed else "The soak failed.")


if __name__ == "__main__":
    main()
