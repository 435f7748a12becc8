"""Tells the notes under a grid from its records."""

import re
from collections.abc import Sequence

from unlinked.caveats import caveat
from unlinked.data.output import Caveat
from unlinked.tables.header import is_name
from unlinked.tables.models import Reading
from unlinked.tables.spelling import as_text, kind_of, missing_words
from unlinked.tables.table import Row

_MARKED = re.compile(
    r"(?:(?:data )?sources?|(?:foot)?notes?|n\.?b\.?|(?:last )?updated|quellen?|anmerkung(?:en)?"
    r"|hinweis|stand|fuentes?|fonte|notas?|bron|källa|kilde|lähde|źródło|zdroj)(?: ?[0-9]+)?\s*:"
    r"|©|copyright |(?:[*†#]+|\(?[0-9a-z]\)) ?[^\W\d_]{2,} ",
    re.IGNORECASE,
)


def starts_as_note(row: Row) -> bool:
    """Say whether a row starts with such as "Source:" or an asterisk."""
    return bool(_MARKED.match(" ".join(filter(None, map(as_text, row)))))


def find_notes(rows: Sequence[Row], reading: Reading) -> tuple[int, list[Caveat]]:
    """Count, of a grid's last rows, the notes and the empty rows that set them apart."""
    missing = missing_words(reading)
    kinds = [{kind_of(cell, missing) for cell in row} - {"empty"} for row in rows]
    start = len(rows)
    for i in reversed(range(len(rows))):
        words = kinds[i] == {"text"} and is_name(" ".join(map(as_text, rows[i])))
        if not kinds[i]:
            start = i
        elif not words and not starts_as_note(rows[i]):
            break
    count = sum(map(bool, kinds[start:]))
    # Where every record is set apart, or starts as a note does, that tells nothing.
    if not count or start < 2 or not kinds[start - 2] or starts_as_note(rows[start - 1]):
        return 0, []
    if not any(each & {"number", "marked"} for each in kinds[:start]):
        return 0, []
    what = "row was taken as a note" if count == 1 else f"{count} rows were taken as notes"
    return len(rows) - start, [caveat("notes_skipped", what=what)]
