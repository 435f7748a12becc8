"""What the file reader adds to polars alone, on clean files. The two are timed in turns.

Run it on a quiet machine: python -m benchmarks.speed.reading [FOLDER]
Given the folder of another version's source, it compares the two readers' CPU time instead.
"""

import io
import statistics
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat

from benchmarks.common import median_seconds, print_table
from unlinked.tables import Reading, read

TARGET = 2
ROUNDS = 21
# It runs in a version's folder. For each path that it is sent, it answers with the CPU seconds.
TIMER = """
import resource, sys
from unlinked.tables import Reading, read

def used():
    both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in both)

for path in sys.stdin:
    data, started = open(path.strip(), "rb").read(), used()
    read(data, Reading(column=1))
    print(used() - started, flush=True)
"""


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


def compare_versions(files: dict[str, bytes], other: Path) -> None:
    """Print the median CPU time of both versions, and the median of their ratios in each round."""
    if not (other / "unlinked" / "tables").is_dir():
        sys.exit(f"{other} holds no source of the reader")
    start = partial(Popen, [sys.executable, "-c", TIMER], stdin=PIPE, stdout=PIPE, text=True)
    with tempfile.NamedTemporaryFile() as file, ExitStack() as stack:
        timers = [stack.enter_context(start(cwd=at)) for at in (other, Path(__file__).parents[2])]

        def timed(timer: Any) -> float:
            print(file.name, file=timer.stdin, flush=True)
            return 1000 * float(timer.stdout.readline())

        def row(name: str) -> list[str]:
            Path(file.name).write_bytes(files[name])
            theirs, ours = np.array([list(map(timed, timers)) for _ in range(ROUNDS)])[1:].T
            times = (f"{np.median(each):.1f}" for each in (theirs, ours))
            return [name, *times, f"{np.median(ours / theirs):.2f}"]

        print_table(["file", "other, CPU ms", "this, CPU ms", "ratio"], map(row, files))


def other_formats(survey: pl.DataFrame) -> dict[str, bytes]:
    part = pd.DataFrame(survey.head(20_000).to_dict(as_series=False))
    with tempfile.NamedTemporaryFile() as file:
        pyreadstat.write_dta(part, file.name)
        stata = Path(file.name).read_bytes()
    return {
        "CSV, 1,000 rows": saved(survey.head(1000).write_csv),
        "JSON, 20,000 rows": saved(survey.head(20_000).write_json),
        "xlsx, 20,000 rows": saved(partial(part.to_excel, index=False)),
        "Stata, 20,000 rows": stata,
    }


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
    files = {f"CSV, a million rows, {name}": saved(it.write_csv) for name, it in csvs.items()}
    files["Parquet, ten million rows"] = saved(pl.DataFrame({"x": long}).write_parquet)
    files["npy, ten million rows"] = saved(lambda stream: np.save(stream, long))
    if len(sys.argv) > 1:
        compare_versions(files | other_formats(survey), Path(sys.argv[1]))
        return
    alone = {
        "CSV": pl.read_csv,
        "Parquet": pl.read_parquet,
        "npy": lambda d: np.load(io.BytesIO(d)),
    }
    times = {name: compare(data, alone[name.partition(",")[0]]) for name, data in files.items()}
    print_table(
        ["file", "library alone, ms", "reader, ms", "ratio"],
        ([name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.2f}"] for name, (a, b) in times.items()),
    )
    worst = max(b / a for name, (a, b) in times.items() if name.startswith("CSV"))
    if worst > TARGET:
        sys.exit(f"A CSV took {worst:.2f} times as long as polars alone; the target is {TARGET}")


if __name__ == "__main__":
    main()
