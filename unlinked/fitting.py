"""From a spec to a result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from unlinked.description import describe
from unlinked.diagnostics import check_strata
from unlinked.errors import FitError
from unlinked.labels import Label
from unlinked.methods.task import Task, solve
from unlinked.monitor import Listener, Monitor
from unlinked.noise import Noise
from unlinked.preparation import prepare
from unlinked.result import Fit, Stratum
from unlinked.spec import Spec
from unlinked.strata import split
from unlinked.threads import one_thread
from unlinked.uncertainty import with_uncertainty


def fit(
    x: ArrayLike,
    y: ArrayLike,
    noise: Noise | Mapping[str, Any],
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
        time_limit: Seconds after which the solver returns its best curve so far. All strata
            share them.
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
    task = prepare(spec, monitor)
    pooled = _result(task)
    if spec.x_strata is None:
        return pooled
    parts = split(spec, task.law)
    return add_strata(pooled, spec, parts, task, lambda _, task: _result(task))


def add_strata(
    pooled: Fit,
    spec: Spec,
    parts: Mapping[Label, Spec],
    whole: Task,
    fit_one: Callable[[Spec, Task], Fit],
) -> Fit:
    """Fit each part of a spec in the time that is left, and put it beside the pooled fit."""
    strata = []
    for place, (label, part) in enumerate(parts.items(), start=1):
        try:
            task = prepare(part, whole.monitor.for_stratum(place, len(parts)))
            # A stratum that was handed the pooled estimate of the noise inherits its doubt.
            result = fit_one(part, replace(task, law_doubt=task.law_doubt or whole.law_doubt))
        except FitError as error:
            raise FitError(f"In the stratum {label!r}: {error}") from None
        strata.append(Stratum.model_validate({**dict(result), "label": label}))
    warnings = [*pooled.warnings, *check_strata(spec, strata)]
    return pooled.model_copy(
        update={"strata": strata, "warnings": warnings, "seconds": whole.monitor.seconds}
    )


def _result(task: Task) -> Fit:
    estimate = solve(task)
    return with_uncertainty(describe(task, estimate), task, estimate.curve)
