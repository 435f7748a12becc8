"""What the benchmarks share: timing, the reference cases and Markdown tables."""

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path


def reference_dir() -> Path:
    """Return the folder of reference cases, or end the run with the reason for skipping it."""
    folder = os.environ.get("UNLINKED_REFERENCE_DIR")
    if not folder:
        print("Skipped: UNLINKED_REFERENCE_DIR does not name a folder of reference cases.")
        sys.exit()
    return Path(folder)


def median_seconds(work: Callable[[], object], runs: int) -> float:
    """Time `work`, after one run that loads whatever it needs."""
    work()
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table whose first column names the rows and whose others hold numbers."""
    for row in chain([header, ["---", *["---:"] * (len(header) - 1)]], rows):
        print(f"| {' | '.join(row)} |", flush=True)
