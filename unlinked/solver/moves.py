"""Moving records between levels, chosen on a quadratic model in which the levels follow."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.samples import Sample
from unlinked.solver.contrast import Measure, block, solve

# The model is dense, so a long staircase is treated this many levels at a time.
WINDOW = 48


class MoveModel:
    """The contrast as a function of the inner edges of a run of levels.

    Moving a record hardly changes the contrast once the neighbouring levels have shifted to
    make up for it, so a model with fixed levels would refuse nearly every good move. This one
    eliminates them: its Hessian is a Schur complement.
    """

    def __init__(self, measure: Measure, joint: Floats, start: int, stop: int) -> None:
        self.start, self.stop = start, stop
        hessian = block(joint, 2 * start, 2 * stop - 1)
        coupling = hessian[::2, 1::2]
        _, follow, failed = scipy.linalg.lapack.dposv(hessian[::2, ::2], coupling)
        self._follow = np.zeros_like(coupling) if failed else follow
        self._hessian = hessian[1::2, 1::2] - coupling.T @ self._follow
        self._gradient = measure.share_gradient[start : stop - 1]
        self._shares = measure.shares[start + 1 : stop]

    def transfers(self, x: Sample, edges: Indices) -> tuple[Floats, Floats]:
        """Return the predicted change for passing one value of x from level i to level j.

        Every edge between the two moves by one, down if i < j. `edges` are the run's own.
        The second array is each change's quadratic part, a measure of the model's doubt.
        """
        inner = edges[1:-1]
        offset = x.share_before(inner) - self._shares
        gradient = self._gradient + self._hessian @ offset
        size = inner.size + 1
        linear, quadratic = np.zeros((2, size)), np.zeros((2, size, size))
        steps = x.share_before(np.clip(inner + np.array([[-1], [1]]), 0, x.size))
        steps -= self._shares + offset
        (steps * gradient).cumsum(axis=1, out=linear[:, 1:])
        terms = self._hessian * steps[:, :, None] * steps[:, None, :]
        terms.cumsum(axis=1).cumsum(axis=2, out=quadratic[:, 1:, 1:])
        own = quadratic.diagonal(axis1=1, axis2=2) / 2
        quadratic = own[:, :, None] + own[:, None, :] - quadratic
        linear = linear[:, None, :] - linear[:, :, None]
        down = np.tri(size, dtype=bool).T
        doubt = np.where(down, quadratic[0], quadratic[1])
        change = np.where(down, linear[0], -linear[1]) + doubt
        change[edges[1:] == edges[:-1]] = np.inf  # an empty level has nothing to give
        change.ravel()[:: size + 1] = np.inf
        return change, doubt

    def descend(self, x: Sample, edges: Indices, least: float) -> Indices:
        """Make the best transfer again and again, while it gains `least`."""
        edges = edges.copy()
        for _ in range(edges.size):
            change, _ = self.transfers(x, edges)
            best = int(change.argmin())
            if change.flat[best] > -least:
                break
            transfer(edges, *divmod(best, edges.size - 1))
        return edges

    def shifts(self, x: Sample, edges: Indices) -> Floats:
        """Return how far each level should move, times its mass, to suit new edges."""
        return self._follow @ (self._shares - x.share_before(edges[1:-1]))


def transfer(edges: Indices, giver: int, taker: int) -> None:
    """Pass one value of x from one level to another, in place."""
    if giver < taker:
        edges[giver + 1 : taker + 1] -= 1
    else:
        edges[taker + 1 : giver + 1] += 1


def bulk_moves(measure: Measure, x: Sample, edges: Indices) -> Iterator[Indices]:
    """Propose edges along a Newton step on the shares, while it moves several values of x."""
    gradient = np.zeros(2 * measure.levels.size - 1)
    gradient[1::2] = measure.share_gradient
    step = solve(_convex_hessian(measure), gradient)
    if step is None:
        return
    for scale in (1.0, 0.25, 0.06):
        shares = measure.shares.copy()
        shares[1:-1] = np.clip(
            scipy.optimize.isotonic_regression(shares[1:-1] - scale * step[1::2]).x, 0, 1
        )
        proposed = x.nearest_edges(shares)
        if np.abs(proposed - edges).max() < 3:
            return
        yield proposed


def _convex_hessian(measure: Measure) -> Floats:
    return measure.joint_hessian(np.abs(measure.curvature) + 1e-12)


def move_models(measure: Measure, turn: int) -> list[MoveModel]:
    """Cover the levels with models. The seams between them change from turn to turn."""
    size = measure.levels.size
    joint = _convex_hessian(measure)
    first = WINDOW // 2 if turn % 2 and size > WINDOW else WINDOW
    seams = [0, *range(first, size - 1, WINDOW), size]
    return [MoveModel(measure, joint, *run) for run in pairwise(seams)]
