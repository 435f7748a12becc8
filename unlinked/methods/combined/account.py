"""What `combined` says of its curve: the slope, its bounds, the evidence and the warnings."""

import math

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.groups import means_by, spans, sums_by
from unlinked.data.linked import (
    Bounds,
    Cells,
    Evidence,
    Interval,
    LinkAccount,
    Overlap,
    Profile,
    Range,
    VariablePart,
)
from unlinked.estimands.curve import MeanCurve
from unlinked.estimands.slope import Slope
from unlinked.joint.cells import SAME_UNITS, WEIGHTS
from unlinked.joint.dependence import CORRELATIONS, PROFILE
from unlinked.joint.evidence.links import LinkPosterior
from unlinked.joint.model import JointModel
from unlinked.joint.records import Records
from unlinked.methods.task import Linked

_DRAWS, _TAILS = 400, [0.05, 0.95]
# A relation is plainly not monotone if making it so loses these shares of Y's variance and its own.
_LOST = 0.01, 0.2


def account(mean: MeanCurve, other: Floats | None, rng: np.random.Generator) -> Linked:
    """Describe the model's curve, or another that stands in its place."""
    model, bins, line = mean.model, mean.model.records.bins, Slope(mean.model)
    means, levels = (mean.means, mean.levels) if other is None else (other, other)
    curves, noise, _ = mean.draws(rng, _DRAWS)
    curves += levels - mean.levels
    low, high = line.bounds()
    slope = min(max(float(means @ line.loads), low), high)
    ends = slope + np.quantile((curves + noise - levels) @ line.loads, _TAILS)
    shares = bins.variance(curves) + 2 * noise @ ((levels - levels @ bins.masses) * bins.masses)

    tables, links = model.tables, model.links
    # A table's own evidence is on the whole samples' correlation.
    grid = tables.inner(CORRELATIONS) if tables and model.told else CORRELATIONS
    within = tables.within if tables and not model.told else model.posterior.probabilities
    places = within.cumsum().searchsorted(_TAILS)
    profile = slope + (mean.at(model.wholes(PROFILE), levels) - levels) @ line.loads
    return Linked(
        slope=_interval(slope * line.unit, ends * line.unit),
        explained=_interval(
            min(float(bins.variance(levels)), 1), np.quantile(shares, _TAILS).clip(0, 1)
        ),
        bounds=Bounds(slope=Range(lower=low * line.unit, upper=high * line.unit)),
        evidence=Evidence(
            cells=tables.cells if tables else _cells(model),
            variables=tables.variables if tables else _variables(model),
            same_units=model.overlap,
            overlap=_overlap(model),
            links=links and _links(model.records, links, line.loads * line.unit),
            correlation=_interval(float(within @ grid), grid[places]),
            reference=model.declared.reference and model.declared.reference.x.size,
            instruments=model.instruments and model.instruments.account,
            by_correlation=Profile(
                correlations=PROFILE.tolist(), slopes=(profile.clip(low, high) * line.unit).tolist()
            ),
            resolved=max(1 - float(np.ptp(ends)) / (line.widest() or math.inf), 0.0),
        ),
    )


def _interval(estimate: float, ends: Floats) -> Interval:
    return Interval(estimate=estimate, lower=min(ends[0], estimate), upper=max(ends[1], estimate))


def _overlap(model: JointModel) -> Overlap | None:
    if model.tables or not 0 < model.cells.overlap == model.overlap <= SAME_UNITS:
        return None
    sizes = np.array([model.groups.size, model.records.y.values.size])
    x, y = (model.overlap * sizes.max() / sizes).clip(0, 1)
    return Overlap(x=x, y=y)


def _cells(model: JointModel) -> Cells:
    cells = model.cells.levels[-1].cells if model.cells.levels else model.cells.leaves
    x, y = (
        np.bincount(part, None, cells.max() + 1) for part in np.split(cells, [model.groups.size])
    )
    return Cells(
        count=x.size,
        median_size=int(np.median(x[x > 0])),
        largest_size=int(x.max()),
        unmatched_x=int(x[y == 0].sum()),
        unmatched_y=int(y[x == 0].sum()),
    )


def quantile_matching(model: JointModel) -> Floats:
    """Return the bin means that sorting both sides within cells would yield."""
    copula, records = model.copula, model.records
    low, high = spans(copula.cells, copula.weights)
    ends = (low, high) if model.posterior.sign > 0 else (1 - high, 1 - low)
    partners = copula.y.mean_between(copula.cells, np.array(ends), records.y.values)[0]
    return copula.by_bin(partners, records.bins.at.size)


def best_link(records: Records, links: LinkPosterior) -> Floats:
    """Return the bin means that giving each Y its best link would yield."""
    bins, weights = records.x_bins[links.x], links.best * links.loads * records.x.weights[links.x]
    seen = np.flatnonzero(sums_by(bins, weights))
    means = means_by(bins, records.y.values[links.y], weights)[seen]
    return np.interp(records.bins.ranks, records.bins.ranks[seen], means)


def _links(records: Records, links: LinkPosterior, slope_loads: Floats) -> LinkAccount:
    share = None
    if links.reliability:
        found = float(np.average(links.reliability.right, weights=links.best))
        reach = 1.645 * links.reliability.share_sd
        share = _interval(found, np.clip([found - reach, found + reach], 0, 1))
    return LinkAccount(
        candidates=links.x.size,
        linked_x=int(np.count_nonzero(np.bincount(links.x))),
        linked_y=int(np.count_nonzero(np.bincount(links.y))),
        relation=links.relation,
        share_right=share,
        best_link_slope=float(best_link(records, links) @ slope_loads),
    )


def _variables(model: JointModel) -> list[VariablePart]:
    """Credit each variable with the fall in the variance within cells, which is unbiased."""
    records, levels, left = model.records, model.cells.levels, np.ones(2)
    parts: dict[str, Floats] = {}
    for level in levels:
        sides = zip((records.x, records.y), np.split(level.cells, [model.groups.size]), strict=True)
        now = np.fmin([side.by_cell(cells, side.scores).pooled for side, cells in sides], left)
        parts[level.factor.name], left = parts.get(level.factor.name, 0.0) + left - now, now
    banded = {level.factor.name for level in levels if level.factor.banded}
    used = parts.keys() | model.margins.variables
    return [
        VariablePart(
            name=name, used=name in used, banded=name in banded, explains_x=x, explains_y=y
        )
        for name in dict.fromkeys([*parts, *(variable.name for variable in records.shared)])
        for x, y in [parts.get(name, np.zeros(2))]
        if name != WEIGHTS
    ]


def is_weak(slope: Interval) -> bool:
    """Tell whether the interval holds zero, or reaches 60% to either side on average."""
    return slope.upper - slope.lower > 1.2 * abs(slope.estimate) or slope.lower < 0 < slope.upper


def turns_back(mean: MeanCurve) -> bool:
    """Tell whether the curve does so whichever plausible correlation is taken."""
    bins, plausible = mean.model.records.bins, np.array([0.05, 0.5, 0.95])
    return all(
        min(bins.variance(curve - bins.monotone(curve, sign)) for sign in (-1, 1))
        >= max(_LOST[0], _LOST[1] * float(bins.variance(curve)))
        for curve in mean.at(mean.model.posterior.quantiles(plausible), mean.smooth)
    )
