"""The contrast by quadrature, sharing no code and no formula with the package.

It integrates (H(t) - sum_j p_j Phi(t - m_j))^2 by Gauss-Legendre, on pieces that end at every
record and every kink. The integrand is a square, so nothing cancels. Under a discrete law it
is a step function, and is summed exactly.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tests.support.oracle_laws import Distribution, distribution_of
from tests.support.oracle_smooth import Floats, Smooth

# The nodes that a piece needs, up to each width in panels. Large samples have mostly narrow ones.
_RULES = ((1e-3, 2), (3e-2, 4), (math.inf, 8))


@dataclass(frozen=True)
class Noise:
    """A law of the noise, in the units of y."""

    distribution: Distribution
    reach: float
    """The distance beyond which the CDF counts as 0 or 1."""


def noise_of(law: Mapping[str, Any]) -> Noise:
    """Read a law's JSON form. A law whose mean is not zero is centred."""
    found = distribution_of(law)
    blurred = np.abs(found.blur.ends).max() if found.blur else 0.0
    return Noise(found, float(np.abs(found.atoms).max() + blurred))


def contrast(
    y: ArrayLike,
    levels: ArrayLike,
    masses: ArrayLike,
    law: Mapping[str, Any],
    y_weights: ArrayLike | None = None,
) -> float:
    """Return the contrast of levels in any order. Masses and weights need not sum to one."""
    noise = noise_of(law)
    reach = noise.reach
    y, observed = _sorted_with_shares(y, y_weights)
    levels, shares = _sorted_with_shares(levels, masses)

    # Across a wide gap the integrand is flat. Taking its middle out keeps the nodes exact
    # however far from zero, or from each other, the values lie.
    points = np.union1d(y, levels)
    gaps = np.diff(points)
    wide = np.flatnonzero(gaps > 2 * reach)
    before = points[wide]
    flat = observed[y.searchsorted(before, "right")] - shares[levels.searchsorted(before, "right")]
    removed = (gaps[wide] - 2 * reach) @ flat**2
    first = points[np.append(0, wide + 1)]
    offsets = np.append(0.0, np.cumsum(before - first[:-1] + 2 * reach))

    def closed(values: Floats) -> Floats:
        cluster = first.searchsorted(values, "right") - 1
        places: Floats = values - first[cluster] + offsets[cluster]
        return places

    # The law's atoms are so many more levels.
    found = noise.distribution
    places = np.add.outer(closed(levels), found.atoms).ravel()
    fitted = _sorted_with_shares(places, np.outer(np.diff(shares), found.chances).ravel())
    if found.blur is None:
        return float(removed + _stepped(closed(y), observed, *fitted))
    return float(removed + _blurred(closed(y), observed, *fitted, found.blur))


def _stepped(y: Floats, observed: Floats, levels: Floats, shares: Floats) -> float:
    ends = np.sort(np.append(y, levels), kind="stable")
    residual = observed[y.searchsorted(ends, "right")] - shares[levels.searchsorted(ends, "right")]
    return float(np.diff(ends) @ residual[:-1] ** 2)


def _blurred(y: Floats, observed: Floats, levels: Floats, shares: Floats, blur: Smooth) -> float:
    cells = np.unique(np.floor(levels / blur.panel))[:, None] + blur.cells
    ends = (y, cells.ravel() * blur.panel, np.add.outer(levels, blur.kinks).ravel())
    nodes, weights = _nodes(np.unique(np.concatenate(ends)), blur.panel)

    starts, stops = nodes.searchsorted(np.add.outer(blur.ends[[0, -1]], levels))
    residual = observed[y.searchsorted(nodes, "right")]
    residual -= shares[stops.searchsorted(np.arange(nodes.size), "right")]
    for level, mass, start, stop in zip(levels, np.diff(shares), starts, stops, strict=True):
        residual[start:stop] -= mass * blur.cdf(nodes[start:stop] - level)
    return float(weights @ residual**2)


def _sorted_with_shares(values: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    values = np.asarray(values, dtype=float)
    order = values.argsort(kind="stable")
    weights = np.ones(values.size) if weights is None else np.asarray(weights, dtype=float)
    sums = np.append(0.0, weights[order].cumsum())
    return values[order], sums / sums[-1]


def _nodes(ends: Floats, panel: float) -> tuple[Floats, Floats]:
    """Return rising nodes and their weights, for the pieces between `ends`."""
    widths = np.diff(ends)
    rule = np.searchsorted([widest for widest, _ in _RULES], widths / panel)
    nodes, weights = [], []
    for index, (_, order) in enumerate(_RULES):
        roots, heights = np.polynomial.legendre.leggauss(order)
        start, width = ends[:-1][rule == index, None], widths[rule == index, None]
        nodes.append((start + width * (roots + 1) / 2).ravel())
        weights.append((width * heights / 2).ravel())
    rising = np.concatenate(nodes).argsort(kind="stable")
    return np.concatenate(nodes)[rising], np.concatenate(weights)[rising]
