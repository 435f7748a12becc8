"""What a spec asks for beside the curve: a band, and refits under other sizes of noise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from unlinked.arrays import Floats
from unlinked.bands import band_around
from unlinked.curve import Curve
from unlinked.description import knots_of
from unlinked.methods.task import Task, solve
from unlinked.result import Band, BandPoint, Caveat, Fit, Refit

_UNFINISHED = Caveat(
    code="uncertainty_unfinished",
    message="The time ran out before the band or the refits were done, so they are left out. "
    "Allow more time, or ask for fewer replicates.",
)


@dataclass(frozen=True)
class Filter:
    """What a study does to each further curve before it is shown."""

    release: Callable[[Curve], Curve]
    places: Floats
    """The values of x at which a band may be given."""


def with_uncertainty(fit: Fit, task: Task, curve: Curve, study: Filter | None = None) -> Fit:
    """Add to a result the band and the refits that its terms ask for."""
    terms = task.terms
    if terms.bands is None and terms.sensitivity is None:
        return fit
    refits, band = [*_refits(task, study)], None
    if terms.bands and (edges := band_around(task, curve, terms.bands)):
        at = edges[0].at if study is None else study.places
        lower, upper = (study.release(edge)(at) if study else edge.values for edge in edges)
        lower, upper = np.minimum(lower, curve(at)), np.maximum(upper, curve(at))
        rows = zip(at.tolist(), lower.tolist(), upper.tolist(), strict=True)
        points = [BandPoint(x=x, lower=low, upper=high) for x, low, high in rows]
        band = Band(level=terms.bands.level, points=points)
    unfinished = bool(terms.bands and not band) or len(refits) < len(terms.sensitivity or ())
    return fit.model_copy(
        update={
            "bands": band,
            "sensitivity": refits or None,
            "warnings": fit.warnings + [_UNFINISHED] * unfinished,
            "seconds": task.monitor.seconds,
        }
    )


def _refits(task: Task, study: Filter | None) -> Iterator[Refit]:
    factors = task.terms.sensitivity or []
    for done, factor in enumerate(factors):
        if task.monitor.out_of_time():
            return
        task.monitor.enter("sensitivity")
        task.monitor.count(done, len(factors))
        monitor = task.monitor.unheard()
        curve = solve(replace(task, law=task.law.scaled(factor), monitor=monitor)).curve
        if monitor.out_of_time():
            return
        yield Refit(factor=factor, knots=knots_of(study.release(curve) if study else curve, task.x))
