"""Which columns of two files could serve as shared variables."""

import re
from collections import Counter
from collections.abc import Iterable

from unlinked.tables.models import ColumnPreview, Preview, name_key

_PERSONAL = re.compile(
    "id|seqn|[gu]uid|ssn|nino|index|key|rowid|(?:row|record|case|serial)(?:no|number)?|unnamed:0"
    "|(?:first|last|full|given|family|middle|sur|fore|user)?name|(?:street|home)?address"
    "|.*e-?mail(?:address)?|(?:tele)?phone(?:no|number)?|dob|dateofbirth|birthdate|passport"
)
# Such a name may also stand above a few categories, as region_id does.
_LIKE_A_KEY = re.compile(r"(?i:(?:^|[\W_])(?:id|name|key)(?:$|[\W_])|^\w{1,4}id$)|[a-z]I[Dd]$")
_CATEGORIES = 60
_AGE = re.compile(r"(?i:(?:^|[\W_])(?:[aâ]ge|alter|edad)|ageyr)|[a-z]Age")


def is_identifier(name: str, numeric: bool, distinct: int, filled: int) -> bool:
    """Say whether a column singles out records, by its name or by how seldom its cells repeat."""
    if _PERSONAL.fullmatch(name_key(name)):
        return True
    if _LIKE_A_KEY.search(name) and distinct > min(_CATEGORIES, filled / 5):
        return True
    return distinct > 0.9 * filled and not (numeric and _AGE.search(name))


def propose_shared(
    x: Preview, y: Preview, taken: Iterable[str] = ()
) -> list[tuple[ColumnPreview, ColumnPreview]]:
    """Pair the columns that both files hold, in X's order.

    Identifiers and constants are left out, and so are the names in `taken`: those of the columns
    of values and weights.
    """
    barred = set(map(name_key, taken))
    in_x, in_y = (_candidates(preview, barred) for preview in (x, y))
    return [(column, in_y[key]) for key, column in in_x.items() if key in in_y]


def _candidates(preview: Preview, barred: set[str]) -> dict[str, ColumnPreview]:
    counts = Counter(column.key for column in preview.columns)
    return {
        column.key: column
        for column in preview.columns
        if column.key and column.key not in barred and counts[column.key] == 1
        if column.distinct > 1 and not column.identifier
    }
