"""Every noise law, read from its JSON form apart from the package, and centred.

A law is a set of atoms, each blurred by the same continuous law, or by none.
"""

import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from tests.support.oracle_smooth import Floats, Smooth, convolve

_TAIL = 1e-15
_BELL = np.arange(-8.0, 9.0)


@dataclass(frozen=True)
class Distribution:
    """A law with mean zero, in the units of y. Its methods are named as in scipy.stats."""

    sample: Callable[[int, np.random.Generator], Floats]
    moment: Callable[[int], float]
    blur: Smooth | None = None
    atoms: Floats = field(default_factory=lambda: np.zeros(1))
    """In rising order."""
    chances: Floats = field(default_factory=lambda: np.ones(1))

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        return self.sample(size, random_state)

    def std(self) -> float:
        return math.sqrt(self.moment(2))

    def cdf(self, t: ArrayLike) -> Floats:
        if self.blur is None:
            below = self.atoms.searchsorted(np.asarray(t), "right")
            return np.asarray(np.append(0.0, self.chances.cumsum())[below])
        return self.blur.cdf(np.subtract.outer(t, self.atoms)) @ self.chances

    def pdf(self, t: ArrayLike) -> Floats:
        if self.blur is None:
            raise ValueError("A discrete law has no density")
        return self.blur.pdf(np.subtract.outer(t, self.atoms)) @ self.chances

    def expect(self, function: Callable[[Floats], Any], cuts: ArrayLike = ()) -> Any:
        """Return the mean of a function that is nearly a polynomial between `cuts`."""
        if self.blur is None:
            return function(self.atoms) @ self.chances
        nodes, weights = self.blur.rule(np.subtract.outer(cuts, self.atoms).ravel())
        return self.chances @ function(np.add.outer(self.atoms, nodes)) @ weights


def _continuous(frozen: Any, panel: float, kinks: ArrayLike = ()) -> Distribution:
    marks = np.arange(frozen.ppf(_TAIL), frozen.isf(_TAIL) + panel, panel)
    blur = Smooth(frozen.cdf, frozen.pdf, panel, marks, np.asarray(kinks, dtype=float))
    return Distribution(lambda size, rng: frozen.rvs(size, random_state=rng), frozen.moment, blur)


def _gaussian(sd: float) -> Distribution:
    return _continuous(stats.norm(scale=sd), sd)


def _laplace(sd: float = 0.0, scale: float = 0.0) -> Distribution:
    scale = scale or sd / math.sqrt(2)
    law, size = _continuous(stats.laplace(scale=scale), scale, [0.0]), stats.gamma(1, scale=scale)
    # SciPy integrates for this law's higher moments, but knows those of its absolute value.
    return replace(law, moment=lambda order: 0.0 if order % 2 else float(size.moment(order)))


def _uniform(half_width: float) -> Distribution:
    frozen = stats.uniform(-half_width, 2 * half_width)
    return _continuous(frozen, half_width, [-half_width, half_width])


def _gamma(shape: float, scale: float) -> Distribution:
    edge, panel = -shape * scale, scale * math.sqrt(max(shape, 1))
    # The CDF leaves its edge as a power, so the pieces shrink toward it.
    graded = panel * 3.0 ** -np.arange(math.ceil(19 / (1 + shape)))
    return _continuous(stats.gamma(shape, edge, scale), panel, edge + np.append(0.0, graded))


def _gaussian_mixture(weights: ArrayLike, means: ArrayLike, sds: ArrayLike) -> Distribution:
    shares, widths = np.divide(weights, np.sum(weights)), np.asarray(sds, dtype=float)
    centres = np.asarray(means, dtype=float) - shares @ means
    bells = centres[:, None] + widths[:, None] * _BELL

    def sample(size: int, rng: np.random.Generator) -> Floats:
        part = rng.choice(shares.size, size, p=shares)
        return np.asarray(rng.normal(centres[part], widths[part]))

    def moment(order: int) -> float:
        roots, heights = np.polynomial.hermite_e.hermegauss(order + 1)
        powers = (centres[:, None] + widths[:, None] * roots) ** order
        return float(shares @ powers @ heights / heights.sum())

    blur = Smooth(
        lambda t: special.ndtr((t[..., None] - centres) / widths) @ shares,
        lambda t: stats.norm.pdf(t[..., None], centres, widths) @ shares,
        widths.max(),
        np.unique(bells),
        np.unique(bells[widths < widths.max()]),
    )
    return Distribution(sample, moment, blur)


def _discrete(values: ArrayLike, probabilities: ArrayLike | None = None) -> Distribution:
    atoms, which = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    chances = np.bincount(which, probabilities).astype(float)
    chances /= chances.sum()
    atoms -= math.fsum(chances * atoms)
    return Distribution(
        lambda size, rng: rng.choice(atoms, size, p=chances),
        lambda order: float(chances @ atoms**order),
        atoms=atoms,
        chances=chances,
    )


def _add(first: Distribution, second: Distribution) -> Distribution:
    def moment(k: int) -> float:
        return sum(math.comb(k, j) * first.moment(j) * second.moment(k - j) for j in range(k + 1))

    atoms, which = np.unique(np.add.outer(first.atoms, second.atoms).ravel(), return_inverse=True)
    return Distribution(
        lambda size, rng: first.sample(size, rng) + second.sample(size, rng),
        moment,
        convolve(first.blur, second.blur)
        if first.blur and second.blur
        else first.blur or second.blur,
        atoms,
        np.bincount(which, np.outer(first.chances, second.chances).ravel()).astype(float),
    )


_FAMILIES: dict[str, Callable[..., Distribution]] = {
    "gaussian": _gaussian,
    "laplace": _laplace,
    "uniform": _uniform,
    "gamma": _gamma,
    "gaussian_mixture": _gaussian_mixture,
    "discrete": _discrete,
    "empirical": _discrete,
    "none": lambda: _discrete([0.0]),
    "sum": lambda parts: reduce(_add, map(distribution_of, parts)),
}


def distribution_of(law: Mapping[str, Any]) -> Distribution:
    """Read a law's JSON form. Tests ask for the same laws often, so each is built once."""
    return _built(pickle.dumps(dict(law)))


@lru_cache(maxsize=128)
def _built(pickled: bytes) -> Distribution:
    law = pickle.loads(pickled)
    return _FAMILIES[law["family"]](**{key: law[key] for key in law if key != "family"})
