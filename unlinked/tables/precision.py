"""What becomes of a code, such as 9999.99, in a column that keeps fewer digits than a double."""

from collections.abc import Callable
from functools import partial

import numpy as np

from unlinked.data.arrays import Floats


def _rounded(values: Floats, kind: str) -> Floats:
    with np.errstate(over="ignore"):
        return values.astype(kind).astype(np.float64)


def _cut(values: Floats, length: int, ibm: bool) -> Floats:
    """Keep the first bytes of each number, as SAS does. Its transport files count in sixteens."""
    power = np.frexp(values)[1]
    last = -4 * (-power // 4) - 8 * (length - 1) if ibm else power - (8 * length - 11)
    with np.errstate(over="ignore"):
        kept: Floats = np.ldexp(np.trunc(np.ldexp(values, -last)), last)
    return kept


WAYS: dict[str, list[Callable[[Floats], Floats]]] = {
    "float16": [partial(_rounded, kind="float16")],
    "float32": [partial(_rounded, kind="float32")],
    **{f"sas{n}": [partial(_cut, length=n, ibm=ibm) for ibm in (False, True)] for n in range(2, 8)},
}
_FIRST = 64


def _survive(values: Floats, narrow: Callable[[Floats], Floats]) -> bool:
    return bool(((narrow(values) == values) | np.isnan(values)).all())


def stored_forms(
    codes: Floats, values: Floats, precision: str | None, ordered: bool = False
) -> dict[float, float]:
    """Map what the codes became in this column to the codes. Of codes that meet, the last wins.

    A file may not state its precision, or may have been converted from a narrower one. The values
    then show it, but a whole number is taken as it stands: 100,000,000 need not be 99,999,999.
    """
    forms: dict[float, float] = {}
    first = values[:_FIRST]
    if precision not in WAYS and (values == np.floor(values)).all():
        return forms
    for name, ways in WAYS.items():
        if name != precision and name in ("float16", "sas2"):
            continue
        for narrow in ways:
            if not _survive(first, narrow):
                continue
            became = narrow(codes)
            found = (became != codes) & (became != 0) & np.isfinite(became)
            if name != precision:
                # Nor need 99.875 be 99.9.
                found &= 8 * became != np.floor(8 * became)
            if ordered:
                found &= values.searchsorted(became) < values.searchsorted(became, "right")
            else:
                found[found] = np.isin(became[found], values)
            if found.any() and _survive(values, narrow):
                forms |= zip(became[found].tolist(), codes[found].tolist(), strict=True)
    return forms
