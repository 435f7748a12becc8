"""Which strata a study may release."""

from dataclasses import dataclass

import numpy as np

from unlinked.data.arrays import Indices
from unlinked.data.labels import Label
from unlinked.data.survey import count_weighed, weighed_rows
from unlinked.privacy.capping import Groups, fewest_records
from unlinked.spec import RecordSpec


@dataclass(frozen=True)
class Partition:
    """Each sample's rows in groups: one for each released stratum, and one for all the others."""

    x: Groups = (slice(None),)
    y: Groups = (slice(None),)
    released: frozenset[Label] = frozenset()
    suppressed: int | None = None
    """The number of labels that are not released, or None if there are no strata."""
    unmatched: bool = False
    """Whether some label occurs in one sample only."""


def places_in(groups: Groups, size: int) -> Indices:
    """Return the number of each row's group."""
    places = np.zeros(size, dtype=np.intp)
    for place, members in enumerate(groups):
        places[members] = place
    return places


def partition(spec: RecordSpec, min_count: int) -> Partition:
    """Find the strata with enough records on both sides.

    The pooled figures less the released strata's describe the rest. So if the rest is too small on
    either side, the smallest strata are held back with it until it is not.
    """
    if spec.x_strata is None or spec.y_strata is None:
        return Partition()
    sides = [
        (weighed_rows(spec.x_strata, spec.x_weights), spec.x_weights),
        (weighed_rows(spec.y_strata, spec.y_weights), spec.y_weights),
    ]
    (x_rows, _), (y_rows, _) = sides

    def size(rows: Indices, side: int) -> int:
        weights = sides[side][1]
        return rows.size if weights is None else count_weighed(weights[rows])

    def rest(side: int) -> list[Indices]:
        others = [rows for label, rows in sides[side][0].items() if label not in kept]
        return [np.concatenate(others)] if others else []

    sizes = {
        label: min(size(rows, 0), size(y_rows[label], 1))
        for label, rows in x_rows.items()
        if label in y_rows
    }
    fewest = fewest_records(min_count)
    kept = [
        label for label in sorted(sizes, key=sizes.__getitem__) if sizes[label] >= max(fewest, 2)
    ]
    while kept and any(size(rows, side) < fewest for side in (0, 1) for rows in rest(side)):
        del kept[0]
    return Partition(
        x=[*(x_rows[label] for label in kept), *rest(0)],
        y=[*(y_rows[label] for label in kept), *rest(1)],
        released=frozenset(kept),
        suppressed=len(x_rows.keys() | y_rows.keys()) - len(kept),
        unmatched=x_rows.keys() != y_rows.keys(),
    )
