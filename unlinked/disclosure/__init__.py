"""Disclosure control of a study's output. docs/privacy.md states the rules."""

from dataclasses import replace

import numpy as np

from unlinked.bands import POINTS
from unlinked.description import describe
from unlinked.disclosure.capping import cap_tails, fewest_records, tail_size
from unlinked.disclosure.dominance import few_decide_contrast, safe_order
from unlinked.disclosure.steps import Steps
from unlinked.disclosure.strata import Partition, partition
from unlinked.errors import FitError
from unlinked.fitting import add_strata
from unlinked.methods.task import Task, solve
from unlinked.monitor import Listener, Monitor
from unlinked.noise import FromRepeats
from unlinked.preparation import prepare
from unlinked.result import Caveat, Control, Fit, Moment, Progress, Rule
from unlinked.spec import Spec
from unlinked.strata import split, take
from unlinked.survey import count_weighed
from unlinked.threads import one_thread
from unlinked.uncertainty import Filter, with_uncertainty

# These warnings count records, and the count may be one.
_WITHOUT_COUNTS = {
    "extreme_values": "Some of Y's values lie very far from the rest, as a code for 'missing' "
    "would. Y's provider should check them.",
    "negligible_weights": "Some records were left out, as their weights are too small to add to "
    "the total.",
}
_ONE_SIDED = Caveat(
    code="strata_on_one_side",
    message="Only one provider gave strata, so there is only the pooled curve.",
)
_UNMATCHED = Caveat(
    code="labels_on_one_side",
    message="Some labels of the strata occur in one provider's sample only, so those records count "
    "in the pooled curve alone. The providers may code them differently: in a new study, list the "
    "allowed labels in the terms.",
)
_ALL_EQUAL = Caveat(
    code="too_few_differ",
    message="Once its tails are capped, one sample has a single value, so the curve is flat. The "
    "sample is very small, or too few of its records differ from the rest to be released.",
)
_MUCH_CAPPED = Caveat(
    code="much_capped",
    message="The sample of Y, or each of its strata, is so small that capping the tails changed "
    "about a tenth of its records or more. That narrows Y's spread, so the curve may be too flat.",
)
_NOTHING = "Nothing."


@one_thread()
def fit_for_release(
    spec: Spec, min_count: int, *, progress: Listener | None = None, time_limit: float | None = None
) -> Fit:
    """Fit a spec, whose strata need not match, and apply every rule to the result."""

    def stage_only(report: Progress) -> None:
        if progress is not None:
            progress(Progress(stage=report.stage))

    monitor = Monitor(spec.solver.max_iterations, time_limit, stage_only)
    groups = partition(spec, min_count)
    if min_count > 1:
        for values, weights in ((spec.x, spec.x_weights), (spec.y, spec.y_weights)):
            fewest = fewest_records(min_count)
            if (values.size if weights is None else count_weighed(weights)) < fewest:
                raise FitError(f"The study needs at least {fewest} records in each sample.")
        spec = cap_tails(spec, groups.x, groups.y, min_count)
    task = prepare(spec, monitor)
    # The pooled sums less the other strata's would give away a stratum's, or those of the rest.
    pieces = [spec.model_copy(update=take(spec, rows, "y")) for rows in groups.y if groups.released]
    order = min(_safe_order(part, min_count) for part in (spec, *pieces))
    pooled = _controlled(spec, task, min_count, order, groups)
    one_sided = (spec.x_strata is None) != (spec.y_strata is None)
    notes = [_ONE_SIDED] * one_sided + [_UNMATCHED] * groups.unmatched
    pooled = pooled.model_copy(update={"warnings": [*pooled.warnings, *notes]})
    if groups.suppressed is None:
        return pooled
    parts = split(spec, task.law, groups.released)
    return add_strata(
        pooled,
        spec,
        parts,
        task,
        lambda part, task: _controlled(
            part, task, min_count, _safe_order(part, min_count), Partition()
        ),
    )


def _safe_order(spec: Spec, min_count: int) -> int:
    """Return the highest power of Y whose sum may be released. A standard error takes twice."""
    highest = 2 * spec.moments
    return (
        highest if min_count == 1 else safe_order(spec.response, spec.y_weights, min_count, highest)
    )


def _cost_of_capping(task: Task, min_count: int, groups: int) -> list[Caveat]:
    """Warn where capping did much. It changes about 1.5 times `tail_size` at each end."""
    if min_count == 1:
        return []
    if min(task.x.size, task.y.size) == 1:
        return [_ALL_EQUAL]
    return [_MUCH_CAPPED] * (3 * tail_size(min_count) * groups > task.y.n / 10)


def _controlled(spec: Spec, task: Task, min_count: int, order: int, groups: Partition) -> Fit:
    """Fit one curve and describe what is released of it, with a line for each rule."""
    estimate = solve(task)
    task.monitor.enter("disclosure")
    rules_for = Steps(task, min_count)
    released, places = rules_for.release(estimate.curve), rules_for.y.class_bounds(60)
    fit = describe(task, replace(estimate, curve=released.curve, objective=None), places)
    if spec.bands or spec.sensitivity:
        # Were each curve to choose its own knots, two of them could enclose a few records.
        safe_x = rules_for.x.divided(released.curve.at, 100)
        shown = safe_x[np.unique(np.linspace(0, safe_x.size - 1, POINTS).astype(np.intp))]
        further = Filter(lambda curve: rules_for.release(curve, safe_x).curve, shown)
        fit = with_uncertainty(fit, task, released.curve, further)
    steps = released.curve.at.size
    changes = {
        # How many records a cap changed would tell of ties among them, so only the rule is stated.
        "cap_tails": (
            f"The tails were capped: at least the {tail_size(min_count)} highest and lowest "
            f"records of each sample{', within each stratum,' * bool(groups.released)} count "
            "only as lying at a cap."
        )
        * (min_count > 1),
        "pool_steps": f"{released.steps_before} steps became {steps}."
        * (steps < released.steps_before),
        "move_knots": _counted(released.knots_moved, "knot", "moved off the records' own x"),
        "round_values": _counted(released.values_rounded, "value", "rounded"),
        "group_distribution": f"Y's distribution is given in {places.size + 1} classes.",
    }
    if fit.bands or fit.sensitivity:
        changes["control_uncertainty"] = (
            "The band's edges and each refit went through the same rules as the curve."
        )
    update: dict[str, object] = {}

    if isinstance(spec.noise, FromRepeats):
        sd_safe = (
            min_count == 1
            or spec.y_repeat is None
            or safe_order(spec.y - spec.y_repeat, spec.y_weights, 1, 2) == 2
        )
        update["noise"] = {
            "family": fit.noise["family"],
            "sd": task.law.spread if sd_safe else None,
        }
        changes["summarise_noise"] = (
            "Of the estimated law, only the family" + " and sd" * sd_safe + " are given."
        )
        if min_count > 1 and spec.y_repeat is not None:
            # The direct moments hold those of the residuals too.
            order = min(order, max(safe_order(spec.y - spec.y_repeat, spec.y_weights, 1, order), 1))

    update["moments"] = [_withheld(moment, order) for moment in fit.moments]
    changes["withhold_moments"] = " ".join(
        f"{what} from order {first} are withheld."
        for what, first in (("Moments", order + 1), ("Standard errors", order // 2 + 1))
        if first <= spec.moments
    )

    changes["withhold_objective"] = ""
    if min_count > 1 and fit.objective and few_decide_contrast(task.y, spec.y_weights, min_count):
        last = fit.trace[-1].model_copy(update={"iteration": 0, "objective": None})
        update |= {"objective": None, "certificate": None, "trace": [last]}
        changes["withhold_objective"] = (
            "The objective, certificate and trace are withheld, as a few records decide them."
        )

    update["warnings"] = [
        Caveat(code=w.code, message=_WITHOUT_COUNTS.get(w.code, w.message)) for w in fit.warnings
    ] + _cost_of_capping(task, min_count, len(groups.y))
    reworded = sum(warning.code in _WITHOUT_COUNTS for warning in fit.warnings)
    changes["reword_warnings"] = _counted(reworded, "warning", "given without counts")
    if groups.suppressed is not None:
        changes["suppress_strata"] = _counted(
            groups.suppressed, "label", "left out, but for the pooled curve"
        )
    rules = [Rule(rule=rule, changed=changed or _NOTHING) for rule, changed in changes.items()]
    return fit.model_copy(
        update={**update, "disclosure": Control(min_count=min_count, rules=rules)}
    )


def _withheld(moment: Moment, order: int) -> Moment:
    if moment.order > order:
        return Moment(order=moment.order, plug_in=None, direct=None, standard_error=None)
    return moment.model_copy(update={"standard_error": None} if 2 * moment.order > order else {})


def _counted(count: int, noun: str, what: str) -> str:
    return f"{count} {noun}{' was' if count == 1 else 's were'} {what}." if count else ""
