"""The shapes that the noise may have, as tables of the CDF at sd 1."""

import math
from functools import cache

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.noise import Gamma, Gaussian, GaussianMixture, Laplace, Law, Uniform

# The tables span 14 sds each way, past which a Laplace tail holds about 1e-9, in steps of 1/24.
_REACH, _STEP = 14, 1 / 24
_NODES = np.arange(-_REACH / _STEP, _REACH / _STEP + 1) * _STEP


@cache
def _others() -> Floats:
    """Return the shapes whose mixtures stand for a noise that is unknown or wrongly described.

    They were chosen to span light, heavy and skewed tails, not fitted to any data.
    """
    heavy = GaussianMixture.parse(
        {"weights": [0.75, 0.22, 0.03], "means": [0] * 3, "sds": [1, 2, 6]}
    )
    tailed = GaussianMixture.parse(
        {"weights": [0.6, 0.33, 0.07], "means": [0, 1.5, 4.5], "sds": [0.7, 1.2, 3]}
    )
    symmetric = (Gaussian(sd=1), Laplace(sd=1), Uniform(half_width=1), heavy)
    skewed = (*(Gamma(shape=shape, scale=1) for shape in (8, 2.5, 1.1)), tailed)
    tables = [law.cdf(_NODES * law.spread) for law in (*symmetric, *skewed)]
    return np.array(tables + [1 - table[::-1] for table in tables[len(symmetric) :]])


class NoiseShapes:
    """The declared law first, if there is one, and then the others. All have mean 0 and sd 1.

    `bandwidth` is the part of that sd which is a Gaussian added to each. It makes up for a curve
    that is taken at only a few dozen places, and gives a discrete law a slope.
    """

    def __init__(self, law: Law | None, bandwidth: float) -> None:
        self.declared = law is not None
        own = max(math.sqrt(1 - bandwidth**2), 1e-6)
        tables = [np.interp(_NODES / own, _NODES, table) for table in _others()]
        if law is not None:
            # The CDF's mean over each step, so that a discrete law keeps its own mean.
            ends = (np.append(_NODES, _REACH + _STEP) - _STEP / 2) / own
            area = (law.excess(ends).value + np.abs(ends) + ends) / 2
            tables.insert(0, np.diff(area) / np.diff(ends))
        if half := int(5 * bandwidth / _STEP):  # the kernel is negligible past 5 sds
            taps = np.exp(-0.5 * (np.arange(-half, half + 1) * _STEP / bandwidth) ** 2)
            taps /= taps.sum()
            tables = [np.convolve(np.pad(t, half, mode="edge"), taps, "valid") for t in tables]
        self.tables: Floats = np.array(tables)
        self.tables[:, :2], self.tables[:, -2:] = 0.0, 1.0

    def initial_mix(self) -> Floats:
        """Return a mixture of all the shapes, from which to start a search."""
        mix = np.full(len(self.tables), 0.5 / (len(self.tables) - 1))
        mix[0] = 0.5
        return mix

    def cdf(self, mix: Floats | None, t: Floats) -> tuple[Floats, Floats, Indices]:
        """Return the CDF and density of a mixture, or of the first shape, and the nearest nodes."""
        table = self.tables[0] if mix is None else mix @ self.tables
        place = np.minimum(np.maximum(t * (1 / _STEP) + _REACH / _STEP, 0.0), _NODES.size - 1.5)
        node = place.astype(np.intp)
        low = table.take(node)
        rise = table.take(node + 1) - low
        return low + rise * (place - node), rise * (1 / _STEP), (place + 0.5).astype(np.intp)
