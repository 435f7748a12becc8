"""A sample's distribution, rebuilt from a noisy histogram. docs/methods/summaries.md explains."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from unlinked.data.arrays import Floats
from unlinked.data.groups import ratio
from unlinked.data.samples import Sample
from unlinked.data.summary import Summary
from unlinked.evidence.rounding import SPAN, Grid, find_grid

# More stand-in records than this would change no curve, and only take time.
MOST_RECORDS = 200_000
# A tail is the outermost records up to this many scales of the noise. The noise rivals the outer
# few dozen, and the rest tell how fast the tail falls.
_TAIL = 150
# A count this many scales above what is expected is real: noise does that in one bin of 6,000.
_REAL = 8
# The shapes of the generalised Pareto law that a tail may have, from bounded to very long.
_SHAPES = np.array([-0.45, -0.3, -0.15, 0.01, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0])
# Their log prior: most tails lie between the Gaussian's and that of incomes.
_PRIOR = -(((_SHAPES - 0.15) / 0.25) ** 2) / 2
# A tail's counts stray from that law by about this share, beside chance.
_MISFIT = 0.2


def mid_ranks(counts: Floats) -> Floats:
    """Return the share of the sample below the middle of each bin."""
    masses = _not_negative(counts) + 1e-9
    ranks: Floats = ((masses.cumsum() - masses / 2) / masses.sum()).clip(0, 1)
    return ranks


def _not_negative(counts: Floats) -> Floats:
    """Fit the running sum by a rising one. To cut each count at zero would add false records."""
    running = scipy.optimize.isotonic_regression(counts.cumsum()).x
    return np.diff(np.asarray(running).clip(0, max(counts.sum(), 0)), prepend=0)


@dataclass(frozen=True)
class Histogram:
    """Noisy counts between edges. The first and the last bin lie beyond the bounds."""

    edges: Floats
    """Each bound comes twice."""
    counts: Floats
    scale: float
    size: int
    """The number of records."""
    design_effect: float = 1.0
    ties_at: float = 0.5
    """Where in their bin tied records are put, from 0 to 1."""
    smooth: bool = True
    """Whether the density within a bin follows its neighbours', or is flat."""
    grid: Grid | None = None
    """That to which the values were rounded, if any shows."""

    @classmethod
    def of(cls, summary: Summary, side: str) -> Self:
        """Read a summary of X or of Y.

        The stand-ins are rounded as the records were, since the methods allow for that only where
        they can see it. No tied X lies above its true value, so that a step there comes before it.
        """
        edges, counts = np.pad(summary.edges, 1, "edge"), summary.all_counts
        effect = 1.0
        if weights := summary.weights:
            # No weight is above 1, so the squares sum to no more than the weights do.
            effect = max(summary.size * min(weights.squares / counts.sum(), 1) / counts.sum(), 1)
        plain = cls(
            edges, counts, summary.scale, summary.size, effect, 0.5 if side == "y" else -1e-3
        )
        grid = find_grid(edges[1:-1], counts[1:-1], summary.scale, plain.quantiles(SPAN))
        return replace(plain, grid=grid if grid and (grid.exact or side == "y") else None)

    @cached_property
    def masses(self) -> Floats:
        """The expected count of each bin, given the noisy ones."""
        masses = _not_negative(self.counts)
        least = min(_TAIL * self.scale, masses.sum() / 4)
        running = masses.cumsum()
        first, last = running.searchsorted([least, running[-1] - least])
        masses[first : last + 1] = _not_negative(self.counts[first : last + 1])
        for tail, edges in (
            (np.arange(first)[::-1], self.edges[first] - self.edges[first::-1]),
            (np.arange(last + 1, masses.size), self.edges[last + 1 :] - self.edges[last + 1]),
        ):
            masses[tail] = _tail(self.counts[tail], edges, self.scale) if tail.size else 0
        return masses + 1e-12

    @cached_property
    def tied(self) -> NDArray[np.bool_]:
        """Which bins hold one value: those with a real count and next to none on either side."""
        counts, widths = self.counts, np.diff(self.edges)
        beside = np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))
        alone = (counts > 2 * _REAL * self.scale) & (beside < 3 * self.scale + counts / 20)
        return np.asarray(alone | (widths <= np.ptp(self.edges) * 1.01 * 2.0**-20))

    def outside(self) -> Floats:
        """Return the shares below and above the bounds, or 0 where the noise could explain one."""
        ends = self.counts[[0, -1]]
        shares: Floats = ends * (ends > _REAL * self.scale) / self.masses.sum()
        return shares

    def quantiles(self, shares: Floats) -> Floats:
        """Return the value at each of rising quantiles. The log density within a bin is a line."""
        masses, widths = self.masses, np.diff(self.edges)
        running = np.append(0, masses.cumsum())
        bins = (running.searchsorted(shares * running[-1], "right") - 1).clip(0, masses.size - 1)
        within = ((shares * running[-1] - running[bins]) / masses[bins]).clip(0, 1)
        if self.smooth:
            tilt = self._tilts()[bins]
            within = np.log1p(within * np.expm1(tilt)) / tilt
        values: Floats = self.edges[bins] + widths[bins] * np.where(
            self.tied[bins], self.ties_at, within
        )
        if self.grid:
            values = np.sort(self.grid.snapped(values, self.edges, bins))
        return values

    def _tilts(self) -> Floats:
        """Return the change in the log density over each bin: the gentler of its two sides'."""
        widths = np.diff(self.edges)[1:-1] / np.ptp(self.edges)
        logs, middles = np.log((self.masses[1:-1] + 1e-3) / widths), widths.cumsum() - widths / 2
        slopes = np.diff(logs) / np.diff(middles)
        left, right = np.append(slopes[:1], slopes), np.append(slopes, slopes[-1:])
        gentler = 2 * np.sign(left) * ratio((left * right).clip(0), np.abs(left + right))
        tilts = np.pad((gentler * widths).clip(-8, 8) if slopes.size else np.zeros(1), 1)
        return np.where(np.abs(tilts) < 1e-6, 1e-6, tilts)

    def records(self) -> Floats:
        """Return stand-in records: the evenly spaced quantiles."""
        n = min(self.size, MOST_RECORDS)
        return self.quantiles((np.arange(n) + 0.5) / n)

    def described(self, sample: Sample) -> Sample:
        """Tell a sample of the stand-in records how many real ones it is worth."""
        return replace(sample, design_effect=self.design_effect, multiple=self.size / sample.n)

    def redrawn(self, rng: np.random.Generator) -> Self:
        """Return a histogram that is as far from this one as this is from the truth."""
        counts = self.masses + rng.laplace(0, self.scale, self.masses.size)
        # The noise could take away all of a small sample.
        counts += max(self.masses.sum() / 2 - counts.sum(), 0) * self.masses / self.masses.sum()
        return replace(self, counts=counts, smooth=bool(rng.integers(2)))


def _tail(counts: Floats, edges: Floats, scale: float) -> Floats:
    """Shrink a tail's counts toward a generalised Pareto law, averaged over its parameters."""
    real = counts > _REAL * scale
    if edges[-1] <= 0:
        return counts * real
    spreads = np.geomspace(edges[edges > 0][0] / 16, 2 * edges[-1], 32)
    bases = 1 + _SHAPES[:, None, None] * edges / spreads[:, None]
    beyond = bases.clip(1e-12) ** (-1 / _SHAPES[:, None, None])
    shares = -np.diff(beyond.reshape(-1, edges.size))
    totals = (max(counts.sum(), 0) + 10 * scale) * np.geomspace(1 / 30, 1.5, 14)
    means = (totals[:, None, None] * shares / shares.sum(axis=1, keepdims=True)).reshape(
        -1, counts.size
    )
    own = means + (_MISFIT * means) ** 2
    widths = np.sqrt(scale**2 + own / 2)
    # One bin in 300 may hold anything, as it does under a top code.
    stray = 1 / 300 / (counts.clip(0).sum() + 10 * scale)
    logs = np.log(np.exp(-np.abs(counts - means) / widths) / (2 * widths) + stray).sum(axis=1)
    logs += np.broadcast_to(_PRIOR[:, None], (totals.size, _SHAPES.size, spreads.size)).ravel()
    weights = np.exp(logs - logs.max())
    shrunk = means + (counts - means) * own / (own + 2 * scale**2)
    expected: Floats = weights @ shrunk.clip(0) / weights.sum()
    return np.where(counts > expected + _REAL * scale, counts, expected)
