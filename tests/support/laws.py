"""Every family of noise in its JSON form, at sd 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tests.support import oracle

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
