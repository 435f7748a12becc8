"""Rigollet and Weed's minimum Wasserstein deconvolution."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import unlinked.methods.quantile as quantile
from unlinked.data.arrays import Floats, Indices
from unlinked.methods.task import Estimate, Task
from unlinked.methods.unmixing.mixture import (
    FINEST_TOLERANCE,
    Mixture,
    band_solver,
    record,
    step_length,
)

# How far, in occupied cells, each piece of the cost reaches. Mass seldom moves as far as the
# pieces that join several cells, and for those the cost is exact at both ends.
_REACHES = np.array([*range(9), 10, 12, 15, 19, 24, 32, 48, 80, 160, 1 << 30])


def estimate(task: Task) -> Estimate:
    """Hand out to X the law of m(X) that, with the noise added, is nearest to Y's in W2."""
    if task.noise.spread == 0:
        return quantile.estimate(task)
    mixture = Mixture(task.y, task.law)
    return mixture.estimate(task, nearest_masses(mixture, task))


def nearest_masses(mixture: Mixture, task: Task) -> Floats:
    """Minimise the squared distance until the duality gap is within the tolerance of it."""
    tolerance = max(task.solver.tolerance, FINEST_TOLERANCE)
    program = _Program(mixture)
    task.monitor.enter("interior_point")
    while True:
        record(task, program.masses)
        if program.solved(tolerance) or task.monitor.stopped():
            return program.masses
        program.advance()


class _Step(NamedTuple):
    primal: Floats
    dual: Floats
    prices: Floats


class _Program:
    """The distance as a linear program, and Mehrotra's interior-point method on it.

    Let H and G be the CDFs of Y and of the model, and Q the inverse of H. Then W2^2 is the sum
    over the borders t between cells of 2 * integral from H(t) to G(t) of (Q(u) - t) du. Each term
    is convex and piecewise linear in G(t): a flow over the border fills pieces of rising cost.

    `primal` holds the pieces' flows, their unused room and the levels' masses, all positive, and
    `dual` their multipliers. `prices` are those of the constraints G - H = net flow. Eliminating
    all else leaves a banded system in the levels' CDF.
    """

    def __init__(self, mixture: Mixture) -> None:
        self._mixture = mixture
        self._counts, self._signs, widths, self._costs = _pieces(mixture.observed)
        self._firsts = self._counts.cumsum() - self._counts
        # Start each piece on the central path, at a gap of the order of the distance.
        aim = 10 / widths.size
        scaled = self._costs * widths / (2 * aim)
        flows = widths / (1 + scaled + np.hypot(1, scaled))
        self.primal = np.concatenate((flows, widths - flows, mixture.start()))
        self.dual = aim / self.primal
        self.prices = np.zeros(self._counts.size)

    @property
    def masses(self) -> Floats:
        return self._parts(self.primal)[2]

    def solved(self, tolerance: float) -> bool:
        distance = float(self._costs @ self._parts(self.primal)[0])
        unproven = self.primal @ self.dual + np.abs(self._excess()) @ (1 + np.abs(self.prices))
        # The unit is a squared cell. A distance far below it is as good as zero.
        return bool(unproven <= tolerance * max(distance, 1.0))

    def advance(self) -> None:
        primal, dual, newton = self.primal, self.dual, self._linearised()
        trial = newton(np.zeros(primal.size))
        forth, back = step_length(primal, trial.primal), step_length(dual, trial.dual)
        gap = primal @ dual
        reached = (primal + forth * trial.primal) @ (dual + back * trial.dual)
        step = newton(gap * (reached / gap) ** 2 / primal.size - trial.primal * trial.dual)
        forth, back = step_length(primal, step.primal), step_length(dual, step.dual)
        self.primal = primal + forth * step.primal
        self.dual = dual + back * step.dual
        self.prices = self.prices + back * step.prices

    def _linearised(self) -> Callable[[Floats], _Step]:
        """Return Newton's step, as a function of the products primal * dual that it aims for."""
        mixture, primal, dual = self._mixture, self.primal, self.dual
        stiffness = dual / primal
        of_flows, of_room, of_masses = self._parts(stiffness)
        give = 1 / (of_flows + of_room)
        weights = 1 / np.add.reduceat(give, self._firsts)
        band = mixture.normal_band(weights)
        band[:, 0] += of_masses[:-1] + of_masses[1:]
        band[:-1, 1] -= of_masses[1:-1]
        solve, excess = band_solver(band), self._excess()
        net_costs = self._costs - self._signs * self.prices.repeat(self._counts)

        def newton(products: Floats) -> _Step:
            pushes = products / primal
            on_flows, on_room, on_masses = self._parts(pushes)
            drift = give * (on_flows - on_room - net_costs)
            unmet = excess - self._net(drift)
            cdf = solve(-np.diff(on_masses) - mixture.gather(self.prices + weights * unmet))
            prices = weights * (unmet + mixture.blur(cdf))
            flows = drift + give * self._signs * prices.repeat(self._counts)
            move = np.concatenate((flows, -flows, np.diff(cdf, prepend=0.0, append=0.0)))
            return _Step(move, pushes - dual - stiffness * move, prices)

        return newton

    def _excess(self) -> Floats:
        """Return G - H less the net flow, at each border."""
        apart = (self._mixture.blur(self.masses) - self._mixture.observed).cumsum()[:-1]
        excess: Floats = apart - self._net(self._parts(self.primal)[0])
        return excess

    def _net(self, flows: Floats) -> Floats:
        return np.add.reduceat(self._signs * flows, self._firsts)

    def _parts(self, whole: Floats) -> tuple[Floats, Floats, Floats]:
        pieces = self._costs.size
        return whole[:pieces], whole[pieces : 2 * pieces], whole[2 * pieces :]


def _pieces(observed: Floats) -> tuple[Indices, Floats, Floats, Floats]:
    """Return each border's number of pieces, and each piece's sign, width and cost."""
    cells = np.flatnonzero(observed > 1e-13)
    shares = np.append(0.0, observed[cells].cumsum())
    moments = np.append(0.0, (observed[cells] * cells).cumsum())
    borders = np.arange(observed.size - 1) + 0.5
    offsets = np.concatenate((-_REACHES[:0:-1], _REACHES))
    edges = np.clip(cells.searchsorted(borders)[:, None] + offsets, 0, cells.size)
    widths = np.diff(shares[edges])
    used = widths > 0
    centres = np.diff(moments[edges]) / np.where(used, widths, 1.0)
    centres = np.clip(centres, cells.take(edges[:, :-1], mode="clip"), cells[edges[:, 1:] - 1])
    costs = 2 * np.abs(centres - borders[:, None])
    # Beyond the data one side has no piece. G never needs one, but an interior point does.
    for nearest in (_REACHES.size - 2, _REACHES.size - 1):
        bare = ~used[:, nearest]
        used[bare, nearest], widths[bare, nearest], costs[bare, nearest] = True, 1.0, 1.0
    signs = np.broadcast_to(np.where(offsets[1:] > 0, 1.0, -1.0), used.shape)
    return used.sum(axis=1), signs[used], widths[used], costs[used]
