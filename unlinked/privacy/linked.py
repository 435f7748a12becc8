"""The slope, its bounds and the evidence, as a study may release them."""

import math
from collections.abc import Container

import numpy as np

from unlinked.data.linked import Bounds, Cells, Evidence, Interval, LinkAccount, Range
from unlinked.data.samples import Sample
from unlinked.methods.task import Linked, Task
from unlinked.privacy.dominance import SHARE
from unlinked.privacy.records import grid

# The grids are a hundredth for a share of variance, and a twentieth for the other shares.
_FINE, _COARSE = 100, 20


def few_have_leverage(sample: Sample, few: float) -> bool:
    """Tell whether the outermost share `few` of the weight has most of one side's leverage.

    Half of the absolute deviations lie on each side of the mean.
    """
    masses = sample.masses()
    distances = np.abs(sample.values - masses @ sample.values)
    order = distances.argsort()[::-1]
    leverage = np.append(0, (masses * distances)[order].cumsum())
    held = np.interp(few, np.append(0, masses[order].cumsum()), leverage)
    return bool(2 * held > SHARE * leverage[-1])


def rounded_slopes(linked: Linked, task: Task) -> dict[str, Interval | Bounds]:
    """Round the estimates to a grid, and the intervals and bounds outward to it."""
    per = _per_slope(task)
    return {
        "slope": _rounded(linked.slope, per),
        "explained": _rounded(linked.explained, _FINE),
        "bounds": Bounds(slope=_outward(linked.bounds.slope, per)),
    }


def rounded_evidence(
    evidence: Evidence, banded: Container[str], task: Task, *, slopes: bool
) -> Evidence:
    """Withhold every count of records, and round the shares, from which one could be worked out.

    What the best links alone would give is released only if the `slopes` are.
    """
    links, limits = evidence.links, evidence.limits
    if links:
        share, slope = links.share_right, links.best_link_slope if slopes else None
        links = LinkAccount(
            **dict.fromkeys(("candidates", "linked_x", "linked_y")),
            share_right=share and _rounded(share, _COARSE),
            best_link_slope=slope and _nearest(slope, _per_slope(task)),
        )
    if limits and not slopes:
        limits = limits.model_copy(update={"best_link": None})
    variables = [
        part.model_copy(
            update={
                "banded": part.used and part.name in banded,
                "explains_x": _nearest(part.explains_x, _FINE),
                "explains_y": _nearest(part.explains_y, _FINE),
            }
        )
        for part in evidence.variables
    ]
    sizes = dict.fromkeys(("median_size", "largest_size", "unmatched_x", "unmatched_y"))
    # Built anew, so that a field with no rule is not released.
    return Evidence(
        cells=Cells(count=evidence.cells.count, **sizes),
        variables=variables,
        same_units=_nearest(evidence.same_units, _COARSE),
        correlation=_rounded(evidence.correlation, _COARSE),
        resolved=_nearest(evidence.resolved, _COARSE),
        links=links,
        limits=limits,
    )


def _per_slope(task: Task) -> float:
    x_sd, y_sd = task.x.sd(), task.y.sd()
    return 1 / grid(y_sd / x_sd) if x_sd and y_sd else 1.0


def _nearest(value: float, per: float) -> float:
    return round(value * per) / per


def _outward(ends: Range | Interval, per: float) -> Range:
    return Range(lower=math.floor(ends.lower * per) / per, upper=math.ceil(ends.upper * per) / per)


def _rounded(interval: Interval, per: float) -> Interval:
    return Interval(estimate=_nearest(interval.estimate, per), **dict(_outward(interval, per)))
