"""Contrast and speed against UMR 1.1.0, the R package of the method's authors.

UMR is not run here. Each case holds its time from the median start, and the time of a yardstick
sort beside that run; the same sort, timed here, carries the time to this machine. Our contrast
comes from quadrature. Our time is all of `unlinked.fit`, which holds BLAS to one thread.
Run it on a quiet machine: UNLINKED_REFERENCE_DIR=... python -m benchmarks.speed.umr
"""

import argparse
import statistics
from collections import defaultdict
from functools import partial

import numpy as np

import unlinked
from benchmarks.common import median_seconds, print_table, reference_dir
from tests.support import oracle
from tests.support.umr import umr_cases

HEADER = ("case", "contrast / UMR's best", "gap", "ms", "UMR's ms, carried", "speed-up")


def yardstick() -> None:
    """Do the work that was timed beside UMR."""
    np.sort(np.random.default_rng(0).random(1_000_000), kind="stable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=101, help="timed fits of each case")
    runs = parser.parse_args().runs
    rows, speedups = [], defaultdict(list)
    for name, case in umr_cases(reference_dir()).items():
        x, y, peer = np.array(case["x"]), np.array(case["y"]), case["peer"]
        run = partial(unlinked.fit, x, y, case["noise"])
        fit = run()
        assert fit.certificate is not None
        levels, counts = zip(*((knot.value, knot.count) for knot in fit.knots), strict=True)
        contrast = oracle.contrast(y, levels, counts, case["noise"])
        ours = median_seconds(run, runs)
        theirs = peer["seconds"] * median_seconds(yardstick, 5) / peer["yardstick_seconds"]
        speedups[y.size].append(theirs / ours)
        rows.append(
            (
                name,
                f"{contrast / peer['best_objective']:.4f}",
                f"{fit.certificate.relative_gap:.2%}",
                f"{ours * 1e3:.2f}",
                f"{theirs * 1e3:,.0f}",
                f"{theirs / ours:,.0f}",
            )
        )
    print_table(HEADER, rows)
    print("\nSpeed-up over UMR's median start, in geometric mean:\n")
    for n, ratios in speedups.items():
        print(f"- n = {n:,}: {statistics.geometric_mean(ratios):,.0f} times")


if __name__ == "__main__":
    main()
