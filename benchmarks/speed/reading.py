"""What the file reader adds to polars alone, on clean files. The two are timed in turns.

Run it on a quiet machine: python -m benchmarks.speed.reading
"""

import io
import statistics
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from benchmarks.common import median_seconds, print_table
from unlinked.tables import Reading, read

TARGET = 2
ROUNDS = 21


def saved(write: Callable[[io.BytesIO], object]) -> bytes:
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def compare(data: bytes, alone: Callable[[bytes], object]) -> tuple[float, float]:
    """Give the milliseconds of the library alone, and of the reader."""
    works = partial(alone, data), partial(read, data, Reading(column=1))
    rounds = [[1000 * median_seconds(work, 1) for work in works] for _ in range(ROUNDS)]
    theirs, ours = map(statistics.median, zip(*rounds, strict=True))
    return theirs, ours


def main() -> None:
    rng = np.random.default_rng(0)
    long = rng.lognormal(7, 1, 10_000_000)
    n = 1_000_000
    survey = pl.DataFrame(
        {
            "income": long[:n].round(2),
            "weight": rng.uniform(1, 50, n).round(3),
            "region": rng.choice(["north", "south", "east", "west"], n),
        }
    )
    csvs = {
        "one column": pl.DataFrame({"x": long[:n]}),
        "whole numbers": pl.DataFrame({"x": long[:n].astype(int)}),
        "three columns": survey,
    }
    times = {
        f"CSV, a million rows, {name}": compare(saved(frame.write_csv), pl.read_csv)
        for name, frame in csvs.items()
    }
    worst = max(ours / theirs for theirs, ours in times.values())
    parquet = saved(pl.DataFrame({"x": long}).write_parquet)
    times["Parquet, ten million rows"] = compare(parquet, pl.read_parquet)
    npy = saved(lambda stream: np.save(stream, long))
    times["npy, ten million rows"] = compare(npy, lambda data: np.load(io.BytesIO(data)))
    print_table(
        ["file", "library alone, ms", "reader, ms", "ratio"],
        ([name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.2f}"] for name, (a, b) in times.items()),
    )
    if worst > TARGET:
        sys.exit(f"A CSV took {worst:.2f} times as long as polars alone; the target is {TARGET}")


if __name__ == "__main__":
    main()
