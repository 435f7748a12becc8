"""The noise's law from residuals: of a fit to pairs, or between two readings (section 7)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from unlinked.caveats import caveat
from unlinked.data.arrays import LARGEST, Floats, Numbers, run_starts
from unlinked.data.clusters import Clusters
from unlinked.data.groups import ratio
from unlinked.data.options import Direction, Pairs
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample, kish_weights
from unlinked.errors import FitError
from unlinked.noise import Gaussian, GaussianMixture, Laplace, Law, NoNoise
from unlinked.noise.discrete import Atoms
from unlinked.noise.estimated import Shape
from unlinked.noise.estimated_mixture import fit_mixture

# Residuals this small beside the values that they came from are rounding.
_ROUNDING = 4 * np.finfo(np.float64).eps
# With fewer degrees of freedom the sd's standard error is above a tenth of it, even if Gaussian.
_FEW = 50


class _Observed(Atoms):
    """An empirical law whose values have weights. It is never listed, as they stem from records."""

    family: Literal["empirical"] = "empirical"
    values: Numbers
    masses: Numbers
    n: int

    def _given(self) -> tuple[Floats, Floats]:
        return self.values, self.masses

    def summary(self) -> dict[str, Any]:
        return {"family": self.family, **self._outline(self.n)}


@dataclass(frozen=True)
class Residuals:
    """A sample of the noise, with mean zero."""

    sample: Sample
    sd: float
    freedom: float
    """The number of independent draws that they are worth."""
    symmetric: bool = False
    """Whether `sample` holds each residual twice, with both signs."""
    caveats: tuple[Caveat, ...] = ()

    def law(self, shape: Shape) -> Law:
        """Return a law of that shape with the residuals' sd."""
        try:
            return self._fitted(shape) if self.sd else NoNoise()
        except ValidationError:
            pass  # Raised from out here, so that the error does not hold the residuals.
        raise FitError("The residuals are too large or too small for floats. Change Y's units.")

    def _fitted(self, shape: Shape) -> Law:
        if shape == "gaussian":
            return Gaussian(sd=self.sd)
        if shape == "laplace":
            return Laplace(sd=self.sd)
        if shape == "empirical":
            n = self.sample.n // 2 if self.symmetric else self.sample.n
            return _Observed(values=self.sample.values, masses=self.sample.masses(), n=n)
        weights, means, variances = fit_mixture(
            self.sample.values / self.sd, self.sample, self.freedom, symmetric=self.symmetric
        )
        return GaussianMixture(
            weights=weights / weights.sum(), means=means * self.sd, sds=np.sqrt(variances) * self.sd
        )

    def sd_error(self) -> float:
        """Return the relative standard error of the sd. Few residuals understate their kurtosis."""
        if not self.sd:
            return 0.0
        kurtosis = float(self.sample.masses() @ (self.sample.values / self.sd) ** 4)
        return min(math.sqrt(max(kurtosis - 1, 2) / (4 * max(self.freedom, 1))), 1.0)

    def warnings(self) -> Iterator[Caveat]:
        """Say how far the law can be trusted."""
        yield from self.caveats
        if self.sd == 0:
            yield caveat("no_noise_found")
        elif self.freedom < _FEW:
            yield caveat(
                "few_residuals", count=max(self.freedom, 1), error=1 / math.sqrt(2 * self.freedom)
            )


def of_pairs(pairs: Pairs, direction: Direction) -> Residuals:
    """Take the residuals of isotonic regression on sorted pairs, and undo its optimism.

    A block of the fit spends one degree of freedom on its level, and more on having chosen its
    ends: 1/3 for two values of x, by the law of the overshoot that pooled them, and about 1/2 for
    many. (g - 1) / (2 g - 1) for g values joins the two.
    benchmarks/accuracy/pairs_noise.py measures it.
    """
    from scipy.optimize import isotonic_regression

    edges = np.append(run_starts(pairs.x), pairs.x.size)
    counts, weights = np.diff(edges), kish_weights(pairs.weights, pairs.x.size)
    totals = np.add.reduceat(weights, edges[:-1])
    fitted = isotonic_regression(
        np.add.reduceat(weights * pairs.y, edges[:-1]) / totals,
        weights=totals,
        increasing=direction == "increasing",
    )
    residuals = pairs.y - fitted.x.repeat(counts)
    groups, sizes = np.diff(fitted.blocks), np.diff(edges[fitted.blocks])
    freedom = sizes - 1 - (groups - 1) / (2 * groups - 1)
    # With weights, a block's level takes more than one pair's share of its sum of squares.
    masses, squares = (np.add.reduceat(weights**k, edges[fitted.blocks[:-1]]) for k in (1, 2))
    freedom *= ratio(masses - squares / masses, sizes - 1.0).clip(min=0)
    # A pair alone in its block is fitted exactly, and says nothing of the noise.
    telling = (freedom > 0).repeat(sizes)
    if not telling.any():
        return Residuals(Sample.of(residuals), 0.0, 0.0)
    sd = math.sqrt(residuals @ (weights * residuals) / freedom.sum())
    if _is_rounding(sd, np.median(np.abs(pairs.y)) * math.sqrt(sizes.max())):
        return Residuals(Sample.of(residuals), 0.0, 0.0)
    evened = residuals[telling] / np.sqrt((freedom / masses).repeat(sizes)[telling])
    weights = weights[telling]
    evened -= np.average(evened, weights=weights)
    spread = math.sqrt(
        np.average((evened - np.average(evened, weights=weights)) ** 2, weights=weights)
    )
    return Residuals(Sample.of(evened * (sd / spread), weights), sd, float(freedom.sum()))


def of_repeats(
    first: Floats, second: Floats, weights: Floats | None, clusters: Clusters | None = None
) -> Residuals:
    """Take half the differences of two readings, about their mean and with both signs."""
    halves = first / 2 - second / 2
    plain = Sample.in_clusters(halves, weights, clusters)
    masses = plain.masses()
    shift = plain.median + float(masses @ (plain.values - plain.median))
    sd = math.sqrt(masses @ (plain.values - shift) ** 2)
    size = float(np.median(np.abs(first if weights is None else first[weights > 0]))) + abs(shift)
    halves -= shift
    both = Sample.of(
        np.concatenate((halves, -halves)), None if weights is None else np.tile(weights, 2)
    )
    caveats = [caveat("repeats_understate_noise")]
    if not _is_rounding(abs(shift), size) and _drifts(shift, sd, plain.effective_n):
        caveats.append(
            caveat("repeats_differ", size=abs(2 * shift), way="below" if shift > 0 else "above")
        )
    sd = 0.0 if _is_rounding(sd, size) else sd
    return Residuals(both, sd, plain.effective_n, symmetric=True, caveats=tuple(caveats))


def _is_rounding(amount: float, size: float) -> bool:
    return bool(amount <= max(_ROUNDING * size, 1 / LARGEST))


def _drifts(mean: float, sd: float, n: float) -> bool:
    """Apply Student's test to a mean, at the level of 1%."""
    from scipy.special import stdtrit

    return n >= 2 and bool(abs(mean) * math.sqrt(n - 1) > stdtrit(n - 1, 0.995) * sd)
