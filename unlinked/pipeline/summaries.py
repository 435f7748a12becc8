"""Private summaries as the pipeline sees them: stand-in records, and what their cells tell."""

import math
from typing import cast

from unlinked.data.output import PrivateSides, SummaryUsed
from unlinked.data.samples import Sample
from unlinked.data.summary import Listed, cells_in, shape_of, tables_for
from unlinked.data.survey import ONE_CLUSTER
from unlinked.errors import FitError
from unlinked.evidence.histogram import Histogram, mid_ranks
from unlinked.joint.evidence.summaries import Sums, TableEvidence, table_evidence
from unlinked.spec import RecordSpec, Spec


class Summaries:
    """The summaries of a spec, if it has any."""

    def __init__(self, spec: Spec, min_count: int) -> None:
        self._spec, self._given, self._min_count = spec, spec.summaries, min_count
        self.histograms = {side: Histogram.of(each, side) for side, each in self._given.items()}

    def as_records(self) -> RecordSpec:
        """Put records in each summary's place. They are in no cell, so nor are the other side's."""
        update = {side: each.records() for side, each in self.histograms.items()}
        no_cells = {"x_shared": None, "y_shared": None} if update else {}
        return cast(RecordSpec, self._spec.model_copy(update=update | no_cells))

    def samples(self, spec: RecordSpec) -> tuple[Sample, Sample]:
        """Return X and Y. A summary's sample knows how many records it stands for."""
        sides = {
            "x": Sample.in_clusters(spec.x, spec.x_weights, spec.x_clusters),
            "y": Sample.in_clusters(spec.response, spec.y_weights, spec.y_clusters),
        }
        for side, sample in sides.items():
            if sample.members and sample.members.number == 1:
                raise FitError(f"{side.upper()}: {ONE_CLUSTER}, or merge the stratum with another.")
        sides |= {side: each.described(sides[side]) for side, each in self.histograms.items()}
        return sides["x"], sides["y"]

    def hide_sizes(self, x: Sample, y: Sample) -> bool:
        """Tell whether the summaries' noise could explain the gap between the samples' sizes."""
        error = math.hypot(*(summary.size_error for summary in self._given.values()))
        return bool(self._given) and abs(x.n * x.multiple - y.n * y.multiple) < 4 * error + 1

    def evidence(self, records: RecordSpec, same_units: bool | None) -> TableEvidence | None:
        """Return what the summaries' cells tell, if they have any."""
        if not (labels := next((each.labels for each in self._given.values()), None)):
            return None
        of_x, of_y = (self._sums(side, labels, records) for side in "xy")
        return table_evidence(labels, of_x, of_y, same_units)

    def _sums(self, side: str, labels: Listed, records: RecordSpec) -> list[Sums]:
        if summary := self._given.get(side):
            histogram = self.histograms[side]
            ranks, masses = mid_ranks(histogram.counts), histogram.masses
            per_count = histogram.size / histogram.design_effect / masses.sum()
            return [Sums.of(table, ranks, masses, per_count) for table in summary.tables]
        values, weights = (
            records.x if side == "x" else records.response,
            getattr(records, f"{side}_weights"),
        )
        cells = cells_in(getattr(self._spec, f"{side}_shared"), weights, labels)
        return [
            Sums.exact(cell, math.prod(shape_of(labels, names)), values, weights, self._min_count)
            for cell, names in zip(cells, tables_for(labels), strict=True)
        ]

    def account(self) -> PrivateSides | None:
        """Return the result's field `privacy`."""
        sides = {
            side: SummaryUsed(epsilon=each.epsilon, bounds=each.bounds, bins=len(each.counts))
            for side, each in self._given.items()
        }
        return PrivateSides(**sides) if sides else None
