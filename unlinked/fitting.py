"""From a spec to a result."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unlinked import diagnostics
from unlinked.curve import Curve
from unlinked.methods.task import Estimate, Task
from unlinked.moments import Powers, estimate_moments
from unlinked.monitor import Listener, Monitor
from unlinked.noise import Law, Unknown
from unlinked.result import Certificate, Fit, Knot
from unlinked.samples import Sample
from unlinked.solver.objective import contrast_of
from unlinked.spec import Spec
from unlinked.threads import one_thread


def fit(
    x: ArrayLike,
    y: ArrayLike,
    noise: Law | Mapping[str, Any],
    *,
    progress: Listener | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Fit:
    """Estimate the monotone m in Y = m(X) + noise, from samples of X and Y that are not linked.

    The default method minimises the contrast of Balabdaoui, Doss and Durot (JMLR 22, 2021): the
    integrated squared distance between Y's empirical distribution function and the one that
    the curve and the noise imply. It costs about as much as sorting the samples.

    Args:
        x: The sample of X: at least two finite numbers, in any order.
        y: The sample of Y, likewise. Its size may differ.
        noise: The law of the noise, such as `Laplace(sd=83)` or its JSON form.
        progress: Called with a `Progress` after each step.
        time_limit: Seconds after which the solver returns its best curve so far.
        **options: Any other field of `Spec`, as a typed object or in its JSON form.

    Raises:
        SpecError: The input is not valid.
        FitError: These data cannot be fitted as asked.
    """
    spec = Spec.parse({"x": x, "y": y, "noise": noise, **options})
    return fit_spec(spec, progress=progress, time_limit=time_limit)


@one_thread()
def fit_spec(
    spec: Spec, *, progress: Listener | None = None, time_limit: float | None = None
) -> Fit:
    """Run `fit` on a spec that is already validated."""
    monitor = Monitor(spec.solver.max_iterations, time_limit, progress)
    monitor.enter("preparing")
    x, y, law = Sample.of(spec.x), Sample.of(spec.y), spec.noise
    method = import_module(f"unlinked.methods.{spec.method}")
    estimate: Estimate = method.estimate(Task(x, y, law, spec, spec.pairs, monitor))
    curve, objective = estimate.curve, estimate.objective
    levels, shares = curve.law_over(x)
    if objective is None and not isinstance(law, Unknown):
        objective = contrast_of(y, law, levels, shares)
    monitor.record("final", objective, curve.at.size)

    powers = Powers.of(y, spec.moments, law.spread)
    moments = estimate_moments(powers, y.n, law, levels, np.diff(shares))
    return Fit(
        method=spec.method,
        direction=spec.direction,
        n_x=x.n,
        n_y=y.n,
        noise=law.summary(),
        interpolation=curve.interpolation,
        knots=_knots(curve, x),
        moments=moments,
        objective=objective,
        certificate=_certificate(objective, estimate.lower_bound),
        trace=monitor.trace(),
        outcome=monitor.outcome,
        warnings=[
            *diagnostics.check_response(y, powers.sd, law.spread),
            *estimate.warnings,
            *diagnostics.check_moments(moments),
            *diagnostics.check_outcome(monitor.outcome),
        ],
        seconds=monitor.seconds,
    )


def _knots(curve: Curve, x: Sample) -> list[Knot]:
    edges = curve.edges(x)
    counts, masses = np.diff(x.records_before(edges)), np.diff(x.share_before(edges))
    rows = zip(*(part.tolist() for part in (curve.at, curve.values, counts, masses)), strict=True)
    return [Knot(x=at, value=value, count=count, mass=mass) for at, value, count, mass in rows]


def _certificate(objective: float | None, lower_bound: float | None) -> Certificate | None:
    if objective is None or lower_bound is None:
        return None
    gap = 1 - lower_bound / objective if objective else 0.0
    return Certificate(lower_bound=lower_bound, relative_gap=gap)
