"""Signs that a sample's values are not all amounts: codes, wild values and identifiers."""

import math

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.samples import Sample

# The distinct values at each end that may be codes, and those next to them that are compared.
_OUTER, _NEAR, _FEWEST = 5, 10, 5
# Without so many ties that chance should have brought, the values were made to differ.
_TIES = 12


def piles_apart(sample: Sample, least: int = 3) -> list[tuple[float, int]]:
    """Return each value of `least` records or more that stands apart at an end, with its count.

    Zero is an amount, however common it is.
    """
    if sample.records is None or sample.size <= _FEWEST:
        return []
    found: list[tuple[float, int]] = []
    ends = np.arange(min(_OUTER + _NEAR, sample.size))
    for places, sign in ((ends, 1), (sample.size - 1 - ends, -1)):
        values, counts = sample.values[places], sample.records[places + 1] - sample.records[places]
        for k in range(min(_OUTER, sample.size - _FEWEST), 0, -1):
            inward, usual = sign * values[k - 1 : k + _NEAR], np.median(counts[k : k + _NEAR])
            gap, span = inward[1] - inward[0], inward[-1] - inward[1]
            piles = (counts[:k] >= least) & (values[:k] != 0)
            common = counts[:k].min() >= max(10 * usual, sample.n / 100)
            # Amounts are seldom heaped below zero, so there a pile needs no gap.
            negative = sign > 0 and values[k - 1] < 0 < sample.values[sample.size // 10]
            if piles.all() and (gap > 3 * span or (common and (negative or gap > span))):
                found += zip(values[:k].tolist(), counts[:k].tolist(), strict=True)
                break
    return found


def count_stranded(sample: Sample) -> int:
    """Count the few records beyond a gap so wide that they would decide a slope."""
    trim = min(max(0.05, 1.5 / sample.n), 0.1)
    low, high = sample.position(np.array([trim, 1 - trim]))
    values, stranded = sample.values, 0
    if high == low:
        return 0
    for outward, start in ((values[high:], values[low]), (values[low::-1], values[high])):
        wide = np.abs(np.diff(outward)) > 4 * np.abs(outward[:-1] - start)
        if wide.any():
            far = outward[wide.argmax() + 1 :]
            edges = values.searchsorted(far.min()) + np.array([0, far.size])
            stranded += int(np.ptp(sample.records_before(edges)))
    return stranded


def is_identifier(sample: Sample) -> bool:
    """Say whether whole numbers all differ where chance would tie some, or are long and even."""
    values, n = sample.values, sample.n
    if sample.size < n or n < 50 or not (_are_whole(values[:50]) and _are_whole(values)):
        return False
    if (_NEAR / np.diff(values[::_NEAR])).sum() * _NEAR / 2 > _TIES:
        return True
    uneven = np.abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, n)).max()
    return bool(n >= 200 and values[n // 2] >= 1e7 and uneven < 1.6 / math.sqrt(n))


def _are_whole(values: Floats) -> bool:
    return bool((values == np.floor(values)).all())
