"""The monotone regression that linked records would give, and others that they might have given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.joint import priors
from unlinked.joint.cells import SAME_UNITS
from unlinked.joint.model import JointModel


@dataclass(frozen=True)
class MeanCurve:
    """The mean of Y in each bin of X, in sds of Y."""

    model: JointModel

    @cached_property
    def means(self) -> Floats:
        """Before they are smoothed or made monotone."""
        return self.model.records.by_bin(self.model.moments[0])

    @cached_property
    def _variances(self) -> tuple[Floats, Floats]:
        """The variance about the curve of a partner's mean, and that of the partner about it."""
        records, bins, (means, left) = (
            self.model.records,
            self.model.records.bins,
            self.model.moments,
        )
        # Neighbouring bins stand in for one that has too few records for a variance of its own.
        padded = np.pad(self.means, 2, "reflect", reflect_type="odd")
        trend = np.convolve(padded, np.full(5, 0.2), "valid")
        centre = np.where(bins.masses * means.size < 5, trend, self.means)
        known, unknown = (
            bins.local_mean(bins.masses * records.by_bin(each), bins.masses)
            for each in ((means - centre[records.x_bins]) ** 2, left)
        )
        return known, unknown

    @cached_property
    def smooth(self) -> Floats:
        """The posterior mean under a Gaussian process prior."""
        records, (known, unknown) = self.model.records, self._variances
        noise = known + (1 - self._overlap) * unknown + 1e-9
        precision = records.bins.masses * records.x.size / noise
        return records.bins.regress(np.diag(precision), precision * self.means, line=True)

    @property
    def _overlap(self) -> float:
        return 0.0 if self.model.tables else self.model.overlap

    @cached_property
    def _certainty(self) -> float:
        """The chance that a partner drawn for an X is its own."""
        model, right = self.model, self.model.right
        linked = float(right**2 @ model.links.loads) if model.links and right is not None else 0.0
        return max(int(model.cells.leaves.max()) + 1, linked) / model.groups.size

    @cached_property
    def levels(self) -> Floats:
        """A blend of the smooth and the isotonic fit."""
        records, sign = self.model.records, self.model.posterior.sign
        smooth, rough = (records.bins.monotone(each, sign) for each in (self.smooth, self.means))
        # Averaging over several possible partners has already taken much of the noise away.
        share = priors.SMOOTH_SHARE * max(1 - self._overlap, self._certainty**2)
        # The smooth fit takes the noise for Gaussian, and so misses what a long tail does.
        squares = (self.model.moments[0] - smooth[records.x_bins]) ** 2
        excess = max(records.x.mean(squares**2) / (records.x.mean(squares) ** 2 + 1e-30) - 3, 0)
        share /= 1 + self._overlap * (excess / priors.HEAVY_TAILS) ** 2
        return rough + share * (smooth - rough)

    @property
    def explained(self) -> float:
        """The share of Y's variance."""
        return min(float(self.model.records.bins.variance(self.levels)), 1.0)

    def curve(self, levels: Floats) -> Curve:
        """Join levels by lines, in the units of Y, with no knot inside a flat stretch."""
        values = self.model.records.real(levels)
        bends = np.ones(values.size, dtype=bool)
        bends[1:-1] = values[2:] != values[:-2]
        return Curve(self.model.records.bins.at[bends], values[bends], "linear")

    def draws(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Floats]:
        """Return rows of possible curves, rows of a linked sample's noise, and each one's sign.

        The model's doubts are carried to the curve to first order, so no partner need be drawn.
        """
        model, records, bins = self.model, self.model.records, self.model.records.bins
        # Evenly spaced quantiles, so that the main doubt adds no error of simulation.
        correlations = model.posterior.quantiles((np.arange(count) + 0.5) / count)
        curves = self.at(correlations, self.levels)
        # An error in the copula counts for most where the curve depends most on it, as in a tail.
        local = np.hypot(model.gap, model.reach) / 2**0.5
        curves += model.wiggles(rng, count, local, model.gap)

        if model.cells.overlap > SAME_UNITS:
            # Some of the units that did not meet may bear wrong labels, which flatten the curve.
            share = priors.MISLABELLED * (1 - model.cells.overlap)
            steeper = np.abs(rng.standard_normal((count, 1))) * share
            curves += steeper * (self.levels - self.levels @ bins.masses)

        # Between separate samples, the rank of an x among the Y is off by a Brownian bridge.
        apart = (1 - model.overlap) * (1 / records.x.design_size + 1 / records.y.design_size)
        steps = rng.standard_normal(curves.shape) * np.sqrt(apart * bins.masses)
        steps -= steps.sum(axis=1, keepdims=True) * bins.masses
        ranks = bins.ranks + steps.cumsum(axis=1) - steps / 2
        curves += np.interp(ranks, bins.ranks, self.levels) - self.levels

        x, y = records.x, records.y
        variances = sum(self._variances) / bins.masses / min(x.size, y.size)
        # Kish's size is too hopeful where heavy weights meet a large noise.
        squares = (model.moments[0] - self.levels[records.x_bins]) ** 2 + model.moments[1]
        heavy = bins.local_mean(
            *(bins.masses * records.by_bin(squares * w) for w in (x.weights, 1))
        )
        variances *= np.maximum(heavy / x.values.size * min(x.size, y.size), x.size > y.size)
        # Clusters move the whole level, and tilt it as far as X is clustered too.
        extra = [max(1 / side.design_size - 1 / side.size, 0.0) for side in (x, y)]
        spreads = np.sqrt(np.array([extra[1], min(extra)]) * (1 - self.explained))
        line = np.array([np.ones(bins.at.size), bins.standardised(bins.at)])
        curves += rng.standard_normal((count, 2)) * spreads @ line
        if model.right is not None:
            # The curve from doubtful links has noise of its own, beside that of the linked fit.
            variances *= 2 - self._certainty / max(model.overlap, self._certainty)
        signs = np.where(model.margins.covariances(correlations) < 0, -1.0, 1.0)
        return curves, rng.standard_normal(curves.shape) * np.sqrt(variances), signs

    def at(self, correlations: Floats, levels: Floats) -> Floats:
        """Return a row for each correlation: how these levels would change with it."""
        family = self.model.family
        wanted = np.append(self.model.posterior.estimate, correlations)
        # Sorting small cells of separate samples falls short of a close relation, so go on past it.
        reached = wanted.clip(*family.correlations[[0, -1]])
        curves = family.curves(reached)
        curves += (1 - self.model.overlap) * (curves - family.curves(2 * reached - wanted))
        moved: Floats = levels + curves[1:] - curves[0]
        return moved

    def band(self, rng: np.random.Generator, count: int, level: float) -> tuple[Curve, Curve]:
        """Return the edges of a pointwise band. If the direction is in doubt, it holds both."""
        records, (curves, noise, signs) = self.model.records, self.draws(rng, count)
        fits = [*map(records.bins.monotone, curves + noise, signs)]
        edges = np.quantile(fits, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
        lower, upper = (Curve(records.bins.at, records.real(each), "linear") for each in edges)
        return lower, upper
