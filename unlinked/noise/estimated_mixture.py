"""A Gaussian mixture for a sample of the noise: EM from fixed starts, with its size by BIC."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.samples import Sample

_MOST_COMPONENTS = 5
_DRAWS_PER_COMPONENT = 8
_MOST_STEPS = 400
_CELLS = 200


class Mixture(NamedTuple):
    """The components, in sds of the sample."""

    weights: Floats
    means: Floats
    variances: Floats


class _Cells(NamedTuple):
    """A sample in narrow groups, so that a step of EM costs the same at any size."""

    masses: Floats
    means: Floats
    variances: Floats


def fit_mixture(values: Floats, sample: Sample, n: float, *, symmetric: bool) -> Mixture:
    """Fit to `sample`, whose standardised `values` hold as much as `n` independent draws.

    The mixture has mean zero and variance one, like the values.
    """
    cells = _cells(values, sample)
    # The likelihood has no maximum unless components are kept from shrinking onto single values.
    floor = max(0.05**2, 1 / n)
    best = Mixture(np.ones(1), np.zeros(1), np.ones(1))
    best_score = _expect(cells, best)[0] * n - (1 if symmetric else 2) * math.log(n) / 2
    for size in range(2, min(_MOST_COMPONENTS, int(n) // _DRAWS_PER_COMPONENT) + 1):
        if size > best.weights.size + 2:
            break
        for start, mirror, free in _starts(cells, size):
            likelihood, found = _climb(cells, start, mirror if symmetric else None, floor, n)
            score = likelihood * n - (free if symmetric else 3 * size - 1) * math.log(n) / 2
            if score > best_score:
                best, best_score = found, score
    means = best.means - (0.0 if symmetric else best.weights @ best.means)
    variance = best.weights @ (means**2 + best.variances)
    return Mixture(best.weights, means / math.sqrt(variance), best.variances / variance)


def _cells(values: Floats, sample: Sample) -> _Cells:
    """Cut at quantiles, which resolves peaks, and at fixed places, which resolves the tails."""
    low, high = math.asinh(values[0]), math.asinh(values[-1])
    fixed = np.sinh(np.linspace(low, high, _CELLS, endpoint=False))
    quantiles = sample.position(np.arange(_CELLS) / _CELLS)
    starts = np.union1d(quantiles, values[:-1].searchsorted(fixed))
    each = sample.masses()
    masses = np.add.reduceat(each, starts)
    means = np.add.reduceat(each * values, starts) / masses
    squares = np.add.reduceat(each * values**2, starts) / masses
    return _Cells(masses, means, np.maximum(squares - means**2, 0))


def _starts(cells: _Cells, size: int) -> Iterator[tuple[Mixture, Indices, int]]:
    """Give starts, each with its components' mirror images and its parameters if symmetric."""
    places, equal = np.arange(size), np.full(size, 1 / size)
    yield Mixture(equal, np.zeros(size), np.geomspace(0.2, 3, size)), places, 2 * size - 1
    side_by_side = cells.means[cells.masses.cumsum().searchsorted((places + 0.5) / size)]
    yield Mixture(equal, side_by_side, equal / size), places[::-1], (3 * size - 1) // 2


def _expect(cells: _Cells, mixture: Mixture) -> tuple[float, Floats]:
    """Return the mean log-likelihood, less a constant, and each component's mass in each cell."""
    weights, means, variances = (part[:, None] for part in mixture)
    squares = (cells.means - means) ** 2 + cells.variances
    logs = np.log(weights / np.sqrt(variances)) - squares / (2 * variances)
    top = logs.max(axis=0)
    # The lower limit keeps every component alive, so that nothing divides by zero.
    parts = np.exp(np.maximum(logs - top, -100))
    total = parts.sum(axis=0)
    return float(cells.masses @ (top + np.log(total))), parts * (cells.masses / total)


def _climb(
    cells: _Cells, mixture: Mixture, mirror: Indices | None, floor: float, n: float
) -> tuple[float, Mixture]:
    likelihood, parts = _expect(cells, mixture)
    for _ in range(_MOST_STEPS):
        weights, sums = parts.sum(axis=1), parts @ cells.means
        squares = parts @ (cells.means**2 + cells.variances)
        if mirror is not None:
            weights, squares = (weights + weights[mirror]) / 2, (squares + squares[mirror]) / 2
            sums = (sums - sums[mirror]) / 2
        means = sums / weights
        mixture = Mixture(weights, means, np.maximum(squares / weights - means**2, floor))
        before, (likelihood, parts) = likelihood, _expect(cells, mixture)
        if (likelihood - before) * n < 1e-3:
            break
    return likelihood, mixture
