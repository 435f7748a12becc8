"""A model of the computation behind the paper's deconvolution column, to explain its figures.

The authors' package UMR calls the R package decon, whose arithmetic departs from the published
estimator in the three ways marked below. This restates that arithmetic for noise of sd 1. It is
evidence for docs/evidence/paper-tables.md, and no part of the product.
"""

import numpy as np
from scipy import stats

from benchmarks.paper.simulation import Draw
from unlinked.data.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_FACTORS = np.linspace(0.5, 2, 101)[1:, None]
_POINTS = 256


def error(sample: Draw, noise: str) -> float:
    """Return the mean squared error, without the last value of X, whose quantile is infinite."""
    y = sample.y
    grid, cdf = _laplace(y) if noise == "Laplace" else _gaussian(y)
    cdf = np.maximum.accumulate(cdf.clip(0, 1))
    levels = np.interp(np.arange(1, y.size) / y.size, cdf, grid)
    return float(np.mean((levels - np.sort(sample.truth)[:-1]) ** 2))


def _grid(y: Floats, bandwidth: float) -> Floats:
    return np.linspace(y.min() - 3 * bandwidth, y.max() + 3 * bandwidth, _POINTS)


def _laplace(y: Floats) -> tuple[Floats, Floats]:
    # First departure: the sd is used as the scale, which doubles the noise's variance.
    n, t, pilot = y.size, 2 * _NODES + 2, (5 / y.size) ** (1 / 9)
    h = pilot * _FACTORS
    # Second: one record stands for Y's spectrum, and the term that penalises a small bandwidth
    # for following it is lost to an integer division.
    power = (np.cos(t * y[-1]) * (1 + t**2)) ** 2 * np.exp(-((pilot * t) ** 2))
    variance = np.exp(-(t**2)) * (1 + (t / h) ** 2) ** 2 / (n * h)
    best = h[np.argmin((variance - 2 * power * np.exp(-((h * t) ** 2) / 2)) @ _WEIGHTS), 0]
    grid = _grid(y, best)
    z = (grid[:, None] - y) / best
    return grid, (stats.norm.cdf(z) + z * np.exp(-z * z / 2) / (2 * np.pi) ** 0.5 / best**2).mean(1)


def _gaussian(y: Floats) -> tuple[Floats, Floats]:
    n, t, pilot = y.size, _NODES, np.sqrt(2 / np.log(y.size))
    h = pilot * _FACTORS
    # Third: only the real part of Y's spectrum is used, and only up to a frequency of 1.
    power = (1 - (pilot * t) ** 2) ** 6 * np.cos(t[:, None] * y).mean(1) ** 2 * np.exp(t**2)
    kernel = (1 - (h * t) ** 2) ** 3
    variance = (1 - t**2) ** 6 * np.exp((t / h) ** 2) / (n * h)
    best = h[np.argmin((variance + power * kernel * ((1 - 1 / n) * kernel - 2)) @ _WEIGHTS), 0]
    grid, u = _grid(y, best), (t + 1) / 2
    spectrum = np.exp(-1j * u[:, None] * y / best).mean(1) * np.exp((u / best) ** 2 / 2)
    waves = (np.exp(1j * grid[:, None] * u / best) * spectrum).imag
    return grid, 0.5 + waves @ (_WEIGHTS * (1 - u**2) ** 3 / u) / (2 * np.pi)
