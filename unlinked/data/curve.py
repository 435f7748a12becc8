"""A fitted curve, as a function of x and as levels handed out to the records of X."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.samples import Sample

MAX_KNOTS = 5000

Interpolation = Literal["step", "linear"]


@dataclass(frozen=True)
class Curve:
    """A monotone function, by its knots. It is flat outside them."""

    at: Floats
    values: Floats
    interpolation: Interpolation = "step"

    def __call__(self, x: Floats) -> Floats:
        if self.interpolation == "linear":
            return np.interp(x, self.at, self.values)
        return self.values[self.at[1:].searchsorted(x, side="right")]

    def edges(self, x: Sample) -> Indices:
        """Return the edges of X at which each knot's stretch begins, and the end."""
        return np.concatenate(([0], x.values.searchsorted(self.at[1:]), [x.size]))

    def law_over(self, x: Sample) -> tuple[Floats, Floats]:
        """Return the law of m(X): its rising levels, and the running sums of their masses."""
        if self.interpolation == "linear":
            levels, edges = self(x.values), np.arange(x.size + 1)
        else:
            levels, edges = self.values, self.edges(x)
        if levels[-1] < levels[0]:
            levels, edges, x = levels[::-1], x.size - edges[::-1], x.mirrored()
        stairs = Staircase(np.maximum.accumulate(levels), edges).trimmed()
        return stairs.levels, x.share_before(stairs.edges)


@dataclass(frozen=True)
class Staircase:
    """Rising levels, each given to a run of X's values.

    X is counted in the direction in which the curve rises. Level j covers the values from edge
    `edges[j]` to edge `edges[j + 1]`.
    """

    levels: Floats
    edges: Indices

    def trimmed(self) -> "Staircase":
        """Drop the levels that have no records, and join neighbours that are equal."""
        used = self.edges[1:] > self.edges[:-1]
        levels = self.levels[used]
        starts = run_starts(levels)
        return Staircase(levels[starts], np.append(self.edges[:-1][used][starts], self.edges[-1]))

    def pooled(self, x: Sample) -> "Staircase":
        """Trim, and if too many levels remain, replace runs of them by their medians."""
        stairs = self.trimmed()
        if stairs.levels.size <= MAX_KNOTS:
            return stairs
        shares = x.share_before(stairs.edges)
        masses = np.diff(shares)
        kept = quantisers((masses[1:] + masses[:-1]) / 2, np.diff(stairs.levels), MAX_KNOTS)
        centres = stairs.levels[kept]
        starts = stairs.levels.searchsorted(centres[:-1] / 2 + centres[1:] / 2, side="right")
        starts = np.unique(np.concatenate(([0], starts, [masses.size])))
        middles = shares[1:-1].searchsorted((shares[starts[:-1]] + shares[starts[1:]]) / 2)
        return Staircase(stairs.levels[middles], stairs.edges[starts]).trimmed()

    def curve(self, x: Sample) -> Curve:
        """Write the staircase as knots. `x` is counted as in `edges`."""
        if x.values[0] <= x.values[-1]:
            return Curve(x.values[self.edges[:-1]], self.levels)
        return Curve(x.values[self.edges[1:] - 1][::-1], self.levels[::-1])


def quantisers(masses: Floats, widths: Floats, count: int) -> Indices:
    """Choose `count` edges of a row of cells, so that a staircase on them follows it closely.

    A step of mass p and width w adds about p^2 w to the contrast, so the best steps have equal
    shares of the sum of (p^2 w)^(1/3).
    """
    need = np.cbrt(masses**2 * widths)
    # No cell can use more than one share: cap the greatest needs at the share that this leaves.
    caps = np.sort(need).cumsum()[-(count - 1) :] / np.arange(1, count)
    need = np.minimum(need, caps.min())
    total = np.concatenate(([0.0], need.cumsum()))
    chosen: Indices = total.searchsorted(np.linspace(0, total[-1], count) - 1e-9 * need.mean())
    return chosen[run_starts(chosen)]
