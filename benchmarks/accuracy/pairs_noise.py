"""The bias of the noise's sd as `from_pairs` estimates it. The true sd is 1.

Run: python -m benchmarks.accuracy.pairs_noise
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import isotonic_regression

from benchmarks.common import print_table
from unlinked import Pairs
from unlinked.data.arrays import Floats
from unlinked.evidence.residuals import of_pairs

RUNS = 2000
CURVES: dict[str, Callable[[Floats], Floats]] = {
    "0": np.zeros_like,
    "x": lambda x: x,
    "5x": lambda x: 5 * x,
    "a step of 6": lambda x: np.where(x > 5, 6.0, 0.0),
}


def mean_sds(curve: Callable[[Floats], Floats], n: int) -> str:
    """Return the mean estimate, and in brackets the mean sd of the plain residuals."""
    rng, sds = np.random.default_rng(0), []
    for _ in range(RUNS):
        x = np.sort(rng.uniform(0, 10, n))
        y = curve(x) + rng.normal(size=n)
        plain = np.std(y - isotonic_regression(y).x)
        sds.append((of_pairs(Pairs(x=x, y=y), "increasing").sd, plain))
    return "{:.2f} ({:.2f})".format(*np.mean(sds, axis=0))


if __name__ == "__main__":
    rows = [[str(n), *(mean_sds(curve, n) for curve in CURVES.values())] for n in (20, 50, 200)]
    print_table(["pairs", *(f"m = {name}" for name in CURVES)], rows)
