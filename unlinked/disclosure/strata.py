"""Which strata a study may release."""

import numpy as np

from unlinked.labels import Label
from unlinked.noise import Law
from unlinked.spec import Spec
from unlinked.strata import split, take
from unlinked.survey import count_weighed, weighed_rows


def releasable(
    spec: Spec, law: Law, min_count: int
) -> tuple[dict[Label, Spec], int | None, list[Spec]]:
    """Return the strata that are large enough, how many are not, and those ones' Y as one spec.

    The pooled figures less the released strata's describe the rest. So if the rest is too small on
    either side, the smallest strata are held back with it until it is not.
    """
    if spec.x_strata is None or spec.y_strata is None:
        return {}, None, []
    x_rows = weighed_rows(spec.x_strata, spec.x_weights)
    y_rows = weighed_rows(spec.y_strata, spec.y_weights)
    x_sizes, y_sizes = sides = [
        {label: at.size if w is None else count_weighed(w[at]) for label, at in rows.items()}
        for rows, w in ((x_rows, spec.x_weights), (y_rows, spec.y_weights))
    ]
    sizes = {label: min(x_sizes[label], y_sizes.get(label, 0)) for label in x_sizes}
    kept = sorted(
        (label for label in sizes if sizes[label] >= max(min_count, 2)), key=sizes.__getitem__
    )
    while kept and any(
        0 < sum(side.values()) - sum(side[label] for label in kept) < min_count for side in sides
    ):
        del kept[0]

    rest = []
    if kept and (others := [rows for label, rows in y_rows.items() if label not in kept]):
        rest = [spec.model_copy(update=take(spec, np.concatenate(others), "y"))]
    return split(spec, law, set(kept)), len(x_rows.keys() | y_rows.keys()) - len(kept), rest
