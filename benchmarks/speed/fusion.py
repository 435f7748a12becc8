"""The CPU time and memory of imputations, beside the fit alone and microimpute's `QRF`.

Run: python -m benchmarks.speed.fusion [PYTHON], where PYTHON is an interpreter with microimpute.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

import unlinked
from benchmarks.common import print_table
from benchmarks.speed.combined import shared

# Like ours, its time leaves out imports and reading, and follows a small run.
QRF = """
import sys, time
import pandas as pd
from microimpute.models import QRF

x, y = map(pd.read_csv, sys.argv[1:])
shared = list(y.columns.drop("y"))
for rows in (200, len(x)):
    started = time.process_time()
    QRF().fit(y[:rows], shared, ["y"]).predict(x[:rows])
print(time.process_time() - started)
"""


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def at_scale(n: int) -> list[str]:
    fit = partial(unlinked.fit, **shared(n, (10, 10, 10))[0])
    alone, fused = seconds(fit), seconds(partial(fit, imputations=5))
    tracemalloc.start()
    fit(imputations=5)
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return [f"{n:,}", f"{alone:.2f}", f"{fused:.2f}", f"{fused / alone:.1f}", f"{peak:.0f}"]


def side_by_side(python: str | None) -> list[list[str]]:
    spec = shared(6000, (10, 5, 4))[0]
    x, y = (pl.DataFrame({side: spec[side], **spec[f"{side}_shared"]}) for side in "xy")
    fuse = partial(unlinked.fuse, x="x", y="y", shared=list(spec["x_shared"]), imputations=20)
    fuse(x[:200], y[:200])
    rows = [["20 imputations, joined", f"{seconds(lambda: fuse(x, y).to_frame()):.2f}"]]
    if python:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, name) for name in ("x.csv", "y.csv")]
            x.write_csv(paths[0])
            y.write_csv(paths[1])
            printed = subprocess.check_output([python, "-I", "-c", QRF, *paths])
        rows.append(["one by microimpute's QRF", f"{float(printed.split()[-1]):.2f}"])
    return rows


def main() -> None:
    print_table(["6,000 records", "CPU seconds"], side_by_side(next(iter(sys.argv[1:]), None)))
    print()
    header = ["records", "fit, CPU seconds", "with five imputations", "ratio", "peak MiB"]
    print_table(header, map(at_scale, (250_000, 10**6)))


if __name__ == "__main__":
    main()
