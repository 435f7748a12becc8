"""What the noise and the bins of private summaries add to a result's uncertainty.

Each histogram is drawn again with fresh noise, and rebuilt. The rebuilt samples differ from the one
that was fitted about as much as that one differs from the records.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.data.output import Caveat, Moment
from unlinked.data.samples import Sample
from unlinked.inference.moments import Powers, estimate_moments
from unlinked.methods.task import Task
from unlinked.noise import Sized

_DRAWS = 24
# A summary draws a warning if its quantiles are off by this many sds, or one bin holds this share.
_NOISY, _COARSE = 0.1, 0.6


class Blur:
    """Other samples that the summaries could stand for. Without summaries it changes nothing."""

    def __init__(self, task: Task) -> None:
        self._task, rng = task, task.random()
        self._fitted = {side: each.records() for side, each in task.histograms.items()}
        self._draws = {
            side: np.array([each.redrawn(rng).records() for _ in range(_DRAWS)])
            for side, each in task.histograms.items()
        }

    def contrast(self) -> float:
        """Return the expected integral of the squared error in Y's distribution function."""
        if "y" not in self._draws:
            return 0.0
        fitted = self._fitted["y"]
        # The energy distance is the root of twice that integral.
        distances = [scipy.stats.energy_distance(fitted, draw) for draw in self._draws["y"][:8]]
        return float(np.mean(np.square(distances))) / 2

    def widened_moments(self, moments: list[Moment], noise: Sized) -> list[Moment]:
        """Add to each standard error the spread of the direct estimate over the draws."""
        if "y" not in self._draws:
            return moments
        rows = []
        for values in (self._fitted["y"], *self._draws["y"]):
            powers = Powers.of(Sample.of(values), len(moments), noise.spread)
            found = estimate_moments(powers, values.size, noise, np.zeros(1), np.ones(1))
            rows.append([math.nan if each.direct is None else each.direct for each in found])
        widened = []
        for moment, (own, *others) in zip(moments, zip(*rows, strict=True), strict=True):
            gaps = ((other - own) / math.sqrt(_DRAWS) for other in others)
            error = math.hypot(
                math.nan if moment.standard_error is None else moment.standard_error, *gaps
            )
            update = {"standard_error": error if math.isfinite(error) else None}
            widened.append(moment.model_copy(update=update))
        return widened

    def widened_band(
        self, curve: Curve, lower: Curve, upper: Curve, level: float
    ) -> tuple[Curve, Curve]:
        """Add the error of the curve to each side of a band, as an independent one."""
        if not self._draws:
            return lower, upper
        at, x = lower.at, self._task.x
        middle = curve(at)
        below, above = (x.share_before(x.values.searchsorted(at, end)) for end in ("left", "right"))
        ranks: Floats = (below + above) / 2
        shifts = np.zeros((_DRAWS, at.size))
        if "x" in self._draws:
            shifts += curve((at + self._shifts("x", ranks)).ravel()).reshape(shifts.shape) - middle
        if "y" in self._draws:
            shifts += self._shifts(
                "y", ranks if self._task.direction == "increasing" else 1 - ranks
            )
        reach = scipy.special.ndtri((1 + level) / 2) * np.sqrt(np.square(shifts).mean(axis=0))
        return (
            replace(lower, values=middle - np.hypot(middle - lower.values, reach)),
            replace(upper, values=middle + np.hypot(upper.values - middle, reach)),
        )

    def _shifts(self, side: str, ranks: Floats) -> Floats:
        """Return how far each draw's quantiles lie from the fitted ones."""
        fitted = self._fitted[side]
        places = np.minimum(ranks * fitted.size, fitted.size - 1).astype(np.intp)
        shifts: Floats = self._draws[side][:, places] - fitted[places]
        return shifts

    def warnings(self) -> Iterator[Caveat]:
        """Warn of records beyond the bounds, of much noise, and of too few bins."""
        for side, histogram in self._task.histograms.items():
            name, fitted, masses = side.upper(), self._fitted[side], histogram.masses
            for where, share in zip(("below", "above"), histogram.outside(), strict=True):
                if share:
                    yield caveat("summary_outside", side=name, where=where, share=share)
            shift = math.sqrt(np.square(self._draws[side] - fitted).mean())
            if (share := masses[1:-1].max() / masses.sum()) > _COARSE:
                yield caveat("summary_coarse", side=name, share=share)
            elif shift > _NOISY * (sd := float(fitted.std())) > 0:
                yield caveat("summary_noisy", side=name, shift=shift / sd)
