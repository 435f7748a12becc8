"""What stalled and waiting uploads cost the API, and what a fit costs a worker in memory.

Run it on a quiet machine: python -m benchmarks.service.crowding
"""

import gzip
import io
import json
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPConnection

import numpy as np
import polars as pl
import psutil

from benchmarks.common import print_table
from benchmarks.service.serving import Service, serving

MIB, N = 2**20, 1_000_000
SHARED = {"shared_columns": ["g"]}
FITS = {
    "`combined`, one shared variable": SHARED,
    "and 20 `imputations`": SHARED | {"imputations": 20},
}


def watch(service: Service, role: str, *tasks: Callable[[], object]) -> tuple[float, list[float]]:
    """Run tasks at once. Give the MiB by which `role` grew at most, and /readyz's times in ms."""
    (own,) = service.processes("worker" if role == "fit" else role)
    sizes, times = [own.memory_info().rss], []
    with ThreadPoolExecutor(len(tasks)) as threads:
        running = [threads.submit(task) for task in tasks]
        while not all(each.done() for each in running):
            start = time.perf_counter()
            service.client.get("/readyz").raise_for_status()
            times.append(1000 * (time.perf_counter() - start))
            with suppress(psutil.Error):
                sizes += [each.memory_info().rss for each in service.processes(role)]
            time.sleep(0.02)
    for each in running:
        each.result()
    return (max(sizes) - sizes[0]) / MIB, times


def stall(service: Service, piece: bytes, count: int, encoding: str) -> None:
    """Send all of a body but its last byte, and hold the connection for two seconds."""
    url = service.client.base_url
    headers = {"Content-Type": "application/json", "Content-Encoding": encoding}
    headers["Content-Length"] = str(len(piece) * count + 1)
    with closing(HTTPConnection(url.host, url.port)) as connection:
        connection.request("POST", "/v1/jobs", [piece] * count, headers)
        time.sleep(2)


def table(n: int, seed: int) -> bytes:
    rng = np.random.default_rng(seed)
    groups = rng.integers(20, size=n)
    frame = pl.DataFrame({"v": groups / 5 + rng.normal(size=n), "g": groups})
    frame.write_csv(stream := io.BytesIO())
    return stream.getvalue()


def fit(service: Service, files: dict[str, bytes], spec: dict[str, object]) -> None:
    form = {"spec": json.dumps(spec | {"x_column": "v", "y_column": "v"})}
    job = service.client.post("/v1/jobs", files=files, data=form).raise_for_status().json()
    while job["status"] in ("queued", "running"):
        job = service.client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "wait=60"}).json()
    assert job["status"] == "succeeded", job


def main() -> None:
    blank, rows = b" " * MIB, []
    packed = gzip.compress(blank)
    with serving(1) as service:
        upload = partial(service.client.post, "/v1/columns", files={"file": table(50_000, 0)})
        for name, (task, count) in {
            "4 stalled gzip bodies": (partial(stall, service, packed, 400, "gzip"), 4),
            "4 stalled plain bodies": (partial(stall, service, blank, 400, "identity"), 4),
            "70 files at once": (lambda: upload().raise_for_status(), 70),
        }.items():
            grown, times = watch(service, "API", *[task] * count)
            rows.append(
                [name, *(f"{it:.0f}" for it in (grown, statistics.median(times), max(times)))]
            )
        print_table(["load", "API's growth, MiB", "/readyz, median ms", "/readyz, worst ms"], rows)

        files, rows = {"x": table(N, 1), "y": table(N, 2)}, []
        for name, spec in FITS.items():
            grown = watch(service, "fit", partial(fit, service, files, spec))[0]
            rows.append([name, f"{grown:.0f}", f"{grown * MIB / (2 * 8 * N):.0f}"])
        print_table(["fit", "worker's growth, MiB", "times the values' size"], rows)


if __name__ == "__main__":
    main()
