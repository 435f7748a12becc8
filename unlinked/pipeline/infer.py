"""From a method's curve to the fields of the result that describes it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from unlinked import __version__
from unlinked.caveats import caveat
from unlinked.data.curve import Curve
from unlinked.data.linked import Limits
from unlinked.data.options import Bands
from unlinked.data.output import Band, BandPoint, Certificate, Knot, Refit
from unlinked.data.samples import Sample
from unlinked.inference import checks
from unlinked.inference.adequacy import check_adequacy
from unlinked.inference.bands import band_around, possible_range
from unlinked.inference.blur import Blur
from unlinked.inference.distribution import compare, usual_places
from unlinked.inference.moments import Powers, estimate_moments
from unlinked.methods import METHODS
from unlinked.methods.task import Estimate, Task
from unlinked.pipeline.fusion import estimates_of
from unlinked.solver.objective import contrast_of
from unlinked.spec import RecordSpec, Terms


def infer(
    terms: RecordSpec, task: Task, estimate: Estimate, coarseness: float, *, follow_links: bool
) -> dict[str, Any]:
    """Add to a curve its contrast, moments, band, refits and warnings, and close the trace.

    `coarseness` is the contrast that a study's classes add, which is no fault of the noise's law.
    """
    x, y, noise, monitor = task.x, task.y, task.noise, task.monitor
    curve, objective = estimate.curve, estimate.objective
    levels, shares = curve.law_over(x)
    if objective is None and noise.law:
        objective = contrast_of(y, noise.law, levels, shares)
    monitor.record("final", objective, curve.at.size)

    powers = Powers.of(y, terms.moments, noise.spread)
    moments = estimate_moments(powers, y.effective_n, noise, levels, np.diff(shares))
    blur = Blur(task)
    moments = blur.widened_moments(moments, noise)
    warnings = [
        *task.warnings,
        *blur.warnings(),
        *checks.check_clusters(x, y),
        *checks.check_predictor(x),
        *checks.check_response(y, powers.sd, noise.spread),
    ]
    if not METHODS[terms.method].needs_pairs and not task.noise_learnt:
        warnings += check_adequacy(
            task, replace(estimate, objective=objective), powers.sd, blur.contrast() + coarseness
        )
    warnings += [
        *estimate.warnings,
        *checks.check_moments(moments, noise),
        *checks.check_outcome(monitor.outcome, METHODS[terms.method].learns),
    ]

    estimates = terms.estimates and estimates_of(terms, task, follow_links=follow_links)
    if terms.estimates and not estimates:
        warnings.append(caveat("fusion_unfinished", what="estimates"))
    refits = [*_refits(terms, task)]
    band = terms.bands and _band(terms.bands, task, estimate, blur)
    if (terms.bands and not band) or len(refits) < len(terms.sensitivity or ()):
        warnings.append(caveat("uncertainty_unfinished"))
    clusters = {side: each.members.number for side, each in (("x", x), ("y", y)) if each.members}
    return {
        "method": terms.method,
        "direction": task.direction,
        "design": task.design,
        "n_x": round(x.n * x.multiple),
        "n_y": round(y.n * y.multiple),
        "weighted": _weighted(x, y),
        "clusters": clusters or None,
        "noise": noise.summary(),
        "interpolation": curve.interpolation,
        "knots": _knots(curve, x),
        "moments": moments,
        "objective": objective,
        "certificate": _certificate(objective, estimate.lower_bound, bool(task.histograms)),
        "shape": estimate.shape,
        "trace": monitor.trace(),
        "outcome": monitor.outcome,
        "warnings": warnings,
        "distribution": compare(y, noise.law, levels, shares, usual_places(y)),
        "bands": band,
        "estimates": estimates,
        "sensitivity": refits or None,
        "spec": terms.summary(),
        "version": __version__,
        "seconds": monitor.seconds,
    } | _linked(task, estimate)


def _linked(task: Task, estimate: Estimate) -> dict[str, Any]:
    if not (linked := estimate.linked):
        return {}
    rivals = estimate.rivals.items()
    limits = Limits(**{name: _knots(curve, task.x) for name, curve in rivals})
    more = {"limits": limits, "pairs": task.pairs and task.pairs.x.size}
    return linked._asdict() | {"evidence": linked.evidence.model_copy(update=more)}


def _band(asked: Bands, task: Task, estimate: Estimate, blur: Blur) -> Band | None:
    curve, own = estimate.curve, estimate.band
    if not (edges := own(asked) if own else band_around(task, curve, asked)):
        return None
    edges = blur.widened_band(curve, *edges, asked.level)
    at = edges[0].at
    lower, upper = edges[0](at), edges[1](at)
    lower, upper = np.minimum(lower, curve(at)), np.maximum(upper, curve(at))
    lower, upper = np.clip([lower, upper], *possible_range(task.y))
    rows = zip(at.tolist(), lower.tolist(), upper.tolist(), strict=True)
    return Band(
        level=asked.level, points=[BandPoint(x=x, lower=low, upper=high) for x, low, high in rows]
    )


def _refits(terms: Terms, task: Task) -> Iterator[Refit]:
    factors = terms.sensitivity or []
    for done, factor in enumerate(factors):
        if task.monitor.out_of_time():
            return
        task.monitor.enter("sensitivity")
        task.monitor.count(done, len(factors))
        scaled = task.scaled(factor)
        curve = METHODS[terms.method].estimate(scaled).curve
        if scaled.monitor.out_of_time():
            return
        yield Refit(factor=factor, knots=_knots(curve, task.x))


def _knots(curve: Curve, x: Sample) -> list[Knot]:
    """Write a curve's knots, each with the records of X from it to the next."""
    edges = curve.edges(x)
    counts = np.diff(np.rint(x.records_before(edges) * x.multiple)).astype(np.intp)
    masses = np.diff(x.share_before(edges))
    rows = zip(*(part.tolist() for part in (curve.at, curve.values, counts, masses)), strict=True)
    return [Knot(x=at, value=value, count=count, mass=mass) for at, value, count, mass in rows]


def _weighted(x: Sample, y: Sample) -> list[Literal["x", "y"]] | None:
    sides: dict[Literal["x", "y"], Sample] = {"x": x, "y": y}
    unequal = [
        name for name, each in sides.items() if each.units is not None or each.design_effect > 1
    ]
    return unequal or None


def _certificate(
    objective: float | None, lower_bound: float | None, rebuilt: bool
) -> Certificate | None:
    if objective is None or lower_bound is None:
        return None
    gap = 1 - lower_bound / objective if objective else 0.0
    return Certificate(
        lower_bound=lower_bound, relative_gap=gap, of="summaries" if rebuilt else None
    )
