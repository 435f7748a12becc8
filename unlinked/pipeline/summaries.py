"""Private summaries as the pipeline sees them: stand-in records, and what their cells tell."""

import math
from dataclasses import replace
from typing import cast

from unlinked.data.output import PrivateSides, SummaryUsed
from unlinked.data.summary import Listed, cells_in, shape_of, tables_for
from unlinked.evidence.histogram import Histogram, mid_ranks
from unlinked.evidence.tables import Sums, weigh_tables
from unlinked.methods.task import Task
from unlinked.spec import RecordSpec, Spec


class Summaries:
    """The summaries of a spec, if it has any."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._given = spec, spec.summaries
        self._histograms = {side: Histogram.of(each, side) for side, each in self._given.items()}

    def as_records(self) -> RecordSpec:
        """Put records in each summary's place. They are in no cell, so nor are the other side's."""
        update = {side: each.records() for side, each in self._histograms.items()}
        no_cells = {"x_shared": None, "y_shared": None} if update else {}
        return cast(RecordSpec, self._spec.model_copy(update=update | no_cells))

    def settle(self, task: Task, records: RecordSpec, min_count: int) -> Task:
        """Tell the task of the stand-in records what they stand for."""
        if not self._given:
            return task
        x, y = (
            self._histograms[side].described(sample) if side in self._given else sample
            for side, sample in (("x", task.x), ("y", task.y))
        )
        task = replace(task, x=x, y=y, histograms=self._histograms)
        error = math.hypot(*(summary.size_error for summary in self._given.values()))
        if abs(x.n * x.multiple - y.n * y.multiple) < 4 * error + 1:
            kept = (warning for warning in task.warnings if warning.code != "unequal_sizes")
            task = replace(task, warnings=tuple(kept))
        if not (labels := next(iter(self._given.values())).labels):
            return task
        of_x, of_y = (self._sums(side, labels, records, min_count) for side in "xy")
        same_units = None if "design" in task.learn else task.design == "shuffled"
        return replace(task, tabled=weigh_tables(labels, of_x, of_y, same_units))

    def _sums(self, side: str, labels: Listed, records: RecordSpec, min_count: int) -> list[Sums]:
        if summary := self._given.get(side):
            histogram = self._histograms[side]
            ranks, masses = mid_ranks(histogram.counts), histogram.masses
            per_count = histogram.size / histogram.design_effect / masses.sum()
            return [Sums.of(table, ranks, masses, per_count) for table in summary.tables]
        values, weights = (
            records.x if side == "x" else records.response,
            getattr(records, f"{side}_weights"),
        )
        cells = cells_in(getattr(self._spec, f"{side}_shared"), weights, labels)
        return [
            Sums.exact(cell, math.prod(shape_of(labels, names)), values, weights, min_count)
            for cell, names in zip(cells, tables_for(labels), strict=True)
        ]

    def account(self) -> PrivateSides | None:
        """Return the result's field `privacy`."""
        sides = {
            side: SummaryUsed(epsilon=each.epsilon, bounds=each.bounds, bins=len(each.counts))
            for side, each in self._given.items()
        }
        return PrivateSides(**sides) if sides else None
