"""Pairing the two sides within their cells, more or less closely."""

from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.evidence.records import means_by, ratio, sums_by


class Ranked(NamedTuple):
    """Records in rising order of their cell, and within it of their value. No cell is empty."""

    cells: Indices
    values: Floats
    weights: Floats

    def shares(self) -> tuple[Floats, Floats]:
        """Return the share of its cell's weight that lies below each record, and up to it."""
        masses = self.weights / sums_by(self.cells, self.weights)[self.cells]
        high = (masses.cumsum() - self.cells).clip(0, 1)
        return (high - masses).clip(0, 1), high

    def means(self) -> Floats:
        """Return each cell's mean."""
        return means_by(self.cells, self.values, self.weights)


def ranked(cells: Indices, values: Floats, weights: Floats) -> Ranked:
    """Sort records that are already in rising order of their values."""
    order = cells.argsort(kind="stable")
    return Ranked(cells[order], values[order], weights[order])


def spans(x: Ranked, sign: int) -> tuple[Floats, Floats]:
    """Return the range of Y's quantiles that each X meets, in a rising or a falling match."""
    low, high = x.shares()
    return (low, high) if sign > 0 else (1 - high, 1 - low)


def matched(x: Ranked, y: Ranked, sign: int) -> Floats:
    """Return the mean of the Y that quantile matching gives to each X, less the cell's mean."""
    masses = y.weights / sums_by(y.cells, y.weights)[y.cells]
    # The integral of the centred quantile function comes back to zero at the end of each cell.
    places = np.append(0, masses.cumsum())
    areas = np.append(0, (masses * (y.values - y.means()[y.cells])).cumsum())
    low, high = spans(x, sign)
    rise = np.interp(x.cells + high, places, areas) - np.interp(x.cells + low, places, areas)
    return ratio(rise, np.where(high - low > 1e-9, high - low, 0.0))


def hermite_parts(x: Ranked, y: Ranked, sign: int) -> Floats:
    """Split `matched` into its linear, quadratic and remaining parts in X's normal score.

    Under a Gaussian copula with correlation r, Mehler's formula multiplies them by r, r^2 and
    about r^3 to give the mean of Y at each X.
    """
    low, high = spans(x, sign)
    ends = scipy.special.ndtri(np.array([low, high])).clip(-8, 8)
    density = np.exp(-(ends**2) / 2)
    parts, rest, lower = [], matched(x, y, sign), np.zeros(low.size)

    def projected(values: Floats, onto: Floats) -> Floats:
        squares = sums_by(x.cells, x.weights * onto**2)
        enough = squares > 1e-9 * sums_by(x.cells, x.weights)
        return onto * ratio(sums_by(x.cells, x.weights * onto * values), squares * enough)[x.cells]

    for integral in (density, ends * density):
        polynomial = ratio(integral[0] - integral[1], high - low)
        lower = polynomial - projected(polynomial, lower)
        parts.append(projected(rest, lower))
        rest = rest - parts[-1]
    return np.array([*parts, rest])
