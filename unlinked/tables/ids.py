"""A column's cells, to record ids. An id never passes through a float that could change it."""

import numpy as np
import polars as pl

from unlinked.data.clusters import Clusters
from unlinked.data.ids import IdColumn, Ids, first_repeat
from unlinked.data.labels import EXPONENT, MAX_LABEL_LENGTH
from unlinked.tables.errors import TableError
from unlinked.tables.labels import label_text
from unlinked.tables.models import Places
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.table import Cells

# A spreadsheet keeps 15 digits.
_EXACT = 1e15
_WHOLE = "^(?:0|-?[1-9][0-9]{0,14})$"
# A long float written in full, and a spreadsheet's six digits of a long number.
_ROUNDED = r"^[0-9]{17,}\.0+$|^[1-9][.,][0-9]{1,5}E\+[1-9][1-9]$"
LOST_DIGITS = (
    "was stored as a floating-point number, and is too long to have kept all its digits. "
    "The ids have lost digits: save them again as text, from their source"
)
# As a spreadsheet shortens a long number, or as any program writes one that a float cannot hold.
_SHORTENED = r"^[1-9](?:[.,][0-9]{1,5}E\+1[1-4]|[.,0-9]*[eE]\+(?:1[5-9]|[2-9][0-9]))$"


def id_text(column: Column) -> pl.Series:
    """Return the ids as text, with null where one is missing."""
    numbers, stored = column.cells.numbers, column.cells.stored
    if isinstance(stored, pl.Series) and not stored.dtype.is_float():
        text = stored.cast(pl.String).str.replace(r"\.0+$", "")
    elif numbers is None or not numbers.count():
        text = (
            column.cells.text if column.cells.text is not None else pl.Series([None] * len(stored))
        )
    else:
        rounded = numbers.fill_nan(None).abs() >= (
            2**24 if getattr(stored, "dtype", None) == pl.Float32 else _EXACT
        )
        if isinstance(stored, pl.Series):
            text = stored.fill_nan(None).cast(pl.Float64).cast(pl.String)
        else:
            text = pl.Series([None if item is None else str(item) for item in stored])
            rounded &= pl.Series([type(item) is float for item in stored])
        _refuse_rounded(column, rounded)
    text = text.cast(pl.String)
    if column.reading.missing or not text.str.contains(_WHOLE).all():
        # Exports write ="007" so that a spreadsheet keeps the zeros.
        text = text.str.replace(r'^="(.*)"$', "$1")
        _refuse_rounded(column, text.str.strip_chars().str.contains(_ROUNDED))
        text = label_text(
            Column(column.table, column.place, Cells(text=text), column.reading), ids=True
        )
        # Programs write 3000 as 3e+03 or 3e3, but among codes with letters 3e3 is one of them.
        short = text.str.contains(EXPONENT).fill_null(False)
        if not (short | text.str.contains("^-?[0-9]+$")).all():
            short &= text.str.contains("+", literal=True).fill_null(False)
        if short.any():
            numbers = text.zip_with(short, pl.Series([None], dtype=pl.String)).cast(pl.Float64)
            _refuse_rounded(column, (numbers >= _EXACT) & text.str.contains("[.+]"))
            whole = ((numbers < _EXACT) & (numbers == numbers.floor())).fill_null(False)
            text = numbers.cast(pl.Int64, strict=False).cast(pl.String).zip_with(whole, text)
    if (bad := text.str.contains(r"[\x00-\x1f]") | (text.str.len_chars() > MAX_LABEL_LENGTH)).any():
        why = f"an id should have at most {MAX_LABEL_LENGTH} characters, all printable"
        raise TableError(f"{column.at(bad.arg_max())}: {why}")
    return text


def _refuse_rounded(column: Column, rounded: pl.Series) -> None:
    if rounded.any():
        raise TableError(f"{column.at(rounded.arg_max())}: the id {LOST_DIGITS}")


def coded(text: pl.Series) -> IdColumn:
    """Code ids, none of them missing: as whole numbers if all are, or else as text."""
    if text.str.contains(_WHOLE).all():
        numbers, codes = np.unique(text.cast(pl.Int64).to_numpy(), return_inverse=True)
        return IdColumn(numbers.tolist(), codes.astype(np.uint32))
    distinct = text.unique(maintain_order=True)
    codes = text.cast(pl.Enum(distinct)).to_physical().to_numpy()
    return IdColumn(distinct.to_list(), codes.astype(np.uint32))


def read_clusters(column: Column, text: pl.Series, kept: Mask) -> Clusters:
    """Code the clusters of the rows kept, in the order that the same labels have in a spec."""
    if (short := text.str.contains(_SHORTENED) & pl.Series(kept)).any():
        raise TableError(
            f"{column.at(short.arg_max())}: the label is a long number that has lost its last "
            "digits, so different clusters may look alike. Save the labels as text"
        )
    used = text.filter(pl.Series(kept))
    if used.str.contains("^(?:0|-?[1-9][0-9]{0,17})$").all():
        used = used.cast(pl.Int64)
    return Clusters((used.rank("dense") - 1).cast(pl.UInt32).to_numpy())


def places_by_id(column: Column, kept: Mask) -> Places:
    """Read the ids of a sample's records, with those of the records that were dropped."""
    # A code for a missing value, such as 99, may well be an id.
    reading = column.reading.model_copy(update={"missing": []})
    text = id_text(Column(column.table, column.place, column.cells, reading))
    has_id = text.is_not_null().to_numpy()
    if (lacking := kept & ~has_id).any():
        raise TableError(f"{column.at(int(lacking.argmax()))}: the id is missing. Give it one")
    ids, rows = coded(text.drop_nulls()), np.flatnonzero(has_id)
    if again := first_repeat(ids.codes):
        raise TableError(
            f"{column.at(rows[again[1]])}: the id repeats that of row "
            f"{column.table.first_row + rows[again[0]]}",
            "id",
            "Give each record an id of its own, or choose another column with {}",
            code="repeated_id",
        )
    return Places(np.where(kept, kept.cumsum() - 1, -1)[rows], Ids(ids.names, ids.codes))
