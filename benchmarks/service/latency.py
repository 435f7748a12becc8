"""What the service adds to a fit: a request with `Prefer: wait`, less the same fit in process.

Starts the real `unlinked serve`, whose store syncs each write to disk. The two are timed in turns,
so that both see the same load. Run it on a quiet machine: python -m benchmarks.service.latency
"""

import argparse
import sys
import time
from pathlib import Path

import httpx
import numpy as np

import unlinked
from benchmarks.service.serving import request_body, serving
from unlinked.spec import Spec

TARGET_MS = 60
WARM_UP_ROUNDS = 5
HEADERS = {"Content-Type": "application/json", "Prefer": "wait=60"}


def time_both(client: httpx.Client, body: bytes) -> tuple[float, float]:
    """Give the milliseconds of the fit alone, and of the whole request."""
    spec = Spec.parse_json(body)
    start = time.perf_counter()
    unlinked.fit_spec(spec)
    between = time.perf_counter()
    job = client.post("/v1/jobs", content=body, headers=HEADERS).json()
    end = time.perf_counter()
    if job["status"] != "succeeded":
        sys.exit(f"A job did not succeed: {job}")
    return 1e3 * (between - start), 1e3 * (end - between)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1000, help="the size of each sample")
    parser.add_argument("--rounds", type=int, default=100, help="jobs for each law")
    parser.add_argument("--disk", type=Path, help="a folder on the disk to use (default: TMPDIR)")
    options = parser.parse_args()
    print(f"n = {options.n}, {options.rounds} rounds, milliseconds; target overhead {TARGET_MS}\n")
    print(
        "| noise | fit, median | request, median | overhead, median | overhead, 95th percentile |"
    )
    print("|---|---|---|---|---|")
    for family in ("gaussian", "laplace"):
        with serving(2, options.disk) as service:
            seeds = range(WARM_UP_ROUNDS + options.rounds)
            bodies = (request_body(options.n, family, seed) for seed in seeds)
            times = [time_both(service.client, body) for body in bodies]
        fit, request = np.array(times[WARM_UP_ROUNDS:]).T
        figures = [np.median(fit), np.median(request), *np.percentile(request - fit, [50, 95])]
        print(f"| {family} | " + " | ".join(f"{figure:.1f}" for figure in figures) + " |")


if __name__ == "__main__":
    main()
