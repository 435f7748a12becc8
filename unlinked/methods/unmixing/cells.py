"""Y binned on a lattice that lies only where the data are."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, run_starts
from unlinked.data.samples import Sample
from unlinked.methods.quantile import hand_out, matched, middles
from unlinked.methods.task import Estimate, Task

# Places are rounded to this share of a step, so that Y's origin and units leave no trace in them.
_GRAIN = 2.0**-20


def cells_needed(y: Sample, step: float, gap: int) -> float:
    """Return about how many cells hold all of Y, once wider gaps are closed to `gap` cells."""
    return float(np.minimum(np.diff(y.values) / step, gap).sum())


class Cells:
    """Y's mass, each value's split between its two nearest cells.

    Values more than `gap` cells apart do not interact, so Y falls into stretches, which are laid
    end to end with that gap between them. A wild value then costs one gap. If Y still needs more
    than `most` cells, its sparsest parts are left out, and get plain quantile matching.
    """

    def __init__(self, y: Sample, step: float, gap: int, most: int) -> None:
        self.step = step
        self._kept = np.ones(y.size, dtype=bool)
        if cells_needed(y, step, gap) > most:
            self._kept = _densest(y, 4 * gap * step, max(most // (5 * gap), 1))
        values, masses = y.values[self._kept], y.masses()[self._kept]
        opens = np.append(True, np.diff(values) > (gap + 2.5) * step)
        stretch = opens.cumsum() - 1
        self._origins = values[opens]
        places = np.round((values - self._origins[stretch]) / step / _GRAIN) * _GRAIN
        self.lengths = np.ceil(places[np.roll(opens, -1)]).astype(np.intp)
        """The steps from each stretch's first cell to its last."""
        self.starts = np.append(0, (self.lengths[:-1] + gap).cumsum())
        """Each stretch's first cell."""
        self.size = int(self.starts[-1] + self.lengths[-1]) + 1
        part, whole = np.modf(places)
        below = self.starts[stretch] + whole.astype(np.intp)
        binned = np.bincount(below, masses * (1 - part), self.size + 1)
        binned += np.bincount(below + 1, masses * part, self.size + 1)
        self.masses: Floats = binned[:-1] / masses.sum()

    def estimate(self, task: Task, quantiles: Callable[[Floats], Floats]) -> Estimate:
        """Hand out to X the law of m(X), given as its quantile function in the units of Y."""
        y, shares = task.y, middles(task.ranked)
        if self._kept.all():
            return Estimate(hand_out(task, quantiles(shares)))
        levels, covered = matched(y, shares), self._kept[y.position(shares)]
        held = np.append(0.0, (y.masses() * self._kept).cumsum())
        among_kept = np.interp(shares[covered], y.shares_in(slice(0, y.size)), held / held[-1])
        levels[covered] = quantiles(among_kept)
        ignored = caveat("noise_partly_ignored", share=1 - held[-1])
        return Estimate(hand_out(task, levels), warnings=(ignored,))

    def to_real(self, places: Floats, lead: float) -> Floats:
        """Turn places into the units of Y. Each stretch begins `lead` cells before its data."""
        stretch = (self.starts[1:] - lead).searchsorted(places, side="right")
        real: Floats = self._origins[stretch] + (places - self.starts[stretch]) * self.step
        return real


def _densest(y: Sample, width: float, count: int) -> NDArray[np.bool_]:
    """Cut the line into blocks, and mark the values in the `count` heaviest."""
    edges = np.append(run_starts(np.floor((y.values - y.median) / width)), y.size)
    masses = np.diff(y.share_before(edges)).round(12)
    chosen = np.zeros(masses.size, dtype=bool)
    chosen[np.argsort(-masses, kind="stable")[:count]] = True
    return chosen.repeat(np.diff(edges))
