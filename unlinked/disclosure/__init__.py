"""Disclosure control of a study's output. docs/privacy.md states the rules."""

from dataclasses import replace

import numpy as np

from unlinked.bands import POINTS
from unlinked.description import describe
from unlinked.disclosure.dominance import extremes_dominate, few_decide_contrast, safe_order
from unlinked.disclosure.steps import Steps
from unlinked.disclosure.strata import releasable
from unlinked.fitting import add_strata
from unlinked.methods.task import Task, solve
from unlinked.monitor import Listener, Monitor
from unlinked.noise import FromRepeats
from unlinked.preparation import prepare
from unlinked.result import Caveat, Control, Fit, Moment, Progress, Rule
from unlinked.spec import Spec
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
    task = prepare(spec, monitor)
    parts, hidden, rest = releasable(spec, task.law, min_count)
    # The pooled sums less the other strata's would give away a stratum's, or those of the rest.
    order = min(_safe_order(part, min_count) for part in (spec, *parts.values(), *rest))
    pooled = _controlled(spec, task, min_count, order, hidden)
    if spec.x_strata is None or spec.y_strata is None:
        one_sided = [_ONE_SIDED] * (spec.x_strata is not spec.y_strata)
        return pooled.model_copy(update={"warnings": [*pooled.warnings, *one_sided]})
    return add_strata(
        pooled,
        spec,
        parts,
        task,
        lambda part, task: _controlled(part, task, min_count, _safe_order(part, min_count)),
    )


def _safe_order(spec: Spec, min_count: int) -> int:
    """Return the highest power of Y whose sum may be released. A standard error takes twice."""
    highest = 2 * spec.moments
    return (
        highest if min_count == 1 else safe_order(spec.response, spec.y_weights, min_count, highest)
    )


def _controlled(
    spec: Spec, task: Task, min_count: int, order: int, hidden: int | None = None
) -> Fit:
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
    if (
        min_count > 1
        and fit.objective
        and (
            extremes_dominate(task.y, fit.objective, released.curve.values)
            or few_decide_contrast(task.y, spec.y_weights, min_count)
        )
    ):
        last = fit.trace[-1].model_copy(update={"iteration": 0, "objective": None})
        update |= {"objective": None, "certificate": None, "trace": [last]}
        changes["withhold_objective"] = (
            "The objective, certificate and trace are withheld, as a few records decide them."
        )

    update["warnings"] = [
        Caveat(code=w.code, message=_WITHOUT_COUNTS.get(w.code, w.message)) for w in fit.warnings
    ]
    reworded = sum(warning.code in _WITHOUT_COUNTS for warning in fit.warnings)
    changes["reword_warnings"] = _counted(reworded, "warning", "given without counts")
    if hidden is not None:
        changes["suppress_strata"] = _counted(hidden, "label", "left out, but for the pooled curve")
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
