"""A fitted curve as a method returns it, before it is written as knots."""

from dataclasses import dataclass

import numpy as np

from unlinked.arrays import Floats, Indices, run_starts
from unlinked.result import Caveat, Knot
from unlinked.samples import Sample
from unlinked.spec import Direction


@dataclass(frozen=True)
class Staircase:
    """Rising levels, each given to a run of X's values.

    X is counted in the direction in which the curve rises. Level j covers the values from edge
    `edges[j]` to edge `edges[j + 1]`.
    """

    levels: Floats
    edges: Indices

    def distinct(self) -> "Staircase":
        """Join neighbours whose levels are equal."""
        starts = run_starts(self.levels)
        return Staircase(self.levels[starts], np.append(self.edges[starts], self.edges[-1]))

    def knots(self, x: Sample, direction: Direction) -> list[Knot]:
        """Write the curve in the order of rising x. `x` is counted as in `edges`."""
        rising = direction == "increasing"
        columns = (
            x.values[self.edges[:-1] if rising else self.edges[1:] - 1],
            self.levels,
            np.diff(x.records_before(self.edges)),
            np.diff(x.share_before(self.edges)),
        )
        rows = zip(*(column[:: 1 if rising else -1].tolist() for column in columns), strict=True)
        return [Knot(x=at, value=value, count=count, mass=mass) for at, value, count, mass in rows]


@dataclass(frozen=True)
class Estimate:
    """A method's curve, with its contrast and what the method has to say of it."""

    curve: Staircase
    objective: float
    lower_bound: float | None = None
    warnings: tuple[Caveat, ...] = ()
