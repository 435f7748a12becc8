"""Every noise law: the objective against quadrature, the gap, and the time beside the Gaussian's.

Each law has sd 1 and meets the same curves. A timed fit starts from the law's JSON form, and takes
turns with a Gaussian one. Run it on a quiet machine: python -m benchmarks.speed.laws
"""

import argparse
import statistics
from functools import partial

import numpy as np

import unlinked
from benchmarks.common import median_seconds, print_table
from tests.support import oracle
from tests.support.laws import GAUSSIAN, LAWS, Law
from tests.support.oracle_smooth import Floats

HEADER = ("law", "objective's error, worst", "gap, worst", "ms", "time / Gaussian's", "worst curve")


def _curves(x: Floats) -> list[Floats]:
    return [x, 0 * x, 5 * np.floor(0.3 * x), np.sign(x - 5) * (x - 5) ** 4 / 120]


def _samples(law: Law, n: int) -> list[tuple[Floats, Floats]]:
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, n)
    noise = oracle.noise_of(law).distribution
    return [(x, curve + noise.rvs(n, rng)) for curve in _curves(x)]


def _row(law: Law, n: int, runs: int) -> list[str]:
    errors, gaps, seconds, ratios = [], [], [], []
    for (x, y), plain in zip(_samples(law, n), _samples(GAUSSIAN, n), strict=True):
        run = partial(unlinked.fit, x, y, law)
        fit = run()
        assert fit.objective is not None
        assert fit.certificate is not None
        levels, counts = zip(*((knot.value, knot.count) for knot in fit.knots), strict=True)
        truth = oracle.contrast(y, levels, counts, law)
        errors.append(abs(fit.objective - truth) / truth if truth else fit.objective)
        gaps.append(fit.certificate.relative_gap)
        seconds.append(median_seconds(run, runs))
        ratios.append(seconds[-1] / median_seconds(partial(unlinked.fit, *plain, GAUSSIAN), runs))
    return [
        f"{max(errors):.0e}",
        f"{max(gaps):.2%}",
        f"{statistics.geometric_mean(seconds) * 1e3:.1f}",
        f"{statistics.geometric_mean(ratios):.1f}",
        f"{max(ratios):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=1000, help="records in each sample")
    parser.add_argument("--runs", type=int, default=9, help="timed fits of each case")
    options = parser.parse_args()
    print_table(HEADER, ([name, *_row(law, options.n, options.runs)] for name, law in LAWS.items()))
    print("\nTimes are geometric means over four curves; the last column is the largest ratio.")


if __name__ == "__main__":
    main()
