"""The joint distribution of X and Y: margins, a copula, and the evidence for its parameters.

docs/methods/combined.md gives the equations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Self

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import ratio, sums_by
from unlinked.data.options import Pairs
from unlinked.data.output import Caveat
from unlinked.joint import priors
from unlinked.joint.cells import SAME_UNITS, Cells
from unlinked.joint.dependence import (
    CORRELATIONS,
    SPREAD_KNOTS,
    Copula,
    Dependence,
    Family,
    ShapeLikelihood,
    normalised,
)
from unlinked.joint.evidence import contrasts, pairs, same_units
from unlinked.joint.evidence.declared import Declared, Posterior
from unlinked.joint.evidence.instruments import Instrumented, instrumented
from unlinked.joint.evidence.links import LinkPosterior, fit_links
from unlinked.joint.evidence.matching import chosen, matching
from unlinked.joint.evidence.outside import WEAK, Outside, weighed
from unlinked.joint.evidence.reference import misfit
from unlinked.joint.evidence.summaries import TableEvidence
from unlinked.joint.margins import Margins
from unlinked.joint.records import Records
from unlinked.solver.monitor import Monitor

# The parameters are fitted on about this many groups of records.
_SAMPLE = 20_000


@dataclass(frozen=True)
class JointModel:
    """A fitted model. What depends on the declarations is worked out when first asked for."""

    records: Records
    cells: Cells
    margins: Margins
    copula: Copula
    sample: Copula
    """Enough of its groups to fit the parameters on."""
    groups: Indices
    """The copula's group of each record of X."""
    start: Dependence
    family: Family
    evidence: Floats
    """The probability of each of `CORRELATIONS`, apart from what was declared."""
    pairs: Pairs | None
    links: LinkPosterior | None
    tables: TableEvidence | None
    declared: Declared
    stopped: Callable[[], bool]
    instruments: Instrumented | None = None
    warnings: tuple[Caveat, ...] = ()
    follows_links: bool = True
    """If not, the links tell the parameters, but give no record its partner."""

    @classmethod
    def fit(
        cls,
        records: Records,
        known: Pairs | None,
        tables: TableEvidence | None,
        declared: Declared,
        monitor: Monitor,
    ) -> Self:
        """Fit the margins, and weigh the evidence. Once time runs out, the rest is left out."""
        monitor.enter("cells")
        stopped = monitor.stopped
        cells = Cells.of(records, declared.same_units, stopped)
        margins = Margins.fit(records, cells, stopped)
        copula, groups = Copula.of(records, cells.leaves, margins)

        monitor.enter("correlation")
        found = contrasts.contrasts_of(records, cells, margins.slope_unit)
        evidence = contrasts.posterior(
            takewhile(lambda _: cells.informative and not stopped(), found), margins.between
        )
        evidence = tables.probabilities if tables else evidence
        start, links = Dependence(0.0, 0 * records.bins.at, 0 * SPREAD_KNOTS), None
        if known:
            evidence = normalised(evidence * pairs.likelihood(records, margins, known))
            start = pairs.shape(records, margins, known)
        elif declared.reference:
            start = pairs.shape(records, margins, pairs.by_rank(records, declared.reference))
        if records.links and not stopped():
            links, evidence = fit_links(records, cells, margins, evidence, stopped)
        family = Family.of(records, margins, sample := copula.thinned(_SAMPLE), start)

        sources, instruments = [], None
        if declared.instruments and not stopped():
            model = copula, groups, family, start
            instruments = instrumented(records, declared.instruments, model)
            sources.append(Outside.of_instruments(instruments))
        if declared.reference:
            sources.append(Outside.of_reference(misfit(records, margins, declared.reference)))
        if declared.correlation:
            within = tables.inner(CORRELATIONS) if tables else CORRELATIONS
            sources.append(Outside.of_correlation(declared.correlation, within))
        evidence, warnings = weighed(evidence, sources)
        parts = records, cells, margins, copula, sample, groups, start, family, evidence
        return cls(*parts, known, links, tables, declared, stopped, instruments, tuple(warnings))

    @property
    def told(self) -> bool:
        """Whether there is evidence from outside the two files."""
        return bool(self.declared.reference or self.declared.correlation or self.instruments)

    def wholes(self, within: Floats) -> Floats:
        """Return the model's parameter at each correlation within cells. Only summaries differ."""
        return self.tables.whole(within) if self.tables else within

    @property
    def right(self) -> Floats | None:
        """The probability of each candidate link, if the links are used."""
        return self.links.reliability.right if self.links and self.links.reliability else None

    @cached_property
    def _directed(self) -> Posterior:
        return Posterior.of(self.evidence, self.margins.covariances(CORRELATIONS), self.declared)

    @cached_property
    def _shape(self) -> tuple[Floats, float]:
        """The change in the regression within cells, and the pairs that its evidence is worth."""
        records, at, size = self.records, self._at(self._directed), priors.SHAPE_ERROR * self.reach
        in_cells = same_units.shape_likelihoods(records, self.cells, self.sample, at)
        found = [] if self.stopped() else [*takewhile(lambda _: not self.stopped(), in_cells)]
        if (self.pairs or self.right is not None) and not self.stopped():
            found.append(pairs.shape_likelihood(records, self.copula, at, self.pairs, self.links))
        if self.declared.reference and not self.stopped():
            ranked = pairs.by_rank(records, self.declared.reference)
            own = pairs.shape_likelihood(records, self.copula, at, ranked, None)
            share = 1 / (1 + own.size / priors.REFERENCE_PAIRS)
            found.append(ShapeLikelihood(share * own.precision, share * own.score, 0.0))
        if not found:
            return self.start.shift, 0.0
        precision, score, worth = (np.sum(each, axis=0) for each in zip(*found, strict=True))
        return records.bins.regress(precision, score, line=False, size=size), float(worth)

    @cached_property
    def posterior(self) -> Posterior:
        """That of the correlation within cells."""
        if self.declared.noise_sd is None:
            return self._directed
        bins, nodes, sign = self.records.bins, CORRELATIONS[::10], self._directed.sign
        masses = sums_by(self.copula.bins, self.copula.weights)
        curves = self.family.curves(nodes) + ratio(
            self.copula.within(masses.size) @ self._shape[0], masses
        )
        shares = [bins.variance(bins.monotone(curve, sign)) for curve in curves]
        explained = np.interp(CORRELATIONS, nodes, shares)
        return self._directed.given_noise(self.records, explained, self.declared)

    @cached_property
    def dependence(self) -> Dependence:
        """The copula's parameters, at their estimates."""
        at, change = self._at(self.posterior), self._shape[0]
        if not change.any():
            return at
        return self.sample.shifted(at, change, self.records.y.values)

    def _at(self, posterior: Posterior) -> Dependence:
        return self.start._replace(rho=self.family.rho(posterior.estimate))

    @property
    def shape_error(self) -> float:
        """The sd of the error in the copula's shift."""
        return priors.SHAPE_ERROR / math.sqrt(1 + self._shape[1] / priors.SHAPE_HALVING)

    @property
    def gap(self) -> Floats:
        """That between the curves of no relation and of a perfect one within cells."""
        ends = self.family.curves(np.array([0.0, 9 * self._directed.sign]))
        return np.asarray(ends[1] - ends[0])

    @property
    def reach(self) -> float:
        """The sd of the gap."""
        return math.sqrt(self.records.bins.variance(self.gap))

    def wiggles(self, rng: np.random.Generator, count: int, scale: Floats, move: Floats) -> Floats:
        """Return errors of shape. What is known may pin one average, which `move` then keeps."""
        records, loads, share = self.records, np.zeros(move.size), 1.0
        errors = records.bins.wiggles(rng, count) * self.shape_error * scale
        if self.instruments and self.instruments.account.first_stage_f > WEAK:
            loads = self.instruments.loads
        elif self.declared.correlation:
            # It is that of Y's scores, so it pins Y's own values only in part.
            loads, share = records.bins.masses * records.by_bin(records.x.scores), 0.5
        return errors - share * np.outer(errors @ loads / (move @ loads or 1.0), move)

    @property
    def overlap(self) -> float:
        """The share of the larger file's units that the cells or the links show in both."""
        linked = 0.0 if self.right is None else float(self.right.sum())
        most = max(self.records.x.values.size, self.records.y.values.size)
        return self.tables.overlap if self.tables else max(self.cells.overlap, linked / most)

    def unlinked(self, right: Floats) -> tuple[Floats, Floats]:
        """Return the share of each X, and the weight of each Y, that these links leave."""
        x, y, links = self.records.x, self.records.y, self.links
        assert links is not None
        taken = sums_by(links.y, right * x.weights[links.x], y.values.size)
        left = (y.weights - taken * y.values.size / x.values.size).clip(1e-7 * y.weights)
        return (1 - sums_by(links.x, right, x.values.size)).clip(1e-7), left

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each X's partner, in sds of Y."""
        x, y, copula = self.records.x, self.records.y.values, self.copula
        left, linked = np.ones(1), np.zeros((2, 1))
        if self.links and self.right is not None:
            right = self.right * self.links.loads
            left, y_weights = self.unlinked(right)
            copula = copula.among(sums_by(self.groups, x.weights * left), y_weights)
            shares = (right * y[self.links.y] ** power for power in (1, 2))
            linked = np.array([sums_by(self.links.x, each, left.size) for each in shares])
        found = np.array(copula.expected(self.dependence, y, y**2)[:2])
        means, squares = linked + left * found[:, self.groups]
        return means, (squares - means**2).clip(0)

    def draw(
        self,
        rng: np.random.Generator,
        dependence: Dependence,
        factors: Floats | None = None,
        right: Floats | None = None,
    ) -> Indices:
        """Give each X a partner: by its links, or else by its latent score's rank in its cell.

        For this draw, `factors` may change Y's weights, and `right` the links' probabilities.
        """
        x, y, n = self.records.x, self.records.y, self.groups.size
        partners, weights, y_weights = np.full(n, -1), x.weights, y.weights
        right = self.right if right is None else right
        if self.follows_links and self.links and right is not None:
            links, used = self.links, right * self.links.loads
            if links.relation == "one_to_one":
                taken = matching(links.y, links.x, right, rng)
                used = np.bincount(taken, minlength=right.size).astype(np.float64)
            else:
                taken = chosen(links.x, used, rng)
            partners[links.x[taken]] = links.y[taken]
            y_weights = self.unlinked(used)[1]
        if self.overlap > SAME_UNITS and abs(x.size / n - y.size / y.values.size) < 0.02:
            # A unit takes its weight along, so each record is used once, whatever it weighs.
            weights, y_weights = np.ones(n), y_weights / y.weights
        elif factors is not None:
            y_weights = y_weights * (factors + 1e-9)
        even = np.array_equal(y_weights, y.weights)
        copula = self.copula if even else self.copula.among(self.copula.weights, y_weights)
        rest = np.flatnonzero(partners < 0)
        partners[rest] = copula.matched(dependence, self.groups[rest], weights[rest], rng)
        return partners
