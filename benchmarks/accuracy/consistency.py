"""`combined` on simulations: how its error falls with n, and how near it comes to a linked fit.

Run: python -m benchmarks.accuracy.consistency
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import isotonic_regression

import unlinked
from benchmarks.accuracy.unlinking import geometric_mean
from benchmarks.common import print_table
from unlinked.data.arrays import Floats

DRAWS = 8
CURVES: dict[str, Callable[[Floats], Floats]] = {
    "line": lambda x: x / 2,
    "concave": lambda x: 2 * np.log1p(x),
    "S-shaped": lambda x: 2 * np.tanh(x - 5),
    "convex, falling": lambda x: 6 * np.exp(-x / 2),
    "steps": lambda x: 2 * np.floor(0.3 * x),
}


def smooth_linked(x: Floats, y: Floats) -> Floats:
    """A cubic smoothing spline on 100 group means, with its penalty by GCV, made monotone."""
    order = x.argsort()
    at, means = (np.array([part.mean() for part in np.array_split(v[order], 100)]) for v in (x, y))
    fitted = np.empty(x.size)
    rising = means[-20:].mean() > means[:20].mean()
    fitted[order] = isotonic_regression(
        make_smoothing_spline(at, means)(x[order]), increasing=rising
    ).x
    return fitted


def errors(curve: Callable[[Floats], Floats], n: int, size: int, seed: int) -> tuple[float, float]:
    """Return the errors of `combined` on cells of this size (0 for links), and a spline's."""
    rng = np.random.default_rng([seed, n])
    x, cells = rng.uniform(0, 10, n), np.arange(n) // max(size, 1)
    y, rows = curve(x) + rng.normal(size=n), rng.permutation(n)
    evidence = {"x_shared": {"cell": cells}, "y_shared": {"cell": cells[rows]}}
    fit = unlinked.fit(x, y[rows], **evidence if size else {"links": {"x": rows, "y": range(n)}})
    ours, linked = (
        np.sqrt(np.mean((f - curve(x)) ** 2)) for f in (fit.predict(x), smooth_linked(x, y))
    )
    return ours, linked


def main() -> None:
    cases = [(1000, 5), (4000, 5), (16_000, 5), (64_000, 5), (1000, 1), (16_000, 1)]
    cases += [(1000, 0), (16_000, 0)]
    found = np.array(
        [
            [
                np.mean([errors(curve, *case, seed) for seed in range(DRAWS)], axis=0)
                for case in cases
            ]
            for curve in CURVES.values()
        ]
    )
    table = np.hstack((found[:, :4, 0], found[:, 4:, 0] / found[:, 4:, 1]))
    rows = zip([*CURVES, "geometric mean"], [*table, geometric_mean(table)], strict=True)
    names = {5: "cells of 5", 1: "cells of 1 (ratio)", 0: "right links (ratio)"}
    header = [f"{names[size]}, n = {n:,}" for n, size in cases]
    print_table(["curve", *header], ([name, *(f"{v:.3f}" for v in row)] for name, row in rows))


if __name__ == "__main__":
    main()
