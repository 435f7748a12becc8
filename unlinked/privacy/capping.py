"""Top and bottom coding of a study's records, before anything is computed from them.

A cap is found from the records that remain once the outermost few are set aside. So those few have
no influence on it, and none on anything that is computed from the capped values.
"""

import math
from collections.abc import Sequence

import numpy as np

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.samples import whole_units
from unlinked.errors import FitError
from unlinked.privacy.dominance import dominated
from unlinked.privacy.records import GRID
from unlinked.spec import RecordSpec

Groups = Sequence[Indices | slice]


def tail_size(min_count: int) -> int:
    """Return how many records are set aside at each end. Three is the usual threshold."""
    return max(3, min_count // 3)


def fewest_records(min_count: int) -> int:
    """Return the size of the smallest sample that has both tails, and as many records between."""
    return max(min_count, 3 * tail_size(min_count)) if min_count > 1 else 1


def cap_tails(spec: RecordSpec, x_groups: Groups, y_groups: Groups, min_count: int) -> RecordSpec:
    """Cap both ends of each sample, within each group of its rows.

    The pooled fit must use these same values: were it capped on its own, the pooled sum less the
    strata's sums would give the records that a stratum's cap had hidden.
    """

    def cap_y(values: Floats) -> Floats:
        return _capped(values, spec.y_weights, y_groups, min_count)

    columns = {"x": _capped(spec.x, spec.x_weights, x_groups, min_count), "y": cap_y(spec.y)}
    if spec.y_repeat is not None:
        # The fit uses the readings' mean and difference, which have extremes of their own.
        first, second = columns["y"], cap_y(spec.y_repeat)
        mean, half = first / 2 + second / 2, first / 2 - second / 2
        new_mean, new_half = cap_y(mean), cap_y(half)
        same = (new_mean == mean) & (new_half == half)
        columns["y"] = np.where(same, first, new_mean + new_half)
        columns["y_repeat"] = np.where(same, second, new_mean - new_half)
    return spec.model_copy(update=columns)


def _capped(values: Floats, weights: Floats | None, groups: Groups, min_count: int) -> Floats:
    """Tails are counted in records: a heavy one is one of the few, and a weightless one is none."""
    capped, tail = values.copy(), tail_size(min_count)
    for rows in groups:
        counted = values[rows] if weights is None else values[rows][whole_units(weights[rows]) > 0]
        if counted.size < (fewest := fewest_records(min_count)):
            raise FitError(f"The study needs at least {fewest} records in each sample.")
        inner = np.sort(counted)[tail:-tail]
        low, high = -_upper_cap(-inner, min_count), _upper_cap(inner[::-1], min_count)
        if low > high:
            low = high = low / 2 + high / 2
        capped[rows] = values[rows].clip(low, high)
    return capped


def _upper_cap(falling: Floats, min_count: int) -> float:
    """Return a value near the top of these that is no one's own, unless many share it."""
    size, origin = tail_size(min_count), falling[3 * falling.size // 4]
    # A cap would tell of one or two far records among those that it is the mean of.
    first = 0
    while 2 * first + size < falling.size and dominated(np.abs(falling[first:][:size] - origin)):
        first += 1
    falling = falling[first:]
    # Too few records above a common value could not hide one another, so they all take that value.
    starts = run_starts(falling[: 2 * min_count])
    common = starts[np.diff(starts, append=min(2 * min_count, falling.size)) >= min_count]
    if common.size and common[0] < min_count:
        return float(falling[common[0]])
    window = falling[: max(size, starts[min(1, starts.size - 1)] + 1)]
    spread = window[0] - window[-1] or abs(window[0]) / 16 or 1.0
    # An exact mean of round numbers could be solved for them, so it is rounded down to a grid.
    step = GRID * 2.0 ** math.floor(math.log2(spread) - 1) or math.ulp(0.0)
    return min((math.floor(window.mean() / step - 0.5) + 0.5) * step, float(window[0]))
