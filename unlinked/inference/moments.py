"""The moments of m(X): the paper's section 4."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from unlinked.data.arrays import CHUNK, Floats, chunks
from unlinked.data.output import Moment
from unlinked.data.samples import Sample
from unlinked.noise import Sized


@dataclass(frozen=True)
class Powers:
    """The means of the powers of u = (Y - centre) / unit, up to twice the order wanted.

    Centring keeps the standard errors accurate far from the origin, and the unit, which is at
    least the largest |Y - centre|, keeps the powers finite.
    """

    centre: float
    unit: float
    means: Floats
    errors: Floats | None = None
    """With clusters, the covariance of the means up to the order wanted, by linearisation."""

    @classmethod
    def of(cls, y: Sample, order: int, noise_sd: float) -> Self:
        """Take the sums in one pass over the sample."""
        centre = y.median
        unit = float(max(y.values[-1] - centre, centre - y.values[0], noise_sd, 1e-300))
        means = np.zeros(2 * order + 1)
        buffer = np.ones((order + 1, min(y.size, CHUNK // 4)))
        for part in chunks(y.size, CHUNK // 4):
            powers = buffer[:, : part.stop - part.start]
            np.multiply(y.values[part] - centre, 1 / unit, out=powers[1])
            for k in range(2, order + 1):
                np.multiply(powers[k - 1], powers[1], out=powers[k])
            masses = y.masses(part)
            means[: order + 1] += powers @ masses
            means[order + 1 :] += powers[1:] @ (powers[order] * masses)
        # Clusters of one value each are as so many records, for which the effective size serves.
        if (members := y.members) is None or members.number == members.unrepeated:
            return cls(centre, unit, means)
        scaled = (members.values - centre) / unit
        parts = np.array([members.influence(scaled**k) for k in range(order + 1)])
        return cls(centre, unit, means, parts @ parts.T)

    @property
    def sd(self) -> float:
        """Y's standard deviation."""
        return self.unit * math.sqrt(max(self.means[2] - self.means[1] ** 2, 0.0))


def estimate_moments(
    powers: Powers, n: float, law: Sized, values: Floats, masses: Floats
) -> list[Moment]:
    """Estimate each moment from the curve (`values`, with their `masses`) and directly from Y.

    The direct estimate is the mean of P_k(Y), where P_k is the polynomial for which
    E P_k(m + e) = m^k. As a mean it has the usual standard error, at the effective size n.
    """
    order = powers.means.size // 2
    k = np.arange(order + 1)
    binomial = np.array([[math.comb(i, j) for j in range(order + 1)] for i in range(order + 1)])
    lag = np.abs(k[:, None] - k)
    # An unknown moment of the noise must not reach the lower orders, as a NaN would.
    standard = law.standard_moments(order)
    unknown = np.logical_or.accumulate(~np.isfinite(standard))
    # Row k of `blur` gives E(u + e)^k from the powers of u; its inverse holds the polynomials.
    blur = binomial * (np.where(unknown, 0.0, standard) * (law.spread / powers.unit) ** k)[lag]
    polynomials = np.eye(order + 1)
    for row in range(1, order + 1):
        polynomials[row] -= blur[row, :row] @ polynomials[:row]
    # Then undo the centring, in a unit in which no coefficient overflows.
    unit = max(abs(powers.centre), powers.unit)
    polynomials = (
        binomial * (powers.centre / unit) ** lag * (powers.unit / unit) ** k
    ) @ polynomials
    means = powers.means[: order + 1]
    covariance = powers.means[k[:, None] + k] - means[:, None] * means
    if powers.errors is not None:
        covariance = powers.errors * (n - 1)
    varying = polynomials[:, 1:]
    variance = np.maximum(((varying @ covariance[1:, 1:]) * varying).sum(axis=1), 0)
    with np.errstate(over="ignore", invalid="ignore"):
        size = unit**k
        table = np.array(
            [
                np.vander(values, order + 1, increasing=True).T @ masses,
                polynomials @ means * size,
                np.sqrt(variance / (n - 1)) * size,
            ]
        )
    table[1:, unknown] = np.nan
    rows = [[v if math.isfinite(v) else None for v in row] for row in table.T[1:].tolist()]
    return [
        Moment(order=i, plug_in=plug_in, direct=direct, standard_error=error)
        for i, (plug_in, direct, error) in enumerate(rows, start=1)
    ]
