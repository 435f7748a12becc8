"""Which strata a study releases."""

from dataclasses import dataclass

import numpy as np

from unlinked.data.arrays import Indices
from unlinked.data.labels import Label, Labels
from unlinked.data.survey import count_weighed, weighed_rows
from unlinked.privacy.coarse import REMAINDER
from unlinked.spec import RecordSpec


@dataclass(frozen=True)
class Partition:
    """The group of each record: one for each released stratum, and a last for all the others."""

    x: Indices
    y: Indices
    released: tuple[Label, ...] = ()
    unmatched: bool = False
    """Whether some stratum stands in one table only."""

    @property
    def count(self) -> int:
        """The number of groups."""
        return int(max(self.x.max(), self.y.max())) + 1


def partition(spec: RecordSpec) -> Partition:
    """Find the strata that stand in both tables, with the two records that any fit needs."""
    if spec.x_strata is None or spec.y_strata is None:
        return Partition(np.zeros(spec.x.size, np.intp), np.zeros(spec.y.size, np.intp))
    x, y = (
        {
            label: rows.size if weights is None else count_weighed(weights[rows])
            for label, rows in weighed_rows(strata, weights).items()
            if label not in REMAINDER
        }
        for strata, weights in ((spec.x_strata, spec.x_weights), (spec.y_strata, spec.y_weights))
    )
    released = [label for label in x if min(x[label], y.get(label, 0)) >= 2]
    places = {label: place for place, label in enumerate(released)}

    def groups(strata: Labels) -> Indices:
        return np.array([places.get(name, len(places)) for name in strata.names])[strata.codes]

    return Partition(groups(spec.x_strata), groups(spec.y_strata), (*places,), x.keys() != y.keys())
