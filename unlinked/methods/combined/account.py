"""What `combined` says of its curve: the slope, its bounds, the evidence and the warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.linked import Bounds, Cells, Evidence, Interval, LinkAccount, Range, VariablePart
from unlinked.data.output import Caveat
from unlinked.evidence.bounds import correlation_bounds
from unlinked.evidence.cells import leaves
from unlinked.evidence.contrasts import CORRELATIONS
from unlinked.evidence.records import Side, means_by, sums_by, totals
from unlinked.evidence.tables import Tabled
from unlinked.methods.combined.candidates import Judged
from unlinked.methods.combined.data import Data
from unlinked.methods.combined.draws import Doubt
from unlinked.methods.task import Linked

_DRAWS, _TAILS = 400, [0.05, 0.95]
# Sorted samples of this size are close enough to their populations to bound a slope.
_BOUNDING = 50
# A relation is plainly not monotone if making it so loses these shares of Y's variance and its own.
_LOST = 0.01, 0.2


def account(doubt: Doubt, imputed: Floats, rng: np.random.Generator) -> Linked:
    """Describe a curve, given the bin means that it was smoothed from."""
    data, bins = doubt.family.data, doubt.family.data.bins
    values = data.x.values - data.x.values[0]
    values = (values - data.x.mean(values)) / (values[-1] or 1.0)
    spread = math.sqrt(data.x.mean(values**2))
    x = replace(data.x, values=values / (spread or 1.0))
    unit = data.unit / (spread * float(np.ptp(data.x.values))) if spread else 0.0
    low, high = _bounds(data, x)
    widest = correlation_bounds(x, data.y, np.zeros_like(data.leaves), exact=True)

    # In standard units the slope is the correlation.
    curves, noise, _ = doubt.draw(rng, _DRAWS)
    at = totals(data.x_bins, 0, x.values, x.weights).mean
    loads = bins.masses * at / (bins.masses @ at**2 or 1.0)
    slope = min(max(float(imputed @ loads), low), high)
    slopes = slope + (curves + noise - doubt.curve) @ loads
    centred = doubt.curve - doubt.curve @ bins.masses
    shares = (bins.variance(curves) + 2 * noise @ (centred * bins.masses)).clip(0, 1)
    links = doubt.strength.links
    width = float(np.ptp(np.quantile(slopes, _TAILS)))
    places = doubt.strength.probabilities.cumsum().searchsorted(_TAILS)
    return Linked(
        slope=_interval(slope * unit, np.quantile(slopes * unit, _TAILS)),
        explained=_interval(min(float(bins.variance(doubt.curve)), 1), np.quantile(shares, _TAILS)),
        bounds=Bounds(slope=Range(lower=low * unit, upper=high * unit)),
        evidence=Evidence(
            cells=_cells(data),
            variables=_variables(data),
            same_units=doubt.overlap,
            links=links and _links(data, links, loads * unit),
            correlation=_interval(
                float(doubt.strength.probabilities @ CORRELATIONS), CORRELATIONS[places]
            ),
            resolved=max(1 - width / (widest[1] - widest[0] or math.inf), 0.0),
        ),
    )


def with_tables(evidence: Evidence, tabled: Tabled) -> Evidence:
    """Describe the cells of private summaries, of which the stand-in records know nothing."""
    ends = CORRELATIONS[tabled.within.cumsum().searchsorted(_TAILS)]
    within = _interval(float(tabled.within @ CORRELATIONS), ends)
    return evidence.model_copy(
        update={"cells": tabled.cells, "variables": tabled.variables, "correlation": within}
    )


def _interval(estimate: float, ends: Floats) -> Interval:
    return Interval(estimate=estimate, lower=min(ends[0], estimate), upper=max(ends[1], estimate))


def _bounds(data: Data, x: Side) -> tuple[float, float]:
    """Use the finest cells if the files hold the same units, and otherwise large ones."""
    exact = data.overlap > 1 - 1e-9 and np.allclose(np.sort(x.weights), np.sort(data.y.weights))
    cells = data.leaves
    if not exact:
        cells = leaves(data.levels, data.x, data.y, _BOUNDING)
    return correlation_bounds(x, data.y, cells, exact=exact)


def _cells(data: Data) -> Cells:
    n = data.x.values.size
    cells = data.levels[-1].cells if data.levels else data.leaves
    x, y = (np.bincount(part, minlength=cells.max() + 1) for part in (cells[:n], cells[n:]))
    return Cells(
        count=x.size,
        median_size=int(np.median(x[x > 0])),
        largest_size=int(x.max()),
        unmatched_x=int(x[y == 0].sum()),
        unmatched_y=int(y[x == 0].sum()),
    )


def best_link(data: Data, links: Judged) -> Floats:
    """Return the bin means that giving each Y its best link would yield."""
    bins, weights = data.x_bins[links.x], links.best * data.x.weights[links.x]
    seen = np.flatnonzero(sums_by(bins, weights))
    means = means_by(bins, data.y.values[links.y], weights)[seen]
    return np.interp(data.bins.ranks, data.bins.ranks[seen], means)


def _links(data: Data, links: Judged, slope_loads: Floats) -> LinkAccount:
    share, weighed = None, links.weighed
    if weighed:
        found = float(np.average(weighed.right, weights=links.best))
        reach = 1.645 * weighed.share_sd
        share = _interval(found, np.clip([found - reach, found + reach], 0, 1))
    return LinkAccount(
        candidates=links.x.size,
        linked_x=int(np.count_nonzero(np.bincount(links.x))),
        linked_y=int(np.count_nonzero(np.bincount(links.y))),
        share_right=share,
        best_link_slope=float(best_link(data, links) @ slope_loads),
    )


def _variables(data: Data) -> list[VariablePart]:
    """Credit each variable with the fall in the variance within cells, which is unbiased."""
    n, left = data.x.values.size, np.ones(2)
    parts: dict[str, Floats] = {}
    for level in data.levels:
        sides = (data.x, level.cells[:n]), (data.y, level.cells[n:])
        now = np.fmin([totals(cells, 0, s.scores, s.weights).pooled for s, cells in sides], left)
        parts[level.factor.name], left = parts.get(level.factor.name, 0.0) + left - now, now
    banded = {level.factor.name for level in data.levels if level.factor.banded}
    return [
        VariablePart(
            name=name, used=name in parts, banded=name in banded, explains_x=x, explains_y=y
        )
        for name in dict.fromkeys([*parts, *data.names])
        for x, y in [parts.get(name, np.zeros(2))]
    ]


def is_weak(slope: Interval) -> bool:
    """Tell whether the interval holds zero, or reaches 60% to either side on average."""
    return slope.upper - slope.lower > 1.2 * abs(slope.estimate) or slope.lower < 0 < slope.upper


def check_monotone(doubt: Doubt, smooth: Floats) -> Iterator[Caveat]:
    """Warn if the curve turns back whichever plausible correlation is taken."""
    family, bins = doubt.family, doubt.family.data.bins
    places = doubt.strength.probabilities.cumsum().searchsorted([0.05, 0.5, 0.95])
    fitted, *others = family.curves(
        np.append(doubt.strength.closeness, family.closeness(CORRELATIONS[places]))
    )
    for curve in smooth + np.array(others) - fitted:
        lost = min(bins.variance(curve - bins.monotone(curve, sign)) for sign in (-1, 1))
        if lost < max(_LOST[0], _LOST[1] * float(bins.variance(curve))):
            return
    yield caveat("not_monotone")
