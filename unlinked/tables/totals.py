"""Finds the totals and means among a column's records."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from itertools import combinations_with_replacement

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.tables.table import SAMPLE_ROWS, Row

# The rows at either end of a table that may sum it up.
END_ROWS = 6
_FEWEST = 8
_TOTAL = re.compile(
    r"\b(?:(?:sub-?)?tota(?:ls?|al|le|lt|ux)|(?:zwischen|gesamt)?summe|sum|summa|suma|somme|soma"
    r"|(?:ins)?gesamt|zusammen|ergebnis|ensemble|i alt|yhteensä|razem|ogółem|celkem|итого|всего)\b"
)
_STATISTIC = re.compile(
    "mean|average|median|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|gennemsnit"
)


def sum_among(values: Floats) -> int | None:
    """Find a value near either end that is the sum of the rest, as far as rounding allows."""
    if values.size < 4:
        return None
    whole = float(values.sum())
    last = float(values[-1])
    slack = 0.5 if last.is_integer() and abs(last) >= 100 else 0
    close = last != 0 and abs(whole - 2 * last) <= slack + 1e-4 * abs(whole - last)
    if close and np.count_nonzero(values) > 2:
        return values.size - 1
    if (place := _sum_at_start(values[::-1], whole)) is not None:
        return values.size - 1 - place
    return _sum_at_start(values, whole)


def _sum_at_start(values: Floats, whole: float) -> int | None:
    # Rounding errors are uniform, and add up as a random walk: this is over three deviations.
    rounding = _unit(values[:SAMPLE_ROWS]) * (0.5 + math.sqrt(values.size))
    ends = range(min(END_ROWS, values.size - _FEWEST))
    for place, last in combinations_with_replacement(ends, 2):
        value, rest = float(values[place]), values[last + 1 :]
        total = whole - float(values[: last + 1].sum())
        slack = min(rounding, 0.02 * abs(value)) + 1e-4 * abs(value)
        # With subtotals, the rest add up to twice the total.
        for times in (1, 2):
            if abs(value - total / times) < slack and _towers(value, rest, times == 2):
                return place
    return None


def _towers(value: float, rest: Floats, has_subtotals: bool) -> bool:
    """Say whether a value is too large to equal a sum by chance."""
    sizes = np.abs(rest)
    if np.count_nonzero(sizes) < _FEWEST:
        return False
    if has_subtotals:
        # The nearest row is then a subtotal.
        return bool(abs(value) > sizes.max() and sizes[0] > 3 * np.median(sizes[sizes > 0]))
    return bool(abs(value) > 2 * sizes.max())


def subtotal_among(values: Floats) -> int | None:
    """Find the largest value, if it is the sum of the records just above it or just below."""
    place = int(values.argmax())
    value = float(values[place])
    sides = values[:place][::-1], values[place + 1 :]
    return place if value > 0 and any(_sums_run(value, side) for side in sides) else None


def _sums_run(value: float, side: Floats) -> bool:
    """Say whether a value adds up a run that ends with the column, or at another subtotal."""
    size = SAMPLE_ROWS
    while size < side.size and side[:size].sum() < 2 * value:
        size *= 8
    if (run := side[:size]).size < 3:
        return False
    sums, most, unit = run.cumsum(), np.maximum.accumulate(run), _unit(run[:SAMPLE_ROWS])
    following = np.append(run[1:], np.inf if size >= side.size else -np.inf)
    off, count = np.abs(sums - value), (run != 0).cumsum()
    # Either the match is too close for chance, or the value is also too large for a record.
    rounded = off <= unit * (0.5 + np.sqrt(count)) + 1e-6 * value
    close = rounded & (count >= 3) & ((2 * off + unit) * count < 0.005 * value) & (following > most)
    apart = rounded & (value > 3 * most) & (following > np.maximum(3 * most, value / 5))
    # A subtotal may include records that were withheld.
    apart |= (following == np.inf) & (value > 5 * most)
    apart &= (off <= 0.02 * value) & (count >= _FEWEST) & (following != value)
    return bool((close | apart).any())


def _unit(values: Floats) -> float:
    """Return the power of ten that the values were rounded to, or 0."""
    units = (10.0**power for power in range(3, -5, -1))
    return next((u for u in units if np.abs(values / u - np.round(values / u)).max() < 1e-6), 0)


def labelled_totals(rows: Mapping[int, Row], values: Mapping[int, float]) -> list[int]:
    """Find, of some rows at both ends of a table, those labelled as totals or means."""
    words = {
        i: [cell.strip(" :*").casefold() for cell in rows[i] if isinstance(cell, str)]
        for i in values
    }
    totals = [i for i in values if _TOTAL.search("|".join(words[i]))]
    # A firm may be called Total, and a grade Average. So the label alone is not enough.
    others = [abs(value) for i, value in values.items() if i not in totals]
    if others and any(abs(values[i]) > max(others) for i in totals):
        return totals
    counts = Counter(word for row in words.values() for word in row)
    order = sorted(values)
    return [
        i
        for i in sorted({*order[:1], *order[-END_ROWS:]})
        for word in words[i]
        if counts[word] == 1 and (_TOTAL.fullmatch(word) or _STATISTIC.fullmatch(word))
    ]
