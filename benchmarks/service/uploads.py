"""What reading in a child process adds to an upload. The two ways are timed in turns.

One API runs in this process, and reads each file in a child or, for comparison, in its own thread.
Run it on a quiet machine: python -m benchmarks.service.uploads
"""

import io
import json
import secrets
import statistics
import time
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
import polars as pl
from fastapi.testclient import TestClient

from benchmarks.common import print_table
from benchmarks.service.serving import serving
from service.app import create_app
from service.http.parsing import READERS
from service.settings import Settings

ROUNDS = {1000: 100, 1_000_000: 7}
SPEC = {"spec": json.dumps({"noise": {"family": "gaussian", "sd": 0.5}})}


def milliseconds(client: TestClient, data: bytes, apart: bool) -> float:
    """Time a job of two files until it is accepted."""
    in_place = patch.object(READERS, "call", lambda _, function, *given: function(*given))
    with nullcontext() if apart else in_place:
        start = time.perf_counter()
        reply = client.post("/v1/jobs", files={"x": data, "y": data}, data=SPEC)
        took = time.perf_counter() - start
    client.delete(reply.raise_for_status().headers["Location"])
    return 1000 * took


def main() -> None:
    rng, rows = np.random.default_rng(0), []
    with serving(0) as service:
        settings = Settings(redis_url=service.redis_url, seal_key=secrets.token_hex(32))
        local = {"base_url": "http://127.0.0.1", "client": ("127.0.0.1", 1)}
        with TestClient(create_app(settings), **local) as client:
            for n, rounds in ROUNDS.items():
                frame = pl.DataFrame({"value": rng.normal(size=n)})
                for form, write in (("CSV", frame.write_csv), ("Parquet", frame.write_parquet)):
                    write(stream := io.BytesIO())
                    timed = partial(milliseconds, client, stream.getvalue())
                    times = [(timed(False), timed(True)) for _ in range(rounds + 1)]
                    own, apart = map(statistics.median, zip(*times[1:], strict=True))
                    figures = f"{own:.1f}", f"{apart:.1f}", f"{apart / own:.2f}"
                    rows.append([f"{form}, {n:,} rows", *figures])
    print_table(["two files", "in the API's process, ms", "in a child, ms", "ratio"], rows)


if __name__ == "__main__":
    main()
