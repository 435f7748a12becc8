"""A curve as it may be released: wide steps, and no knot or value that is someone's own."""

from dataclasses import dataclass

import numpy as np

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.curve import Curve
from unlinked.methods.task import Task
from unlinked.privacy.records import GRID, Records, grid, trimmed_means


@dataclass(frozen=True)
class Released:
    """A released curve, and what the rules did to it."""

    curve: Curve
    steps_before: int
    knots_moved: int
    values_rounded: int


class Steps:
    """Applies the rules for curves to one pair of samples."""

    def __init__(self, task: Task, min_count: int, *, blends: bool, reach: float = 0) -> None:
        """With cells, `reach` is the largest share of X's weight that one record of Y can meet."""
        self._reach = reach
        self._task, self._least, self._blends = task, min_count, blends
        self.x, self.y = Records(task.x, min_count), Records(task.y, min_count)
        self._sign = 1 if task.direction == "increasing" else -1

    def release(self, curve: Curve, knots: Floats | None = None) -> Released:
        """Move the knots off the records, pool the thin steps, and round the exposed values.

        `knots` are safe places to use instead of the curve's own.
        """
        x = self._task.x
        if knots is None:
            own = np.unique(curve.edges(x))
            knots = self.x.safe_places(x.records_before(own[:-1]).astype(np.float64))
        edges = np.append(0, x.values.searchsorted(knots[1:]))
        kept = self._wide_enough(edges)
        knots, edges = knots[kept], np.append(edges[kept], x.size)
        values, rounded = self.values(curve, edges)
        changes = run_starts(values)
        knots = knots[changes]
        moved = np.count_nonzero(~np.isin(knots, curve.at))
        return Released(Curve(knots, values[changes]), curve.at.size, int(moved), rounded)

    def values(self, curve: Curve, edges: Indices) -> tuple[Floats, int]:
        """Return a safe value of the curve for each run of X, and how many had to be rounded."""
        task, order = self._task, slice(None, None, self._sign)
        levels, bounds = curve.law_over(task.x)
        shares = self._rising_shares(edges)[order]
        masses = np.diff(shares)
        record = masses / np.diff(task.x.records_before(edges))[order]
        record = np.maximum(record, masses / np.maximum(np.diff(self.y.rank(shares)), 1))
        values = trimmed_means(levels, bounds, shares[:-1], shares[1:], record)
        if self._least == 1:
            return np.maximum.accumulate(values)[order], 0

        if self._reach:
            # A level mixes cells, so it lies at no one quantile of Y, and all are rounded alike.
            rare = self.y.sharing(values) < self._least
            unit = grid(task.y.sd() or 1.0)
            values[rare] = (np.floor(values[rare] / unit) + 0.5) * unit
            return np.maximum.accumulate(values)[order], int(np.count_nonzero(rare))

        middle = (shares[1:] + shares[:-1]) / 2
        level = bounds[1:-1].searchsorted(middle)
        averaged = np.diff(bounds)[level] <= masses / 2
        span = self.y.span_around(self.y.rank(middle))
        # A level that was fitted through a noise wider than the records' spacing blends many of
        # them. Any other is one record's value, or follows from it.
        fitted = task.noise.bounded and self._blends
        blended = fitted & (task.noise.spread > span)
        exposed = ~averaged & ~blended
        # A mean over common values and a few rare ones could be solved for the rare.
        among_ties = ~blended & self.y.few_are_rare(shares)
        values[among_ties] = levels[level[among_ties]]
        exposed |= among_ties & self.y.is_rare(task.y.quantiles(middle))
        exposed |= self.y.heaviest_rare(shares) > masses / 2
        exposed &= self.y.sharing(values) < self._least
        exposed |= self.y.is_rare(values)
        # Amid a few equal values, the grid is as wide as the distance to the next one.
        centres = task.y.quantiles(middle)
        for step in np.flatnonzero(exposed & (span == 0)):
            exposed[step] = self.y.is_rare(np.array([centres[step], values[step]])).any()
            distances = np.abs(task.y.values - centres[step])
            span[step] = distances.min(where=distances > 0, initial=np.inf)
        unit = GRID * 2 ** np.ceil(np.log2(span[exposed]))
        values[exposed] = (np.floor(values[exposed] / unit) + 0.5) * unit
        return np.maximum.accumulate(values)[order], int(np.count_nonzero(exposed))

    def _wide_enough(self, edges: Indices) -> Indices:
        """Choose the steps' first edges, from the lowest x up, so that every step has enough."""
        x, y = self._task.x, self._task.y
        edges = np.append(edges, x.size)
        shares = self._rising_shares(edges)
        # Y is counted by its records and by its weight; a rounding error must not cost a record.
        worth = 1 / self._reach if self._reach else y.n
        counts = np.array(
            [x.records_before(edges), self._sign * self.y.rank(shares), self._sign * shares * worth]
        )
        enough = self._least - 1e-7
        following = np.max([row.searchsorted(row + enough) for row in counts], axis=0)
        kept = [0]
        while (step := following[kept[-1]]) < edges.size and following[step] < edges.size:
            kept.append(step)
        return np.array(kept)

    def _rising_shares(self, edges: Indices) -> Floats:
        """Return the share of X whose levels are below those at each edge."""
        task = self._task
        return task.ranked.share_before(edges if self._sign == 1 else task.x.size - edges)
