"""What a study does with its two coarse tables before the fit, and what it says of that after."""

from typing import Any

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.linked import Evidence
from unlinked.data.output import Control, Listener, Progress, Rule
from unlinked.data.shared import Shared, recoded
from unlinked.methods.task import Task
from unlinked.privacy.cells import join_cells
from unlinked.privacy.classes import FEW, added_contrast, class_size
from unlinked.privacy.clusters import among_clusters
from unlinked.privacy.links import group_links
from unlinked.privacy.strata import partition
from unlinked.spec import RecordSpec


class StudyControl:
    """Two coarse tables, with safe cells and links, in the strata that may be released."""

    def __init__(self, spec: RecordSpec, min_count: int) -> None:
        self.min_count, self.groups, self._given = min_count, partition(spec), spec
        self._joined = join_cells(spec, self.groups, min_count)
        grouped = group_links(self._joined.spec, self.groups, min_count)
        self.spec, self._links_lost, self._many = among_clusters(grouped, self.groups, min_count)

    @staticmethod
    def stages_only(listener: Listener) -> Listener:
        """Keep the solver's figures from the parties who may not read the result."""
        return lambda report: listener(Progress(stage=report.stage))

    def coarseness(self, task: Task) -> float:
        """Return the contrast that putting Y in classes has added."""
        return 0.0 if "y" in task.histograms else added_contrast(task.y, class_size(self.min_count))

    def named(self, part: RecordSpec) -> RecordSpec:
        """Put back the numbers and labels that X's joined cells stand for, to adjust for."""
        if part.x_shared is None or not self._joined.meanings:
            return part
        columns = {
            name: recoded(labels, part.x_shared.columns[name].codes)
            for name, labels in self._joined.meanings.items()
        }
        return part.model_copy(update={"x_shared": Shared(columns)})

    def release(self, fields: dict[str, Any], part: RecordSpec, task: Task) -> dict[str, Any]:
        """Add the rules and their warnings to the fit of `spec`, or of one of its strata."""
        task.monitor.enter("disclosure")
        pooled, active = part is self.spec, self.min_count > 1
        constant = min(task.x.size, task.y.size) == 1
        groups = np.unique(self.groups.y).size if pooled else 1
        small = 10 * class_size(self.min_count) * groups > task.y.n / task.y.cluster_effect
        due = {
            "links_set_aside": self._links_lost,
            "links_look_many": self._many,
            "too_few_differ": active and constant,
            "much_capped": active and not constant and small,
            "strata_on_one_side": (part.x_strata is None) != (part.y_strata is None),
            "labels_on_one_side": pooled and self.groups.unmatched,
        }
        own = [*self._joined.warnings, *(caveat(code) for code in due if due[code])]
        if active and "evidence" in fields:
            # Exchanged links join records that no rule has put in groups.
            safe = [each for each in fields["warnings"] if each.code != "links_swapped"]
            fields = fields | {"evidence": self._evidence(fields["evidence"]), "warnings": safe}
        return fields | {
            "spec": fields["spec"] | {"design": self._given.design},
            "warnings": fields["warnings"] + [new for new in own if new not in fields["warnings"]],
            "disclosure": Control(min_count=self.min_count, rules=self._rules(pooled=pooled)),
        }

    def _evidence(self, evidence: Evidence) -> Evidence:
        """Withhold the counts of links, which would tell the linker whether one link was kept."""
        counts = dict.fromkeys(("candidates", "linked_x", "linked_y"))
        variables = [
            each.model_copy(update={"banded": each.used and each.name in self._joined.banded})
            for each in evidence.variables
        ]
        links = evidence.links and evidence.links.model_copy(update=counts)
        return evidence.model_copy(update={"links": links, "variables": variables})

    def _rules(self, *, pooled: bool) -> list[Rule]:
        """State only the rules: what they changed would tell of the records themselves."""
        spec, least, size = self._given, self.min_count, class_size(self.min_count)
        within = " within each stratum" * (spec.x_strata is not None or spec.y_strata is not None)
        texts = {
            "coarsen": "Before anything was computed, the values were put on a coarse grid, in "
            f"classes of at least {size} records{within}.",
            "cap_tails": f"The tails were capped: the {max(FEW, size // 3)} highest and lowest "
            "records count only as members of the outermost classes.",
        }
        if spec.x_clusters is not None or spec.y_clusters is not None:
            texts["coarsen"] += " In a sample with clusters, every rule counts those, not records."
        if within and pooled:
            texts["suppress_strata"] = (
                f"A stratum with fewer than {size} records in either sample counts only in the "
                "pooled curve, and so may the smallest other."
            )
        if spec.x_shared is not None:
            texts["join_cells"] = (
                f"Cells were joined until each had at least {least} records of each sample, "
                "a like share of both, and no record that dominates it. X's classes were joined "
                f"until each had the share of {least} records of Y."
            )
        if spec.links:
            texts["group_links"] = (
                f"Each record kept one link at most, in a group of at least {least} that "
                "share a class of X and a score. The other links were not used."
            ) + " The estimates follow no single link." * bool(spec.estimates)
        return [
            Rule(rule=rule, changed=text if least > 1 else "Nothing.")
            for rule, text in texts.items()
        ]
