"""Tells a grid's title and header from its records."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from unlinked.caveats import caveat
from unlinked.data.output import Caveat
from unlinked.tables.errors import TableError
from unlinked.tables.models import Reading, folded, name_key
from unlinked.tables.spelling import YEAR, as_text, is_marked, is_number, kind_of, missing_words
from unlinked.tables.table import Row

_NO_ANSWER = re.compile(
    "refus(?:ed|al)|do(?: no|n.?)t know|unknown|missing|no (?:answer|data|response)"
    "|not (?:stated|available|applicable|known)|confidential|suppressed"
)


class Layout(NamedTuple):
    names: list[str]
    start: int
    """The rows above the records."""
    sample: list[Sequence[Any]]
    warnings: list[Caveat]
    header_width: int
    """The cells of the header, empty ones included."""


def is_name(cell: str) -> bool:
    """Say whether a cell could not be a mistyped or censored number, such as 1O5 or <5."""
    if is_marked(cell) and not YEAR.match(cell):
        return False
    return not is_number(cell) and bool(re.search(r"^[\W_]*[^\W\d_]|[^\W\d_]{3}", cell))


def counts_rows(cells: Row) -> bool:
    """Say whether a column is 0, 1, 2... or 1, 2, 3..., as pandas and R put before their own."""
    written = [text for cell in cells if (text := as_text(cell))]
    return any(written == [str(i + first) for i in range(len(written))] for first in (0, 1))


def names_asked(reading: Reading) -> set[str]:
    """Return the choices of columns that cannot be positions, each by its `name_key`."""
    asked = (folded(str(choice)) for choice in reading.choices())
    return {
        name_key(name) for name in asked if YEAR.fullmatch(name) or (name and not is_number(name))
    }


def find_layout(rows: Sequence[Row], reading: Reading) -> Layout:
    """Lay out a grid, given its first rows."""
    top = _Top(rows, reading)
    header = None if reading.header is False else top.header()
    start = top.first_record() if header is None else header + 1
    sample: list[Sequence[Any]] = list(zip_longest(*rows[start:]))
    if not sample:
        raise TableError("The file has no records to read")
    names = [] if header is None else [as_text(cell) for cell in rows[header]]
    if names and len(names) == len(sample) - 1 and counts_rows(sample[0]):
        names.insert(0, "")
    header_width = len(names)
    names += [""] * (len(sample) - len(names))
    sample += [()] * (len(names) - len(sample))
    if any(i < start and i != header for i in top.used):
        what = "them" if header is None else "their header"
        top.warnings.append(caveat("title_skipped", row=start + 1, what=what))
    return Layout(names, start, sample, top.warnings, header_width)


def _are_numbers(kinds: Sequence[str | None], plain: bool) -> bool:
    numbers, marked, words = map(kinds.count, ("number", "marked", "text"))
    return numbers >= marked + max(1, words) if plain else numbers + marked >= max(1, words)


class _Top:
    """The first rows of a grid, with the kind of each cell."""

    def __init__(self, rows: Sequence[Row], reading: Reading) -> None:
        missing = missing_words(reading)
        self.rows, self.reading = rows, reading
        self.warnings: list[Caveat] = []
        found = [[kind_of(cell, missing) for cell in row] for row in rows]
        self.used = [i for i, kinds in enumerate(found) if set(kinds) - {"empty"}]
        if not self.used:
            raise TableError("The file is empty")
        lower = self.used[len(self.used) // 2 :]
        self.table_width = max(len(found[i]) for i in lower)
        # Such as 65+ or 10% may be a name, so it counts as a number only for want of plain ones.
        columns = list(zip_longest(*(found[i] for i in lower)))
        plain = any(_are_numbers(kinds, plain=True) for kinds in columns)
        marked = "text" if plain else "number"
        self.kinds = [[marked if kind == "marked" else kind for kind in row] for row in found]
        self.numeric = [place for place, kinds in enumerate(columns) if _are_numbers(kinds, plain)]

    def _holding(self, i: int, kind: str) -> list[int]:
        """Return the numeric columns in which row `i` has a cell of this kind."""
        kinds = self.kinds[i]
        return [place for place in self.numeric if place < len(kinds) and kinds[place] == kind]

    def _width(self, i: int) -> int:
        return len(self.kinds[i]) - self.kinds[i].count("empty")

    def _is_title(self, i: int) -> bool:
        """Say whether a row is one cell of text at the start of a wider table."""
        below = self.used[len(self.used) // 2]
        lone = self._width(i) == 1 and self.kinds[i][0] == "text"
        return lone and self._width(below) > 1 and not self._has_row_names(i)

    def _is_key(self, i: int) -> bool:
        """Say whether a row is like "Survey: | HBS"."""
        return self._width(i) <= 2 and as_text(self.rows[i][0]).endswith(":")

    def _is_caption(self, i: int) -> bool:
        """Say whether a row could be a line of prose that the delimiter has cut."""
        first, *rest = map(as_text, self.rows[i])
        runs_on = first[:1].isupper() and any(cell[:1].islower() and " " in cell for cell in rest)
        return self._is_key(i) or " " in first or runs_on

    def _has_row_names(self, i: int) -> bool:
        below = [row for row in self.rows[i + 1 :] if row]
        return all(len(row) == 2 for row in below) and counts_rows([row[0] for row in below])

    def first_record(self) -> int:
        return next((i for i in self.used if not self._is_title(i)), self.used[0])

    def header(self) -> int | None:
        if (named := self._named()) is not None:
            return named
        if not self.numeric:
            return self.first_record()
        first = next(
            (i for i in self.used if self._holding(i, "number") and not self._is_note(i)),
            len(self.rows),
        )
        worded = [
            i for i in self.used if i < first and self._holding(i, "text") and not self._is_title(i)
        ]
        if not worded:
            return self._among_numbers(min(first, self.used[-1]))
        # The fullest row; of equals, the last, unless it looks like a mistyped record.
        best = max(
            (i for i in worded if i == worded[0] or not self._is_bad_record(i)),
            key=lambda i: (self._all_names(i), min(self._width(i), self.table_width), i),
        )
        if not self._all_names(best) and not self.reading.header:
            raise self._unsure(best)
        return best

    def _is_bad_record(self, i: int) -> bool:
        """Say whether a row of words is more likely a record, or units, than the header."""
        words = (folded(as_text(self.rows[i][place])) for place in self._holding(i, "text"))
        if all(map(_NO_ANSWER.fullmatch, words)):
            return True
        above = i - 1
        alike = self.kinds[above] == self.kinds[i] and self._width(i) > 1
        return alike and self._all_names(above) and not self._is_caption(above)

    def _all_names(self, i: int) -> bool:
        return all(is_name(as_text(self.rows[i][place])) for place in self._holding(i, "text"))

    def _is_note(self, i: int) -> bool:
        """Say whether a row with a number, such as "Year: | 2024", stands above the header."""
        below = next((j for j in self.used if j > i and not self._holding(j, "number")), None)
        if below is None or len(self._holding(below, "text")) < len(self.numeric):
            return False
        above = [j for j in self.used if i <= j < below]
        labelled = all(self.kinds[j][0] == "text" and self._width(j) == 2 for j in above)
        dated = any(YEAR.fullmatch(as_text(cell)) for cell in self.rows[i])
        set_apart = below - 1 not in self.used or self._width(below) > 2
        set_apart |= all(map(self._is_key, above)) or (dated and above == [i])
        headed = any(
            j < i and self._width(j) >= self._width(below) and not self._is_key(j)
            for j in self.used
        )
        is_header = self._all_names(below) and not self._is_bad_record(below)
        return labelled and set_apart and not headed and is_header

    def _named(self) -> int | None:
        """Find the first row that holds every name asked for, and is not part of a title."""
        if not (names := names_asked(self.reading)):
            return None
        found, past_numbers = [], False
        for i in self.used:
            has_numbers = bool(self._holding(i, "number"))
            # Below a number, the name may be the label of a record.
            may_head = not past_numbers or (self._holding(i, "text") and not has_numbers)
            cells = {name_key(as_text(cell)) for cell in self.rows[i]}
            if may_head and names <= cells and not self._is_title(i):
                found.append(i)
            past_numbers = past_numbers or (has_numbers and not self._is_note(i))
            if found and past_numbers:
                break
        fitting = [i for i in found if not self._is_key(i) and self._width(i) <= self.table_width]
        return next(iter(fitting + found), None)

    def _among_numbers(self, i: int) -> int | None:
        """Decide on a first row that holds numbers: years can be names."""
        if self.reading.header:
            return i
        places = self._holding(i, "number")
        years = all(YEAR.fullmatch(as_text(self.rows[i][place])) for place in places)
        if self._holding(i, "text"):
            if years and self._all_names(i):
                return i
            raise self._unsure(i)
        below = (row[p] for row in self.rows[i + 1 :] for p in places if p < len(row))
        if years and not any(YEAR.fullmatch(as_text(cell)) for cell in below):
            if self._width(i) > 1:
                raise self._unsure(i)
            self.warnings.append(caveat("header_assumed", row=i + 1))
        return None

    def _unsure(self, i: int) -> TableError:
        return TableError(f"Row {i + 1} may be a header or a record", "header", "Say which with {}")
