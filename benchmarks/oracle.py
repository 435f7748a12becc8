"""The contrast by quadrature, sharing no code and no formula with the package.

It integrates (H(t) - sum_j p_j Phi(t - m_j))^2 by Gauss-Legendre, on pieces that end at every
record and every kink. The integrand is a square, so nothing cancels.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Floats = NDArray[np.float64]

_TAIL = 1e-15
# The nodes that a piece needs, up to each width in panels. Large samples have mostly narrow ones.
_RULES = ((1e-3, 2), (3e-2, 4), (math.inf, 8))


@dataclass(frozen=True)
class Noise:
    """A law of the noise, in the units of y."""

    distribution: Any
    """It has the methods of a frozen distribution of scipy.stats."""
    panel: float
    """Away from the kinks, the CDF is nearly a polynomial over this length."""
    kinks: tuple[float, ...] = ()

    @property
    def reach(self) -> float:
        """The distance beyond which the CDF counts as 0 or 1."""
        return float(max(-self.distribution.ppf(_TAIL), self.distribution.isf(_TAIL)))


def _gaussian(sd: float) -> Noise:
    return Noise(stats.norm(scale=sd), panel=sd)


def _laplace(sd: float = 0.0, scale: float = 0.0) -> Noise:
    scale = scale or sd / math.sqrt(2)
    return Noise(stats.laplace(scale=scale), panel=scale, kinks=(0.0,))


_FAMILIES: dict[str, Callable[..., Noise]] = {"gaussian": _gaussian, "laplace": _laplace}


def noise_of(law: Mapping[str, Any]) -> Noise:
    """Read a law's JSON form."""
    return _FAMILIES[law["family"]](**{key: law[key] for key in law if key != "family"})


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

    y, levels = closed(y), closed(levels)
    span = math.ceil(reach / noise.panel) + 1
    panels = np.unique(np.floor(levels / noise.panel))[:, None] + np.arange(-span, span + 1)
    ends = (y, panels.ravel() * noise.panel, np.add.outer(levels, noise.kinks).ravel())
    nodes, weights = _nodes(np.unique(np.concatenate(ends)), noise.panel)

    starts, stops = nodes.searchsorted(levels - reach), nodes.searchsorted(levels + reach)
    residual = observed[y.searchsorted(nodes, "right")]
    residual -= shares[stops.searchsorted(np.arange(nodes.size), "right")]
    for level, mass, start, stop in zip(levels, np.diff(shares), starts, stops, strict=True):
        residual[start:stop] -= mass * noise.distribution.cdf(nodes[start:stop] - level)
    return float(weights @ residual**2 + removed)


def _sorted_with_shares(values: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    values = np.asarray(values, dtype=float)
    order = values.argsort()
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
