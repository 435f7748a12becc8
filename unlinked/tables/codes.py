"""Numbers that conventionally mark a missing value. They are kept, with a warning."""

from collections.abc import Iterator

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.output import Caveat
from unlinked.tables.numbers import Column

_RUNS = [
    float(text)
    for digits in range(2, 11)
    for text in (
        *(digit * digits for digit in "789"),
        *("9" * (digits - 1) + last for last in "678"),
        *("9" * digits + cents for cents in (".9", ".99")),
    )
]
_CODES = np.array([*_RUNS, *(-code for code in _RUNS), *range(-9, 0)])
# These are ordinary numbers too, so they count only as a pile beyond all other values.
_WEAK = _CODES[(_CODES > -7) & (_CODES < 1000) & ~np.isin(_CODES, (99, 998, 999))]
_LOOKED_AT = 1 << 15
_TAIL = 100


def check_codes(values: Floats, column: Column) -> Iterator[Caveat]:
    """Warn of conventional codes for a missing value that stand out from their neighbours."""
    few = _thinned(values)
    counts = few.searchsorted(_CODES, "right") - few.searchsorted(_CODES)
    # Unless the values end in a code on its side, only a pile can stand out.
    at_end = np.where(_CODES > 0, few[-1] in _CODES, few[0] in _CODES)
    possible = (counts > 0) & at_end | (counts >= 3) & ~np.isin(_CODES, _WEAK)
    for code in np.unique(_CODES[possible]).tolist():
        if _stands_out(few, code) and (few.size == values.size or _stands_out(values, code)):
            count = np.count_nonzero(values == code)
            are = "is" if count == 1 else "are"
            yield caveat("suspect_code", count=count, column=column, are=are, code=code)


def _thinned(values: Floats) -> Floats:
    """Sort a column. Of a long one keep both tails, where a rare code matters, and a sample."""
    if values.size <= 2 * _LOOKED_AT:
        return np.sort(values)
    sample = np.sort(values[:: (values.size // _LOOKED_AT) | 1])
    low, high = sample[_TAIL], sample[-_TAIL]
    tails = np.sort(values[(values < low) | (values > high)])
    middle, below = sample[(sample >= low) & (sample <= high)], tails.searchsorted(low)
    return np.concatenate([tails[:below], middle, tails[below:]])


def _stands_out(values: Floats, code: float) -> bool:
    count = int(np.count_nonzero(values == code))
    if code in _WEAK:
        if count < 3 or not _are_all(beyond := values[values > code if code > 0 else values < 0]):
            return False
        if code < 0 and values.max() <= 10:
            return False
        return (code == -1 and beyond.size == count) or _is_pile(values, code, count)
    if count >= 3 and _is_pile(values, code, count):
        return True
    far = values[values > code / 2 if code > 0 else values < code / 2]
    alone = far.size < values.size and (far.size == count or (abs(code) > 9 and _are_all(far)))
    return alone and (abs(code) >= 999 or values.size >= 20)


def _are_all(values: Floats) -> bool:
    return bool(np.isin(values[:_TAIL], _CODES).all() and np.isin(values, _CODES).all())


def _is_pile(values: Floats, code: float, count: int) -> bool:
    is_digit, slack = -10 < code < 0, 2 * (abs(code) < 999)
    # Round a code such as -5, the small positive numbers tell how common small numbers are.
    around = values[(values >= code - 4) & (values <= (max(4, -code) if is_digit else code + 4))]
    beside = int(np.count_nonzero(np.abs(around - code) <= 1)) - count
    if count > 2 * beside + (10 if code in _WEAK else slack):
        return True
    # Piles at -8 and -9, or 9998 and 9999, do not hide each other.
    ordinary = int(np.count_nonzero(~np.isin(around, _CODES) & (around != 0)))
    return count > 2 * ordinary + slack and bool(values.max() > 10)
