"""Every noise law: the objective against quadrature, the gap, and the time beside the Gaussian's.

Each law has sd 1 and meets the same curves. A timed fit starts from the law's JSON form, and takes
turns with a Gaussian one. Run it on a quiet machine: python -m benchmarks.laws
"""

import argparse
import statistics
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import unlinked
from benchmarks import oracle
from benchmarks.common import median_seconds, print_table
from benchmarks.oracle_smooth import Floats

Law = dict[str, Any]

_LENGTHS = ("sd", "scale", "half_width", "means", "sds", "values")


def scaled(law: Mapping[str, Any], factor: float) -> Law:
    """Return the JSON form of `factor` times the noise."""
    if law["family"] == "sum":
        return {**law, "parts": [scaled(part, factor) for part in law["parts"]]}
    return {
        **law,
        **{key: np.multiply(law[key], factor).tolist() for key in _LENGTHS if key in law},
    }


def gamma(shape: float, scale: float = 1.0) -> Law:
    return {"family": "gamma", "shape": shape, "scale": scale}


def mixture(weights: list[float], means: list[float], sds: list[float]) -> Law:
    return {"family": "gaussian_mixture", "weights": weights, "means": means, "sds": sds}


def discrete(values: list[float], probabilities: list[float]) -> Law:
    return {"family": "discrete", "values": values, "probabilities": probabilities}


def total(*parts: Law) -> Law:
    return {"family": "sum", "parts": list(parts)}


def _empirical(size: int) -> Law:
    return {"family": "empirical", "values": np.random.default_rng(size).gumbel(size=size).tolist()}


def _at_sd_one(law: Law) -> Law:
    parts = law.get("parts", [law])
    variance = sum(oracle.noise_of(part).distribution.moment(2) for part in parts)
    return scaled(law, variance**-0.5) if variance else law


GAUSSIAN: Law = {"family": "gaussian", "sd": 1.0}
LAPLACE: Law = {"family": "laplace", "sd": 1.0}
UNIFORM: Law = {"family": "uniform", "half_width": 1.0}
COIN = discrete([-1.0, 1.0], [0.5, 0.5])
SKEWED = discrete([0.0, 1.0, 4.3], [0.6, 0.3, 0.1])

LAWS = {"gaussian": GAUSSIAN, "laplace": LAPLACE} | {
    name: _at_sd_one(law)
    for name, law in {
        "mixture, skewed": mixture([0.8, 0.2], [-0.5, 2.0], [0.6, 1.5]),
        "mixture, off-centre": mixture([0.3, 0.3, 0.4], [5.0, 7.0, 8.0], [0.5, 0.5, 1.0]),
        "mixture, one narrow part": mixture([0.7, 0.3], [0.0, 0.5], [1.0, 0.01]),
        "uniform": UNIFORM,
        **{f"gamma {shape:g}": gamma(shape) for shape in (0.3, 1.0, 2.5, 50.0)},
        "discrete, two points": COIN,
        "discrete, skewed": SKEWED,
        **{f"empirical {size:,}": _empirical(size) for size in (30, 1000, 100_000)},
        "none": {"family": "none"},
        "gaussian + laplace": total(GAUSSIAN, LAPLACE),
        "discrete + laplace": total(SKEWED, scaled(LAPLACE, 0.5)),
        "uniform + gamma": total(UNIFORM, gamma(1.5)),
        "discrete + discrete": total(COIN, SKEWED),
    }.items()
}
"""Each has sd 1, but for `none`. The tests hold all of them to the same checks."""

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
