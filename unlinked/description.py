"""From a method's curve to the result that describes it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from unlinked import __version__, diagnostics
from unlinked.adequacy import check_adequacy
from unlinked.arrays import Floats
from unlinked.curve import Curve
from unlinked.distribution import compare, usual_places
from unlinked.methods.task import Estimate, Task
from unlinked.moments import Powers, estimate_moments
from unlinked.noise import Unknown
from unlinked.result import Certificate, Fit, Knot
from unlinked.samples import Sample
from unlinked.solver.objective import contrast_of


def describe(task: Task, estimate: Estimate, places: Floats | None = None) -> Fit:
    """Add to a curve its contrast, moments and warnings, and close the task's trace.

    `places` are where Y's distribution may be shown, if not at the usual ones.
    """
    x, y, law, terms, monitor = task.x, task.y, task.law, task.terms, task.monitor
    curve, objective = estimate.curve, estimate.objective
    levels, shares = curve.law_over(x)
    if objective is None and not isinstance(law, Unknown):
        objective = contrast_of(y, law, levels, shares)
    monitor.record("final", objective, curve.at.size)

    powers = Powers.of(y, terms.moments, law.spread)
    moments = estimate_moments(powers, y.effective_n, law, levels, np.diff(shares))
    return Fit(
        method=terms.method,
        direction=terms.direction,
        design=terms.design,
        n_x=x.n,
        n_y=y.n,
        weighted=_weighted(x, y),
        noise=law.summary(),
        interpolation=curve.interpolation,
        knots=knots_of(curve, x),
        moments=moments,
        objective=objective,
        certificate=_certificate(objective, estimate.lower_bound),
        shape=estimate.shape,
        trace=monitor.trace(),
        outcome=monitor.outcome,
        warnings=[
            *task.warnings,
            *diagnostics.check_response(y, powers.sd, law.spread),
            *check_adequacy(task, replace(estimate, objective=objective), powers.sd),
            *estimate.warnings,
            *diagnostics.check_moments(moments, law),
            *diagnostics.check_outcome(monitor.outcome),
        ],
        distribution=compare(y, law, levels, shares, usual_places(y) if places is None else places),
        spec=terms.summary(),
        version=__version__,
        seconds=monitor.seconds,
    )


def knots_of(curve: Curve, x: Sample) -> list[Knot]:
    """Write a curve's knots, each with the records of X from it to the next."""
    edges = curve.edges(x)
    counts, masses = np.diff(x.records_before(edges)), np.diff(x.share_before(edges))
    rows = zip(*(part.tolist() for part in (curve.at, curve.values, counts, masses)), strict=True)
    return [Knot(x=at, value=value, count=count, mass=mass) for at, value, count, mass in rows]


def _weighted(x: Sample, y: Sample) -> list[Literal["x", "y"]] | None:
    sides: dict[Literal["x", "y"], Sample] = {"x": x, "y": y}
    return [name for name, sample in sides.items() if sample.units is not None] or None


def _certificate(objective: float | None, lower_bound: float | None) -> Certificate | None:
    if objective is None or lower_bound is None:
        return None
    gap = 1 - lower_bound / objective if objective else 0.0
    return Certificate(lower_bound=lower_bound, relative_gap=gap)
