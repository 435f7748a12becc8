"""Whether the files hold the same units, as far as the counts in their cells can tell.

Separate samples differ in their counts by chance. Each unit that is in both takes as much from
Pearson's statistic. Counts that a design has fixed agree too, but only on its own variables.
Arrays of cells hold X's records first and then Y's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.caveats import caveat
from unlinked.data.arrays import Indices
from unlinked.data.groups import crossed
from unlinked.data.output import Caveat

# Cell counts show the same units if separate samples would agree as well this rarely, in at least
# this many cells: quotas can make a few counts equal.
_SAME_UNITS, _FEWEST_CELLS = 1e-4, 8


class Agreement(NamedTuple):
    """Pearson's statistic for the two sides' counts, and its degrees of freedom."""

    statistic: float
    freedom: float
    crowding: float = 1.0
    """The size of the cells that have both sides, over that of all."""

    @classmethod
    def of(cls, cells: Indices, n_x: int, *, by_rank: bool = False) -> "Agreement":
        """With `by_rank`, compare the largest cell of each side, then the next, and so on."""
        counts = np.array([np.bincount(c, None, cells.max() + 1) for c in np.split(cells, [n_x])])
        (x, y), n_y = np.sort(counts) if by_rank else counts, cells.size - n_x
        statistic = ((x / n_x - y / n_y) ** 2 / (x + y).clip(1)).sum() * n_x * n_y
        met = (x + y)[x * y > 0]
        crowding = met.mean() * x.size / cells.size if met.size else 1.0
        # Between files of unlike sizes, the cells of one side tell as much as the others.
        return cls(float(statistic), x.size - 1, crowding ** (min(n_x, n_y) / max(n_x, n_y)))

    @property
    def share(self) -> float:
        """The estimated units in common, as a share of the mean size of a sample."""
        return 1 - self.statistic / self.freedom if self.freedom else 0.0

    @property
    def least_share(self) -> float:
        """A lower confidence limit for it, since a few counts may agree well by chance."""
        usual = scipy.special.chdtri(self.freedom, 0.999) if self.freedom else 0.0
        return float(1 - self.statistic / usual) if usual else 0.0

    @property
    def chance(self) -> float:
        """The probability that separate samples would agree as well."""
        return float(scipy.special.chdtr(self.freedom, self.statistic)) if self.freedom else 1.0

    @property
    def shown(self) -> bool:
        """Whether the counts agree far better than those of separate samples would."""
        return self.freedom + 1 >= _FEWEST_CELLS and self.chance < _SAME_UNITS

    def doubtful_common(self, n_x: int, n_y: int) -> tuple[float, float]:
        """Return the mean and the sd of the units in common, where they are not plainly shown.

        A priori there are none, or else as likely all of the smaller file as any part of it.
        """
        if self.freedom + 1 < _FEWEST_CELLS:
            return 0.0, 0.0
        common = np.linspace(0, min(n_x, n_y, (n_x + n_y) / 4), 41)
        left = 1 - 2 * common / (n_x + n_y)
        logs = -(self.statistic / left + self.freedom * np.log(left)) / 2
        prior = np.r_[0.6, np.full(39, 0.2 / 39), 0.2 if 3 * min(n_x, n_y) < max(n_x, n_y) else 0]
        weights = prior * np.exp(logs - logs.max()) + 1e-300
        mean = float(np.average(common, weights=weights))
        return mean, float(np.sqrt(np.average((common - mean) ** 2, weights=weights)))

    def falls_short_of(self, share: float) -> bool:
        """Tell whether these counts plainly show far fewer units in common than that."""
        rarely = scipy.special.chdtrc(self.freedom, self.statistic / (1 - 0.7 * share)) < 1e-3
        return bool(rarely and self.share < share / 3)


class Verdict(NamedTuple):
    """What the variables say together."""

    separate: bool
    """Whether counts that agree do so by design, and the units differ."""
    left_out: list[str]
    warnings: list[Caveat]


def cross_examine(factors: Sequence[tuple[str, Indices]], n_x: int) -> Verdict:
    """Ask of each variable whether its counts agree within the cells of those that agree better.

    Of a number's bandings, from the coarsest on, the finest whose counts agree stands for it.
    """
    variables: dict[str, Indices] = {}
    alone: dict[str, Agreement] = {}
    for name, codes in factors:
        if (found := Agreement.of(codes, n_x)).share > 0.5 or name not in alone:
            variables[name], alone[name] = codes, found
    names = sorted(alone, key=lambda name: (alone[name].chance, -alone[name].freedom))
    if not names or alone[names[0]].chance > 0.05:
        return Verdict(False, [], [])
    cells, before, agreeing, others = variables[names[0]], alone[names[0]], names[:1], []
    for name in names[1:]:
        now = Agreement.of(finer := crossed(cells, variables[name]), n_x)
        added = Agreement(now.statistic - before.statistic, now.freedom - before.freedom)
        if before.least_share > 0.5 and added.freedom and added.falls_short_of(before.share):
            others.append(name)
        elif added.freedom:
            cells, before, agreeing = finer, now, [*agreeing, name]
    if not before.shown or before.share <= 0.5:
        return Verdict(False, [], [])
    if not others:
        doubt = len(agreeing) == 1 and before.freedom < n_x / 1.5
        return Verdict(False, [], [caveat("same_units_assumed", name=names[0])] * doubt)
    # The same counts under other labels show a variable that was numbered in another way.
    recoded = all(Agreement.of(variables[n], n_x, by_rank=True).share > 0.999 for n in others)
    if len(agreeing) > len(others) or recoded:
        return Verdict(False, others, [caveat("counts_differ/left_out", name=n) for n in others])
    return Verdict(True, [], [caveat("counts_differ", name=others[0])] * (len(agreeing) > 1))
