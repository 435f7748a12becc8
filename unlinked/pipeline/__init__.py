"""From a spec to a result, for jobs and studies alike: prepare, fit, infer, release."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from unlinked.caveats import caveat
from unlinked.data.labels import Label
from unlinked.data.output import Listener
from unlinked.data.summary import Summary
from unlinked.errors import FitError
from unlinked.inference.checks import check_strata, check_values
from unlinked.inference.repeats import check_repeats
from unlinked.methods import METHODS
from unlinked.methods.task import Task
from unlinked.noise import Noise
from unlinked.pipeline.fusion import donors_of, joined_donors
from unlinked.pipeline.infer import infer
from unlinked.pipeline.labels import meet_labels
from unlinked.pipeline.prepare import prepare
from unlinked.pipeline.strata import split
from unlinked.pipeline.summaries import Summaries
from unlinked.pipeline.threads import one_thread
from unlinked.privacy.control import StudyControl
from unlinked.result import Fit, Stratum
from unlinked.solver.monitor import Monitor
from unlinked.spec import RecordSpec, Spec

# Strata that are begun after the time limit get only a first curve, and share this many seconds.
_GRACE_SECONDS = 3


def fit(
    x: ArrayLike | Summary,
    y: ArrayLike | Summary,
    noise: Noise | Mapping[str, Any] | None = None,
    *,
    progress: Listener | None = None,
    time_limit: float | None = None,
    **options: Any,
) -> Fit:
    """Estimate the monotone m in Y = m(X) + noise, from samples of X and Y that are not linked.

    Give variables that both samples share (`x_shared` and `y_shared`), a record linker's `links`,
    or a few known `pairs`, and the method `combined` learns the curve, its direction and the
    noise. Without such evidence, give the `noise`. The default is then `min_contrast`, the
    estimator of Balabdaoui, Doss and Durot (JMLR 22, 2021).

    Args:
        x: The sample of X: at least two finite numbers, in any order, or a private `Summary`.
        y: The sample of Y, likewise. Its size may differ.
        noise: The law of the noise, such as `Laplace(sd=83)` or its JSON form. Leave it out
            to have it learnt.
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


def fit_spec(
    spec: Spec, *, progress: Listener | None = None, time_limit: float | None = None
) -> Fit:
    """Run `fit` on a spec that is already validated."""
    return run(spec, progress=progress, time_limit=time_limit)


@one_thread()
def run(
    given: Spec,
    min_count: int | None = None,
    *,
    progress: Listener | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit the pooled records and each stratum. A study gives its tables and its `min_count`."""
    given, notes = meet_labels(given, in_study=min_count is not None)
    summaries = Summaries(given, min_count or 1)
    spec, control = summaries.as_records(), None
    # Whatever is worked out from two private summaries is as private as they are.
    if min_count is not None and len(given.summaries) < 2:
        control = StudyControl(spec, min_count)
        spec, progress = control.spec, progress and control.stages_only(progress)
    monitor = Monitor(spec.solver.max_iterations, time_limit, progress)

    def fields(part: RecordSpec, task: Task) -> tuple[dict[str, Any], Task]:
        estimate = METHODS[part.method].estimate(task)
        if control is None:
            return infer(part, task, estimate, 0.0, follow_links=True), task
        named, blur = control.named(part), control.coarseness(task)
        found = infer(named, task, estimate, blur, follow_links=control.min_count == 1)
        return control.release(found, part, task), task

    pooled, whole = fields(spec, prepare(spec, monitor, summaries))
    pooled |= {"privacy": summaries.account(), "variables": given.variables}
    # The values of a coarse table repeat by design, as do those rebuilt from a summary.
    for side, sample, values, weights, shared in (
        ("x", whole.x, spec.x, spec.x_weights, spec.x_shared),
        ("y", whole.y, spec.response, spec.y_weights, spec.y_shared),
    ):
        if (min_count or 1) == 1 and side not in given.summaries:
            notes += check_values(side.upper(), sample)
            notes += check_repeats(side, sample, values, weights, shared)
    pooled["warnings"] = [*notes, *pooled["warnings"]]
    stratified = spec.x_strata is not None and spec.y_strata is not None
    donors = [donors_of(spec, whole)] if spec.imputations and not stratified else []
    parts, strata = split(spec, whole, control.groups.released if control else None), []
    for place, label in enumerate(_while_time_lasts(parts, monitor), start=1):
        try:
            part, own = parts[label](), monitor.for_stratum(place, len(parts))
            task = prepare(part, own, summaries, whole.noise_sd_error)
            strata.append(Stratum(**fields(part, task)[0], label=label, variables=given.variables))
        except FitError as error:
            raise FitError(f"In the stratum {label!r}: {error}") from None
        donors += [donors_of(part, task)] if spec.imputations else []
    pooled["warnings"] += check_strata(spec, strata)
    if left_out := len(parts) - len(strata):
        pooled["warnings"].append(caveat("strata_left_out", count=left_out, strata=len(parts)))
        donors = []
    if (joined := joined_donors(spec, donors)) is None and spec.imputations:
        pooled["warnings"].append(caveat("fusion_unfinished", what="donors"))
    pooled |= {"seconds": monitor.seconds, "strata": strata if stratified else None}
    return Fit(**pooled).with_donors(joined)


def _while_time_lasts(labels: Iterable[Label], monitor: Monitor) -> Iterator[Label]:
    grace = None
    for label in labels:
        if grace is None and monitor.out_of_time():
            grace = monitor.seconds + _GRACE_SECONDS
        if grace is not None and monitor.seconds > grace:
            return
        yield label
