"""Figures that one or two records dominate, by the (2, 75) rule."""

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.samples import Sample

SHARE = 0.75


def dominated(terms: Floats) -> bool:
    """Tell whether the two largest of these non-negative terms make most of their sum."""
    return terms.size < 3 or bool(np.partition(terms, -2)[-2:].sum() > SHARE * terms.sum())


def _unknowns(counts: Indices, min_count: int) -> int:
    """Count the records that hide a rare value in a sum, given how many share each value.

    A result may give away a common value and its count, so all who share one count as one record.
    Where no value is rare there is nothing to hide, and every record counts.
    """
    rare = counts < min_count
    return int(counts[rare].sum() + np.count_nonzero(~rare) if rare.any() else counts.sum())


def safe_order(values: Floats, weights: Floats | None, min_count: int, highest: int) -> int:
    """Return the highest order up to which the sums of powers may be released.

    A sample's moments determine its values once there are as many of them, so each order needs
    `min_count` records of its own. With the tails capped, only a heavy weight lets a record
    dominate a sum. Central moments follow from the raw ones, so both are tested.
    """
    if weights is not None:
        values, weights = values[weights > 0], weights[weights > 0] / weights.max()
    counts = np.unique(values, return_counts=True)[1]
    order = min(highest, _unknowns(counts, min_count) // min_count)
    if weights is None:
        return order
    for centre in (0.0, np.median(values)):
        distances = np.abs(values - centre)
        if not distances.any():
            continue
        distances /= distances.max()
        terms = weights.copy()
        for power in range(1, order + 1):
            terms *= distances
            if dominated(terms):
                order = power - 1
                break
    return order


def few_decide_contrast(y: Sample, weights: Floats | None, min_count: int) -> bool:
    """Tell whether a contrast could be solved for one record: a heavy one, or one amid ties."""
    heavy = weights is not None and dominated(np.square(weights / weights.max()))
    counts = np.diff(y.records_before(np.arange(y.size + 1)))
    return heavy or _unknowns(counts, min_count) < min_count
