"""The samples reduced to a size that does not grow with n: Y to cells, and X to groups."""

import math
from dataclasses import dataclass, replace

import numpy as np

from unlinked.data.arrays import Floats, Indices, chunks
from unlinked.data.samples import Sample
from unlinked.methods.adaptive.noise_shapes import NoiseShapes
from unlinked.methods.irregular import inlier_edges, rounding_step
from unlinked.methods.task import Task


@dataclass(frozen=True)
class Places:
    """Runs of X's values, counted in the direction in which the curve rises."""

    position: Floats
    """Where each lies in X's range, from 0 to 1."""
    low: Floats
    high: Floats
    """The shares of X before and after each."""

    @property
    def rank(self) -> Floats:
        """The share of X before the middle of each."""
        return (self.low + self.high) / 2


class BinnedData:
    """One task's data, with Y measured from its median in units of about the noise's sd."""

    def __init__(self, task: Task) -> None:
        # Outliers are fitted as if at the end of the others, and put back by `real`.
        self._whole, inliers = task.y, inlier_edges(task.y, task.noise.spread)
        self._inlier_shares = task.y.share_before(inliers)
        self.x, self.y = x, y = task.ranked, task.y
        if np.ptp(inliers) < y.size:
            low, high = y.values[inliers[0]], y.values[inliers[1] - 1]
            self.y = y = replace(y, values=y.values.clip(low, high))
        self.n, self.n_x = y.effective_n, x.effective_n
        self.shuffled = task.design == "shuffled"
        sd = task.noise.spread
        # Each group of X stands for one level. With 2.5 groups to an sd the noise hides the gaps
        # between levels; the cap bounds the cost, and a Gaussian kernel then fills the gaps.
        # The sizes were tuned on simulations.
        span = float(np.ptp(y.quantiles(np.array([0.02, 0.98]))) or np.ptp(y.values))
        groups = int(min(max(2.5 * span / sd, 32), 96)) if sd else 96
        bandwidth = max(span / groups / 2 - sd / 3, 0.0 if task.noise.bounded else sd / 6)
        self.unit = math.hypot(sd, bandwidth)
        self.bandwidth = bandwidth / self.unit
        self.shapes = NoiseShapes(task.noise.law, self.bandwidth)

        edges = _cell_edges(y, self.unit, self.n, rounding_step(task.y, task.noise))
        self.edges = self.scaled(edges)
        self.observed = y.share_before(y.values.searchsorted(edges, side="right"))
        self.counts = self.n * np.diff(self.observed, prepend=0.0, append=1.0)

        # Groups are finer toward both ends, where a curve can be steep unseen. The blend is tuned.
        even = np.linspace(0, 1, groups + 1)
        shares = 0.6 * even + 0.2 * (1 - np.cos(np.pi * even))
        tail = 2 ** np.arange(0, math.log2(max(self.n_x * shares[1], 1.1)), 1.5) / self.n_x
        cuts = np.unique(x.nearest_edges(np.concatenate((shares, tail, 1 - tail)) * (1 - 1e-9)))
        self.groups = self.places(np.union1d(cuts, [x.size]))

        sums = np.zeros(2)
        for part in chunks(y.size):
            values = self.scaled(y.values[part])
            sums += np.array([values, values * values]) @ y.masses(part)
        self._mean, variance = sums[0], sums[1] - sums[0] ** 2
        noise_share = min((sd / self.unit) ** 2 / variance, 1.0) if variance > 0 else 1.0
        self.noise_share = float(noise_share)
        """The share of Y's variance that is noise."""
        self._shrinkage = noise_share / (1 + math.sqrt(1 - noise_share))

    def scaled(self, values: Floats) -> Floats:
        """Return values of Y in the binned data's units."""
        return (values - self.y.median) / self.unit

    def real(self, levels: Floats, ranks: Floats) -> Floats:
        """Return levels in the units of Y. At the ranks of outliers they are those values."""
        wild = (ranks < self._inlier_shares[0]) | (ranks > self._inlier_shares[1])
        return np.where(wild, self._whole.quantiles(ranks), levels * self.unit + self.y.median)

    def clipped(self, levels: Floats) -> Floats:
        """Keep a spline that follows a far value of x within Y's range, or about an sd of it."""
        margin = 1.0 if self.shapes.declared else 0.0
        low, high = self.scaled(self.y.values[[0, -1]])
        return levels.clip(float(low) - margin, float(high) + margin)

    def position(self, values: Floats) -> Floats:
        """Return where values of x lie in X's range, from 0 to 1."""
        first, last = self.x.values[[0, -1]]
        position: Floats = np.clip((values - first) / ((last - first) or 1.0), 0.0, 1.0)
        return position

    def places(self, edges: Indices) -> Places:
        """Return the runs of X between rising edges, each at its median."""
        shares = self.x.share_before(edges)
        middles = self.x.quantiles((shares[1:] + shares[:-1]) / 2)
        return Places(self.position(middles), shares[:-1], shares[1:])

    def shrunk_quantiles(self, ranks: Floats) -> Floats:
        """Return Y's quantiles, shrunk until their variance is Y's less the noise's."""
        levels = self.scaled(self.y.quantiles(ranks))
        return levels - self._shrinkage * (levels - float(self._mean))


def _cell_edges(y: Sample, unit: float, n: float, rounding: float) -> Floats:
    """Cut Y's range into a few dozen cells: narrow against the noise, and fine in the tails.

    The edges are three to an sd, at Y's twelfths, and at tail counts that double. Those within a
    sixth of an sd merge. These numbers trade detail against cost, and were tuned on simulations.
    """
    low, high = y.quantiles(np.array([0.005, 0.995]))
    even = np.linspace(low - unit / 2, high + unit / 2, int(min((high - low) / unit * 3 + 5, 64)))
    tail = 2 ** np.arange(0, math.log2(max(n / 16, 2)), max(1, math.log2(n) / 12)) / n
    shares = np.concatenate((tail, np.arange(1, 12) / 12, 1 - tail)) * (1 - 1e-9)
    after = y.nearest_edges(shares).clip(1, y.size - 1)
    counted = y.values[after - 1] / 2 + y.values[after] / 2
    if rounding and y.size < y.unrepeated / 2:
        # The values were rounded, so an edge between two neighbours belongs in the middle.
        gaps = np.diff(y.values)
        after = y.values.searchsorted(even).clip(1, y.size - 1)
        inside = (even > y.values[0]) & (even < y.values[-1])
        inside &= gaps[after - 1] < 1.5 * rounding  # one step of the rounding, not two
        even = np.where(inside, y.values[after] - gaps[after - 1] / 2, even)
    edges = np.unique(np.concatenate((even, counted, y.values[[0, -1]] + [-unit / 2, unit / 2])))
    slots = np.floor((edges - y.median) / unit * 6.13 + 0.377)  # odd numbers, to avoid ties
    return edges.take(np.unique(slots, return_index=True)[1])
