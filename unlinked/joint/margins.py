"""Each file's distribution given the shared variables: a regression, and then its cells.

The normal scores of X and of Y are regressed on the variables and their interactions, with a
random effect for each term. Both sides' effects are shrunk by the same factors, so that what the
regression leaves of Y still goes with what it leaves of X.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, crossed, means_by, normal_scores, ratio, sums_by
from unlinked.joint.cells import SIGNIFICANT, Cells, weight_overlap
from unlinked.joint.records import Records

_SWEEPS = 4
# Interactions are sought among this many variables.
_INTERACTING = 6


@dataclass(frozen=True)
class Margins:
    """The normal scores, as their means given the shared variables and what those leave."""

    x_means: Floats
    y_means: Floats
    """At each record of X, and then at each record of Y."""
    slope_unit: float
    """The slope of Y's score on X's, given the variables, were the two perfectly correlated."""
    y_sd: float
    """Of Y's score, given the variables."""
    explained: float
    """The part of the scores' covariance that the regression accounts for."""
    between: float
    within: float
    """The scores' covariance is `between` plus the correlation times `within`."""
    variables: frozenset[str]
    """Those that have an effect."""

    @classmethod
    def fit(cls, records: Records, cells: Cells, stopped: Callable[[], bool]) -> Self:
        x, y, n = records.x, records.y, records.x.values.size
        regression = _Regression(records, cells)
        regression.fit(stopped)
        x_means, y_means = regression.fitted[:, regression.rows]
        u, v = x.scores - x_means[:n], y.scores - y_means[n:]

        count = int(cells.leaves.max()) + 1
        of_x, of_y = x.by_cell(cells.leaves[:n], u, count), y.by_cell(cells.leaves[n:], v, count)
        variances = np.array([of_x.pooled, of_y.pooled])
        if not (variances > 1e-9).all():
            variances = np.array([x.mean(u**2), y.mean(v**2)]) + 1e-9
        unit = math.sqrt(variances[1] / variances[0])
        between = x.mean(x.scores * (y_means[:n] + of_y.mean[cells.leaves[:n]]))
        # Y's means already hold the part of the covariance that is a record's own partner's.
        overlap = weight_overlap(x, y, cells.levels[-1]) if cells.levels else 0.0
        own = (count + regression.freedom) * (1 - overlap) / x.size
        left = x.mean(x.scores * centred(u, cells.leaves[:n], x.weights)) + own * variances[0]
        names = frozenset(regression.variables)
        explained = x.mean(x.scores * y_means[:n]) + y.mean(v * x_means[n:])
        sd = math.sqrt(variances[1])
        return cls(x_means, y_means, unit, sd, explained, between, unit * left, names)

    def covariances(self, correlations: Floats) -> Floats:
        """Return the covariance of the normal scores at each correlation within cells."""
        return self.between + correlations * self.within

    def residuals(self, records: Records) -> tuple[Floats, Floats]:
        """Return what the shared variables leave of the scores of X, and of Y."""
        n = records.x.values.size
        return records.x.scores - self.x_means[:n], records.y.scores - self.y_means[n:]


class _Term(NamedTuple):
    """A coefficient for each group, on a covariate."""

    groups: Indices
    covariate: Floats


class _Regression:
    """Backfits both sides at once. A row is a combination of the variables' labels."""

    def __init__(self, records: Records, cells: Cells) -> None:
        self._records, self._cells, n = records, cells, records.x.values.size
        self.rows = np.zeros(cells.leaves.size, dtype=np.intp)
        for factor in cells.factors:
            self.rows = crossed(self.rows, factor.codes)
        count = int(self.rows.max()) + 1
        self._first = np.zeros(count, dtype=np.intp)
        self._first[self.rows] = np.arange(self.rows.size)
        sides = (records.x, self.rows[:n]), (records.y, self.rows[n:])
        self._sizes = np.array([sums_by(r, s.weights * s.size / r.size, count) for s, r in sides])
        self._means = np.array([means_by(r, s.scores, s.weights, count) for s, r in sides])
        self._within = np.array([s.mean(centred(s.scores, r, s.weights) ** 2) for s, r in sides])
        self.fitted = np.zeros((2, count))
        self.variables: list[str] = []
        self._freedoms: dict[int, float] = {}

    @property
    def freedom(self) -> float:
        return sum(self._freedoms.values())

    def fit(self, stopped: Callable[[], bool]) -> None:
        """Cycle over the main effects, and then give each interaction its turn."""
        factors = self._cells.factors
        names = list(dict.fromkeys(factor.name for factor in factors))
        terms = {name: list(self._main_effects(name)) for name in names}
        mains = [(name, term) for name in names for term in terms[name]]
        effects = [np.zeros((2, 1)) for _ in mains]
        for _ in range(_SWEEPS):
            for place, (_, term) in enumerate(mains):
                if not stopped():
                    self.fitted -= effects[place]
                    effects[place] = self._add(term, place)
        active = {name for (name, _), each in zip(mains, effects, strict=True) if each.any()}
        self.variables = [name for name in names if name in active]
        for place, term in enumerate(self._interactions(terms), start=len(mains)):
            if stopped():
                return
            self._add(term, place)

    def _main_effects(self, name: str) -> Iterator[_Term]:
        """Yield a number's line, and then an effect for each band or label."""
        ones = np.ones(self._first.size)
        variable = next(each for each in self._records.shared if each.name == name)
        if variable.numbers is not None and variable.numbers.size > 2:
            codes = np.concatenate((variable.x, variable.y))
            scores = normal_scores(codes, np.ones(codes.size)) * ~np.isnan(variable.numbers)[codes]
            yield _Term(0 * self._first, means_by(self.rows, scores, np.ones(codes.size)))
        factors = [factor for factor in self._cells.factors if factor.name == name]
        for codes in sorted((factor.codes[self._first] for factor in factors), key=np.max):
            yield _Term(codes, ones)

    def _interactions(self, mains: dict[str, list[_Term]]) -> Iterator[_Term]:
        plainest = [mains[name] for name in self.variables[:_INTERACTING]]
        plainest = [terms[: 1 + (not terms[0].groups.any())] for terms in plainest]
        for first, second in combinations(plainest, 2):
            for a in first:
                for b in second:
                    yield _Term(crossed(a.groups, b.groups), a.covariate * b.covariate)
        for level in self._cells.levels[2:]:
            yield _Term(level.cells[self._first], np.ones(self._first.size))

    def _add(self, term: _Term, place: int) -> Floats:
        """Add a term's shrunken effects, if they are beyond chance on either side."""
        (groups, z), left = term, self._means - self.fitted
        information = np.array([sums_by(groups, each) for each in self._sizes * z**2])
        sums = np.array([sums_by(groups, each) for each in self._sizes * z * left])
        effects, sizes = ratio(sums, information), self._sizes.sum(axis=1)
        variances = self._within + (self._sizes * left**2).sum(axis=1) / sizes
        freedom = np.count_nonzero(information, axis=1)
        explained = (effects * sums).sum(axis=1)
        variances = (variances * sizes - explained).clip(0) / (sizes - freedom).clip(1) + 1e-9
        statistic = explained / variances
        chance = scipy.special.fdtrc(freedom, sizes - freedom, ratio(statistic, 1.0 * freedom))
        self._freedoms[place] = 0.0
        if not (chance < SIGNIFICANT).any():
            return np.zeros((2, 1))
        # The effects' variance, by the method of moments, over that of one record.
        spread = ratio((statistic - freedom).clip(0), information.sum(axis=1)).max()
        worth = spread * ratio(2 * information.prod(axis=0), information.sum(axis=0))
        self._freedoms[place] = float((worth / (1 + worth)).sum())
        change: Floats = (effects * worth / (1 + worth))[:, groups] * z
        self.fitted += change
        return change
