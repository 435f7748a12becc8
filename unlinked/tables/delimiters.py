"""Finds what divides the cells of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from unlinked.tables.errors import TableError
from unlinked.tables.models import Reading
from unlinked.tables.spelling import is_marked, is_number

# A bare column is read with a delimiter that no text holds.
NO_DELIMITER = "\x1f"
_LOOKED_AT = 60


def split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Cut lines into rows of cells. Any run of blanks is one space."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


# A letter after a blank may as well be a second column as a flag. No number has both marks twice.
_NO_FIGURE = re.compile(r" [a-z]+$|[0-9]\.[0-9]+,[0-9]+\.[0-9]|[0-9],[0-9]+\.[0-9]+,[0-9]")


def find_delimiter(lines: list[str], reading: Reading) -> str:
    """Take the first mark that cuts most lines into cells with a number among them."""
    # A comma comes last, since it also stands inside numbers.
    for mark in "\t;|":
        if _divides(lines, mark):
            return mark
    stripped = [line.strip() for line in lines]
    numbers = [line for line in stripped if not _NO_FIGURE.search(line) and _is_figure(line)]
    if 2 * len(numbers) >= sum(any(map(str.isdigit, line)) for line in stripped) and numbers:
        return _within_numbers(stripped, numbers, reading)
    words = _lower_rows(lines, " ")
    cells = [cell for row in words for cell in row]
    if _divides(lines, " ") and all(is_number(cell) and cell[-1] != "," for cell in cells):
        return " "
    for mark in ", ":
        if _divides(lines, mark) and (mark == "," or len(set(map(len, words))) == 1):
            return mark
    # There is no number in sight, so go by the first line.
    first = next(filter(None, stripped), "")
    return next((mark for mark in "\t;|," if mark in first), NO_DELIMITER)


def _is_figure(cell: str) -> bool:
    return is_number(cell) or is_marked(cell)


def _lower_rows(lines: list[str], mark: str) -> list[list[str]]:
    """Return some rows from below any title."""
    rows = [row for row in split(lines, mark) if any(map(str.strip, row))]
    return rows[len(rows) // 2 :][:_LOOKED_AT]


def _divides(lines: list[str], mark: str) -> bool:
    if not any(mark in line for line in lines):
        return False
    rows = _lower_rows(lines, mark)
    divided = [row for row in rows if len(row) > 1]
    return 2 * len(divided) >= len(rows) and any(any(map(_is_figure, row)) for row in divided)


def _within_numbers(lines: list[str], numbers: list[str], reading: Reading) -> str:
    """Decide on lines such as 12,5 or 120 500, which are one number or two."""
    unquoted = [line for line in numbers if not line.startswith('"')]
    first = lines.index(numbers[0])
    above = next((line for line in reversed(lines[:first]) if line), "")
    if unquoted and reading.decimal != "," and re.search(r",\S", above):
        names = len(next(split([above], ",")))
        widths = Counter(line.count(",") + 1 for line in unquoted)
        if names > 1 and names == widths.most_common(1)[0][0]:
            return ","
    several = len(reading.choices()) > (reading.column is not None)
    several |= str(reading.column) in ("2", "3")
    for mark, word, inside in ((",", "comma", "[0-9],"), (" ", "space", "[0-9] [0-9]")):
        if not unquoted or not all(re.search(inside, line) for line in numbers):
            continue
        if several:
            return mark
        # One name right above, with no such mark in it, heads one column.
        headed = bool(above) and lines[first - 1] == above and mark not in above
        if headed or reading.decimal == "," or (mark == " " and reading.decimal):
            continue
        if reading.decimal == "." and not above and all("." in line for line in numbers):
            continue
        raise TableError(
            f"The {word} in row {first + 1} may divide two columns or be part of one number",
            "delimiter",
            f"Set {{}} to {word} for two columns, or to tab for one",
        )
    return NO_DELIMITER
