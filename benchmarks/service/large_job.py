"""Ten million values a side, end to end, while another process asks /healthz every 10 ms.

Run it on a quiet machine: python -m benchmarks.service.large_job
"""

import argparse
import io
import multiprocessing
import sys
import time
from collections.abc import Callable
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from typing import Any

import httpx
import numpy as np
import polars as pl
from pydantic_core import to_json

import unlinked
from benchmarks.common import print_table
from benchmarks.service.serving import Service, serving
from unlinked.data.arrays import Floats

TARGET_MS = 250
NOISE = {"family": "laplace", "sd": 1}
WRITERS: dict[str, Callable[[io.BytesIO, Floats], object]] = {
    "npy": np.save,
    "Parquet": lambda file, values: pl.DataFrame({"v": values}).write_parquet(file),
    "CSV": lambda file, values: pl.DataFrame({"v": values}).write_csv(file),
}


def probe(port: int, parent: Connection) -> None:
    connection, waits = HTTPConnection("127.0.0.1", port), []
    parent.send("ready")
    while not parent.poll(0.01):
        started = time.perf_counter()
        connection.request("GET", "/healthz")
        connection.getresponse().read()
        waits.append(1000 * (time.perf_counter() - started))
    parent.send(waits)


def body(form: str, samples: dict[str, Floats]) -> dict[str, Any]:
    if form not in WRITERS:
        spec = {name: values.tolist() for name, values in samples.items()} | {"noise": NOISE}
        # As a file, like the others: given bytes, httpx copies the rest after each partial write.
        content = io.BytesIO(to_json(spec))
        return {"content": content, "headers": {"Content-Type": "application/json"}}
    files = {name: io.BytesIO() for name in samples}
    for name, file in files.items():
        WRITERS[form](file, samples[name])
    return {"files": files, "data": {"spec": to_json({"noise": NOISE}).decode()}}


def run(service: Service, request: httpx.Request) -> tuple[dict[str, Any], list[float]]:
    """Give the job; the seconds to its 202 and to its end; and two of /healthz's milliseconds."""
    here, there = multiprocessing.Pipe()
    arguments = service.client.base_url.port, there
    prober = multiprocessing.get_context("spawn").Process(target=probe, args=arguments, daemon=True)
    prober.start()
    here.recv()
    started = time.perf_counter()
    path = service.client.send(request).raise_for_status().headers["Location"]
    stored = time.perf_counter() - started
    job = service.client.get(path, headers={"Prefer": "wait=60"}).json()
    ended = time.perf_counter() - started
    here.send("stop")
    waits = here.recv()
    return job, [stored, ended, float(np.median(waits)), max(waits)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=10_000_000)
    n = parser.parse_args().n
    rng = np.random.default_rng(0)
    samples = {"x": rng.uniform(0, 10, n), "y": rng.uniform(0, 10, n) + rng.laplace(0, 0.5**0.5, n)}
    expected = unlinked.fit(samples["x"], samples["y"], noise=NOISE).objective
    rows, worst = [], 0.0
    for form in (*WRITERS, "JSON body"):
        with serving(2) as service:
            request = service.client.build_request("POST", "/v1/jobs", **body(form, samples))
            job, figures = run(service, request)
        if not job["result"] or not np.isclose(job["result"]["objective"], expected, atol=0):
            sys.exit(f"The job from {form} did not give the local fit: {job['error']}")
        size = int(request.headers["Content-Length"]) / 2**20
        rows.append([form, f"{size:.0f}", *(f"{each:.1f}" for each in figures)])
        worst = max(worst, figures[-1])
    waits = ["/healthz, median ms", "/healthz, worst ms"]
    print_table(["form", "MiB", "to the 202, s", "to the result, s", *waits], rows)
    if worst > TARGET_MS:
        sys.exit(f"/healthz took {worst:.0f} ms; the target is {TARGET_MS}")


if __name__ == "__main__":
    main()
