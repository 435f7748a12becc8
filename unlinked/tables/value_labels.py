"""What a file of Stata or SPSS calls the codes in a column."""

from collections.abc import Iterator

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.labels import MAX_LABEL_LENGTH, text_fault
from unlinked.data.output import Caveat
from unlinked.tables.numbers import Column
from unlinked.tables.spelling import as_text

_SHOWN = 6


def meanings(column: Column) -> dict[str, str]:
    """Return the value labels by their codes as text, each made fit to be a label."""
    found = {}
    for code, label in (column.cells.value_labels or {}).items():
        plain = "".join(c if c.isprintable() else " " for c in label[:MAX_LABEL_LENGTH]).strip()
        if plain and as_text(code) and not text_fault(as_text(code)):
            found[as_text(code)] = plain
    return found


def check_labelled(values: Floats, column: Column) -> Iterator[Caveat]:
    """Warn of amounts that are codes, as their value labels show."""
    if not (labels := meanings(column)):
        return
    distinct, counts = np.unique(values, return_counts=True)
    codes = map(as_text, distinct.tolist())
    # A label that repeats its number says that it is no code.
    held = {c: n for c, n in zip(codes, counts.tolist(), strict=True) if labels.get(c, c) != c}
    if count := sum(held.values()):
        listed = ", ".join(f"{code} = {labels[code]!r}" for code in list(held)[:_SHOWN])
        listed += f" and {len(held) - _SHOWN:,} more" * (len(held) > _SHOWN)
        key = "labelled_codes/all" if count == values.size else "labelled_codes"
        has = "has" if count == 1 else "have"
        yield caveat(key, count=count, has=has, column=column, labels=listed)
