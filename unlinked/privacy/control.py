"""Disclosure control of a study. docs/privacy.md states the rules."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from unlinked.caveats import caveat, for_release
from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.data.output import Caveat, Control, Listener, Moment, Progress, Rule
from unlinked.inference.bands import POINTS
from unlinked.inference.view import View
from unlinked.methods import METHODS
from unlinked.methods.task import Estimate, Task
from unlinked.noise import Unknown
from unlinked.privacy.capping import cap_tails, tail_size
from unlinked.privacy.cells import Joined, join_cells, reach
from unlinked.privacy.dominance import few_decide_contrast, safe_order
from unlinked.privacy.linked import few_have_leverage, rounded_evidence, rounded_slopes
from unlinked.privacy.links import group_links
from unlinked.privacy.records import GRID
from unlinked.privacy.steps import Steps
from unlinked.privacy.strata import Partition, partition
from unlinked.spec import RecordSpec

# Why each field of a result may be released. One that is not listed never leaves the fit.
RELEASED = {
    "It restates the terms.": ("method", "direction", "design", "spec", "version", "variables"),
    "It tells of the run, not of a record.": ("outcome", "seconds", "interpolation", "disclosure"),
    "It is differentially private.": ("privacy",),
    "It describes a whole sample.": ("n_x", "n_y", "weighted", "shape"),
    "pool_steps, move_knots, round_values": ("knots",),
    "group_distribution": ("distribution",),
    "control_uncertainty": ("bands", "sensitivity"),
    "summarise_noise": ("noise",),
    "withhold_moments": ("moments",),
    "withhold_objective": ("objective", "certificate", "trace"),
    "round_slopes": ("slope", "explained", "bounds"),
    "join_cells, group_links, round_evidence": ("evidence",),
    "reword_warnings": ("warnings",),
    "suppress_strata": ("strata", "label"),
}
# The most classes of Y's distribution, and of X for further curves: enough for a smooth plot.
_Y_CLASSES, _X_CLASSES = 60, 100
# With shared variables the classes of X serve the curve itself too.
_SHARED_CLASSES = 2000


class StudyControl:
    """A study's records, capped, with safe cells and links, in the strata that may be released."""

    def __init__(self, spec: RecordSpec, min_count: int) -> None:
        self.min_count, self.groups = min_count, partition(spec, min_count)
        self._design = spec.design
        if min_count > 1:
            spec = cap_tails(spec, self.groups.x, self.groups.y, min_count)
        joined = join_cells(spec, self.groups, min_count)
        self.spec, self._bounds, lost = group_links(joined.spec, self.groups, min_count)
        warnings = joined.warnings + (caveat("links_set_aside"),) * lost
        self._joined = replace(joined, warnings=warnings)

    @staticmethod
    def stages_only(listener: Listener) -> Listener:
        """Keep the solver's figures, which no rule covers, out of the reports of progress."""
        return lambda report: listener(Progress(stage=report.stage))

    def view(self, part: RecordSpec, task: Task, estimate: Estimate) -> View:
        """Return what may be shown of the fit to `spec`, or to one of its strata."""
        groups = self.groups if part is self.spec else Partition()
        as_agreed = part.model_copy(update={"design": self._design})
        joined = replace(self._joined, spec=as_agreed)
        return _Controlled(joined, task, estimate, self.min_count, groups, self._bounds)


class _Controlled(View):
    """A fit under the rules. Each rule changes the fields in place, and says what it changed."""

    def __init__(
        self,
        joined: Joined,
        task: Task,
        estimate: Estimate,
        min_count: int,
        groups: Partition,
        link_bounds: Floats | None,
    ) -> None:
        task.monitor.enter("disclosure")
        self._joined, spec = joined, joined.spec
        self._spec, self._least, self._groups = spec, min_count, groups
        self._link_bounds = link_bounds
        self._has_cells = spec.x_shared is not None and min_count > 1
        # Whether a level is a mean over partners, which may lie anywhere in Y's distribution.
        self._mixes = self._has_cells or link_bounds is not None
        self._reach = reach(spec) if estimate.linked and min_count > 1 else (0.0, 0.0)
        if min_count > 1 and "noise" in task.learn:
            # With Y's variance, an exact sd would give the exact share explained.
            sd = GRID * 2 ** (round(32 * math.log2(max(task.noise.spread, 1e-100) / GRID)) / 32)
            task = replace(task, noise=Unknown(sd=max(sd, 1e-100)))
        blends = METHODS[spec.method].blends
        self._steps = Steps(task, min_count, blends=blends, reach=self._reach[1] * self._mixes)
        knots = self._x_places if self._mixes else None
        self._released = self._steps.release(estimate.curve, knots)
        self._y_places = self._steps.y.class_bounds(_Y_CLASSES)
        super().__init__(task, replace(estimate, curve=self._released.curve, objective=None))

    def y_places(self) -> Floats:
        return self._y_places

    @cached_property
    def _x_places(self) -> Floats:
        """Were each further curve to choose its own knots, two could enclose a few records."""
        x, bounds = self._steps.x, self._link_bounds
        if not self._mixes:
            return x.divided(self.estimate.curve.at, _X_CLASSES)
        first = x.safe_places(np.zeros(1))
        if bounds is None:
            # Class bounds have records above them, so a common highest value is never among them.
            top = x.sample.values[-1:]
            return np.union1d(x.divided(first, _SHARED_CLASSES), top[~x.is_rare(top)])
        return np.append(first, bounds[(bounds > first) & (bounds <= x.sample.values[-1])])

    def further(self, curve: Curve) -> Curve:
        return self._steps.release(curve, self._x_places).curve

    def band_edge(self, edge: Curve, outward: int) -> Curve:
        """The rules are for monotone curves, so an edge that turns back is first moved outward."""
        order = outward if self.task.direction == "increasing" else -outward
        values = outward * np.maximum.accumulate(outward * edge.values[::order])[::order]
        return self.further(replace(edge, values=values))

    def band_places(self, edge: Curve) -> Floats:
        places = self._x_places
        return places[np.unique(np.linspace(0, places.size - 1, POINTS).astype(np.intp))]

    def release(self, fields: dict[str, Any]) -> dict[str, Any]:
        fields = {
            name: fields[name] for names in RELEASED.values() for name in names if name in fields
        }
        fields["spec"]["design"] = self._spec.design
        released, suppressed = self._released, self._groups.suppressed
        before, after = released.steps_before, released.curve.at.size
        classes = self._y_places.size + 1
        changes = {
            "cap_tails": self._capping(),
            "pool_steps": f"{before} steps became {after}." * (after < before),
            "move_knots": _counted(released.knots_moved, "knot", "moved off the records' own x"),
            "round_values": _counted(released.values_rounded, "value", "rounded"),
            "group_distribution": f"Y's distribution is given in {classes} classes.",
        }
        if fields["bands"] or fields["sensitivity"]:
            changes["control_uncertainty"] = (
                "The band's edges and each refit went through the same rules as the curve."
            )
        if self._has_cells:
            changes["join_cells"] = (
                f"Cells were joined until each had at least {self._least} records of each sample, "
                "a like share of both, and no record that dominates it."
            )
        if self._least > 1 and self._spec.links:
            changes["group_links"] = (
                f"Each record kept one link at most, in a group of at least {self._least} that "
                "share a class of X and a score. The other links were not used."
            )
        if self._least > 1 and self.estimate.linked:
            changes["round_slopes"] = self._round_slopes(fields)
            fields["evidence"] = rounded_evidence(
                fields["evidence"], self._joined.banded, self.task, slopes=bool(fields["slope"])
            )
            changes["round_evidence"] = (
                "Counts of records are withheld, and the shares are rounded."
            )
        noise = self._spec.noise
        if self._least > 1 and (noise is None or (isinstance(noise, Unknown) and noise.explained)):
            changes["summarise_noise"] = self._noise_from_y(fields)
        if self._spec.y_repeat is not None:
            changes["summarise_noise"] = self._summarise_noise(fields)
        changes["withhold_moments"] = self._withhold_moments(fields)
        changes["withhold_objective"] = self._withhold_objective(fields)
        changes["reword_warnings"] = self._reword_warnings(fields)
        if suppressed is not None:
            changes["suppress_strata"] = _counted(
                suppressed, "label", "left out, but for the pooled curve"
            )
        rules = [Rule(rule=rule, changed=text or "Nothing.") for rule, text in changes.items()]
        return fields | {"disclosure": Control(min_count=self._least, rules=rules)}

    def _capping(self) -> str:
        """State only the rule: how many records a cap changed would tell of ties among them."""
        within = ", within each stratum," * bool(self._groups.released)
        return (
            f"The tails were capped: at least the {tail_size(self._least)} highest and lowest "
            f"records of each sample{within} count only as lying at a cap."
        ) * (self._least > 1)

    def _round_slopes(self, fields: dict[str, Any]) -> str:
        task, (of_x, of_y) = self.task, self._reach
        assert self.estimate.linked is not None
        # Few records of a side itself, or few of the other side that they meet.
        few = self._least * max(of_x, of_y)
        if few_have_leverage(task.x, few) or few_have_leverage(task.y, few):
            fields |= dict.fromkeys(RELEASED["round_slopes"])
            return (
                "The slope, its bounds and the share explained are withheld, as a few records "
                "could decide them."
            )
        fields |= rounded_slopes(self.estimate.linked, task)
        return "The slope, its bounds and the share explained are rounded."

    def _noise_from_y(self, fields: dict[str, Any]) -> str:
        """A noise that is learnt, or is a share of Y's variance, tells of that variance."""
        if self._safe_order(2) < 2:
            fields["noise"] = fields["noise"] | {"sd": None}
            return "The noise's sd is withheld, as Y's variance is."
        return "The sd that was learnt is rounded." * (self._spec.noise is None)

    def _residual_order(self, highest: int) -> int:
        """Return the highest power of the readings' differences whose sum may be released."""
        spec = self._spec
        if self._least == 1 or spec.y_repeat is None:
            return highest
        return safe_order(spec.y - spec.y_repeat, spec.y_weights, 1, highest)

    def _summarise_noise(self, fields: dict[str, Any]) -> str:
        sd = self.task.noise.spread if self._residual_order(2) == 2 else None
        fields["noise"] = {"family": fields["noise"]["family"], "sd": sd}
        return f"Of the estimated law, only the family{' and sd' * (sd is not None)} are given."

    def _safe_order(self, order: int) -> int:
        spec = self._spec
        if self._least == 1:
            return order
        # The pooled sums less the other strata's would give a stratum's, or those of the rest.
        pieces = [spec.take("y", rows) for rows in self._groups.y if self._groups.released]
        for part in (spec, *pieces):
            order = safe_order(part.response, part.y_weights, self._least, order)
        # The direct moments above the first hold those of the residuals too.
        return min(order, max(self._residual_order(order), 1))

    def _withhold_moments(self, fields: dict[str, Any]) -> str:
        spec = self._spec
        order = self._safe_order(2 * spec.moments)  # a standard error takes twice its order
        fields["moments"] = [_withheld(moment, order) for moment in fields["moments"]]
        return " ".join(
            f"{what} from order {first} are withheld."
            for what, first in (("Moments", order + 1), ("Standard errors", order // 2 + 1))
            if first <= spec.moments
        )

    def _withhold_objective(self, fields: dict[str, Any]) -> str:
        at_risk = self._least > 1 and fields["objective"]
        if not (at_risk and few_decide_contrast(self.task.y, self._spec.y_weights, self._least)):
            return ""
        last = fields["trace"][-1].model_copy(update={"iteration": 0, "objective": None})
        fields |= {"objective": None, "certificate": None, "trace": [last]}
        return "The objective, certificate and trace are withheld, as a few records decide them."

    def _reword_warnings(self, fields: dict[str, Any]) -> str:
        shown = [for_release(warning) for warning in fields["warnings"]]
        reworded = sum(warning not in fields["warnings"] for warning in shown)
        shown += [warning for warning in self._joined.warnings if warning not in shown]
        fields["warnings"] = shown + self._own_warnings()
        return _counted(reworded, "warning", "given without counts")

    def _own_warnings(self) -> list[Caveat]:
        spec, task, capped = self._spec, self.task, self._least > 1
        constant = min(task.x.size, task.y.size) == 1
        # Capping changes about 1.5 times `tail_size` records at each end of each group.
        changed = 3 * tail_size(self._least) * len(self._groups.y) / task.y.n
        due = {
            "too_few_differ": capped and constant,
            "much_capped": capped and not constant and changed > 0.1,
            "strata_on_one_side": (spec.x_strata is None) != (spec.y_strata is None),
            "labels_on_one_side": self._groups.unmatched,
        }
        return [caveat(code) for code in due if due[code]]


def _withheld(moment: Moment, order: int) -> Moment:
    if moment.order > order:
        return Moment(order=moment.order, plug_in=None, direct=None, standard_error=None)
    return moment.model_copy(update={"standard_error": None} if 2 * moment.order > order else {})


def _counted(count: int, noun: str, what: str) -> str:
    return f"{count} {noun}{' was' if count == 1 else 's were'} {what}." if count else ""
