"""Numbers that conventionally mark a missing value. They are kept, with a warning."""

from collections.abc import Iterator

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, chunks
from unlinked.data.oddities import piles_apart
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample
from unlinked.tables.numbers import Column
from unlinked.tables.precision import stored_forms

_RUNS = [
    float(text)
    for digits in range(2, 13)
    for text in (
        *("9" * digits + cents for cents in (".9", ".97", ".98", ".99")),
        *("9" * (digits - 1) + last for last in ("5678" if digits > 4 else "678")),
        *(digit * digits for digit in ("56789" if digits > 3 else "789")),
    )
]
# The rest of the US Census Bureau's.
_CENSUS = [-111_111_111 * digit for digit in (2, 3, 4)]
# Those of SOEP, the UK's household surveys and MEPS.
_SMALL = [*range(-11, 0), -13, -15, -20, -21]
_CODES = np.array([*_RUNS, *(-code for code in _RUNS), *_CENSUS, *_SMALL])
# These are ordinary numbers too, so they count only as a pile beyond all other values.
_WEAK = _CODES[(_CODES > -22) & (_CODES < 1000) & ~np.isin(_CODES, (-9, -8, -7, 99, 998, 999))]
# From these sizes on, one cell is seldom a code by chance: beyond all other values, or anywhere.
_LONG, _VERY_LONG = 5555, 77777
_LOOKED_AT = 1 << 15
_TAIL = 100


def check_codes(values: Floats, column: Column, amounts: bool) -> Iterator[Caveat]:
    """Warn of the usual codes that stand out and, among `amounts`, of any pile that is apart."""
    few = _thinned(values)
    for form, code in stored_forms(_CODES, few, column.cells.precision, ordered=True).items():
        # A code may have become a round number, which is an ordinary amount unless it is the last.
        if form % 1000 or form in (few[0], few[-1]):
            values, few = (np.where(each == form, code, each) for each in (values, few))
            few.sort()
    counts = few.searchsorted(_CODES, "right") - few.searchsorted(_CODES)
    # Unless the values end in a code on its side, only a pile can stand out.
    at_end = np.where(_CODES > 0, few[-1] in _CODES, few[0] in _CODES) | (abs(_CODES) >= _VERY_LONG)
    possible = (counts > 0) & at_end | (counts >= 3) & ~np.isin(_CODES, _WEAK)
    found = {code for code, _ in piles_apart(Sample.of(few))} if amounts else set()
    for code in np.unique(_CODES[possible]).tolist():
        if _stands_out(few, code) and (few.size == values.size or _stands_out(values, code)):
            found.add(code)
    for code in sorted(found):
        count = np.count_nonzero(values == code)
        are = "is" if count == 1 else "are"
        yield caveat("suspect_code", count=count, column=column, are=are, code=code)


def _thinned(values: Floats) -> Floats:
    """Sort a column. Of a long one keep both tails, where a rare code matters, and a sample."""
    if values.size <= 2 * _LOOKED_AT:
        return np.sort(values)
    sample = np.sort(values[:: (values.size // _LOOKED_AT) | 1])
    low, high = sample[_TAIL], sample[-_TAIL]
    parts = (values[part] for part in chunks(values.size))
    tails = np.sort(np.concatenate([part[(part < low) | (part > high)] for part in parts]))
    middle, below = sample[(sample >= low) & (sample <= high)], tails.searchsorted(low)
    return np.concatenate([tails[:below], middle, tails[below:]])


def _stands_out(values: Floats, code: float) -> bool:
    count = int(np.count_nonzero(values == code))
    if (code in _SMALL and _is_only_sign(values)) or (
        abs(code) >= _LONG and _is_lone(values, code)
    ):
        return True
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


def _is_only_sign(values: Floats) -> bool:
    """Say whether nothing is negative but codes, in amounts that would not cross 0 just so."""
    if values.min() not in _CODES or not _are_all(values[values < 0]):
        return False
    if (above := values[values > 0]).size < 5:
        return False
    has_fractions = 2 * np.count_nonzero(above % 1) > above.size
    return bool(above.min() > (2 if has_fractions else 20) or np.median(above) >= 200)


def _is_lone(values: Floats, code: float) -> bool:
    """Say whether a long code has no neighbours, as it would have if it were there by chance."""
    beyond = values[values > code if code > 0 else values < code]
    if abs(code) < _VERY_LONG and not _are_all(beyond):
        return False
    near = values[(values >= code - 100) & (values <= code + 100)]
    return _are_all(near[near % 100 != 0])


def _are_all(values: Floats) -> bool:
    return bool(np.isin(values[:_TAIL], _CODES).all() and np.isin(values, _CODES).all())


def _is_pile(values: Floats, code: float, count: int) -> bool:
    is_digit, slack = -10 < code < 0, 2 * (abs(code) < 999)
    # Round a code such as -5, the small positive numbers tell how common small numbers are.
    around = values[(values >= code - 4) & (values <= (max(4, -code) if is_digit else code + 4))]
    beside = int(np.count_nonzero(np.abs(around - code) <= 1)) - count
    # Where most numbers nearby occur too, a few of one are chance.
    slack += 4 * (abs(code) >= 999 and np.unique(around[~np.isin(around, _CODES)]).size > 2)
    if count > 2 * beside + (10 if code in _WEAK else slack):
        return True
    # Piles at -8 and -9, or 9998 and 9999, do not hide each other.
    ordinary = int(np.count_nonzero(~np.isin(around, _CODES) & (around != 0)))
    return count > 2 * ordinary + slack and bool(values.max() > 10)
