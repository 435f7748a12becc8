"""Numbers that may not be records. They are kept, with a warning."""

from collections.abc import Iterator

import numpy as np

from unlinked.arrays import Floats
from unlinked.result import Caveat
from unlinked.tables.numbers import Column

_NINES = [10**digits - 1 for digits in range(2, 11)]
_CODES = (*_NINES, 998, 9998, 99998, 999998, -1, -7, -8, -9, -77, -88, *(-n for n in _NINES))


def check_codes(values: Floats, column: Column) -> Iterator[Caveat]:
    """Warn of conventional codes for a missing value that stand out from their neighbours."""
    low, high = values.min(), values.max()
    for code in _CODES:
        count = int(np.count_nonzero(values == code)) if low <= code <= high else 0
        if count and _stands_out(values, code, count, code in (low, high)):
            yield Caveat(
                code="suspect_code",
                message=f"{count:,} of the values in {column} {'is' if count == 1 else 'are'} "
                f"{code}, which often marks a missing value. If so, name it as a missing code: "
                "it was read as a number.",
            )


def _stands_out(values: Floats, code: int, count: int, is_extreme: bool) -> bool:
    if code == -1:
        return count >= 3 and np.count_nonzero(values < 0) == count and values.max() > 10
    if count >= 3:
        near = np.count_nonzero(values <= code + 1) - np.count_nonzero(values < code - 1) - count
        if count > 2 * near + 2 * (abs(code) < 999):
            return True
    if not is_extreme:
        return False
    alone = np.count_nonzero(values > code / 2 if code > 0 else values < code / 2) == count
    return bool(alone and count < values.size and (abs(code) >= 999 or values.size >= 20))


def check_total(values: Floats, column: Column, row: int) -> Iterator[Caveat]:
    """Warn of a last value that is the sum of the others, as far as rounding allows."""
    last, total = float(values[-1]), float(values[:-1].sum())
    rounding = 0.5 if last.is_integer() and abs(last) >= 100 else 0
    close = values.size > 3 and last != 0 and abs(last - total) <= rounding + 1e-4 * abs(total)
    if close and np.count_nonzero(values) > 2:
        yield Caveat(
            code="total_row",
            message=f"The last value of {column}, in row {row}, is the sum of those above. It was "
            "read as a record: if it is a total, delete the row.",
        )
