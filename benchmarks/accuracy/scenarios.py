"""Curves, noise laws and designs beyond the paper's, and a way to run many draws of each."""

import argparse
import math
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import unlinked
from benchmarks.paper.simulation import CURVES, NOISES
from unlinked.data.arrays import Floats
from unlinked.noise import Discrete, Gamma, GaussianMixture, Law, Uniform

OTHER_CURVES: dict[str, Callable[[Floats], Floats]] = {
    "concave": lambda x: 9 * (1 - np.exp(-x / 3)),
    "convex": lambda x: x**3 / 110,
    "S-shaped": lambda x: 4 * np.tanh((x - 4) / 1.8),
    "kinked": lambda x: np.minimum(1.6 * x, 4.4 + 0.3 * x),
    "with a jump": lambda x: 0.06 * x**2 + 3.5 * (x > 3.7),
    "many steps": lambda x: 1.8 * np.floor(0.7 * x),
    "nearly flat": lambda x: 0.3 * np.sqrt(x),
}
EVERY_CURVE = CURVES | OTHER_CURVES
_SKEW = GaussianMixture.parse({"weights": [0.8, 0.2], "means": [0, 2.2], "sds": [0.6, 1.3]})
LAWS: dict[str, Law] = NOISES | {
    "gamma": Gamma(shape=3.0, scale=3**-0.5),
    "mixture": _SKEW.centred().scaled(1 / _SKEW.spread),
    "uniform": Uniform(half_width=3**0.5),
    "two points": Discrete.parse({"values": [-1, 1], "probabilities": [0.5, 0.5]}),
}


class Scenario(NamedTuple):
    """How samples are made, and what the fit is told of the noise. X is uniform on [0, 10]."""

    curve: str
    n: int
    noise: str
    design: str = "shuffled"
    declared: str | None = None
    factor: float = 1.0
    """The declared sd over the true one."""

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return X, Y, and the true curve at X."""
        curve, x = EVERY_CURVE[self.curve], rng.uniform(0, 10, self.n)
        behind = x if self.design == "shuffled" else rng.uniform(0, 10, self.n)
        return x, curve(behind) + LAWS[self.noise].draw(rng, self.n), curve(x)

    def fit(self, x: Floats, y: Floats, **options: Any) -> unlinked.Fit:
        law = LAWS[self.declared or self.noise].scaled(self.factor)
        return unlinked.fit(x, y, law, design=self.design, **options)


Measure = Callable[[Scenario, np.random.Generator], Sequence[float]]


def options(description: str | None, replications: int, parts: str = "") -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--seed", type=int, default=1221)
    parser.add_argument("--processes", type=int, help="one a core by default")
    if parts:
        parser.add_argument("--parts", default=parts, help=f"any of {parts}")
    return parser.parse_args()


def run(measure: Measure, scenarios: Sequence[Scenario], asked: argparse.Namespace) -> list[Floats]:
    """Return, for each scenario, a row of measurements for each replication."""
    with ProcessPoolExecutor(asked.processes) as pool:
        return list(pool.map(partial(_repeat, measure, asked.seed, asked.replications), scenarios))


def _repeat(measure: Measure, seed: int, count: int, scenario: Scenario) -> Floats:
    rng = np.random.default_rng([seed, zlib.crc32(repr(scenario).encode())])
    return np.array([measure(scenario, rng) for _ in range(count)])


class Figure(NamedTuple):
    """An estimate with its Monte Carlo standard error."""

    value: float
    error: float

    def __str__(self) -> str:
        digits = 3 if self.value < 0.1 else 2
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"


def mean(values: Floats) -> Figure:
    return Figure(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(values.size))


def ratio(above: Floats, below: Floats) -> Figure:
    """Return the ratio of two means over the same draws."""
    value = float(above.mean() / below.mean())
    return Figure(value, mean(above - value * below).error / float(below.mean()))


def summary(figures: Sequence[Figure]) -> str:
    values, errors = np.array(figures).T
    centre = math.exp(np.log(values).mean())
    error = centre * float(np.linalg.norm(errors / values)) / values.size
    return f"Geometric mean {centre:.3f} ± {error:.3f}; largest {max(figures)}."
