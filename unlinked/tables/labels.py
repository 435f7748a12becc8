"""A column's cells, to labels."""

from collections.abc import Collection

import polars as pl

from unlinked.caveats import caveat
from unlinked.data.labels import GAP_WORDS, MAX_LABELS, Labels, as_labels
from unlinked.data.matching import two_spellings
from unlinked.errors import FieldError
from unlinked.tables import spelling
from unlinked.tables.errors import TableError
from unlinked.tables.numbers import Column, Mask


def label_text(column: Column, shared: bool = False, ids: bool = False) -> pl.Series:
    """Return the labels as text, with null where one is missing."""
    text = column._text()
    cells = column.cells.text
    if text is not None and cells is not None and text.null_count() > cells.null_count():
        text = _with_words(column, cells.str.strip_chars(spelling.PADDING), text, shared, ids)
    if column.cells.numbers is not None:
        numbers = column.cells.numbers.fill_nan(None)
        distinct = numbers.drop_nulls().unique()
        if not shared:
            _check_count(column, len(distinct))
        names = {number: spelling.as_text(number) for number in distinct}
        written = numbers.replace_strict(names, default=None, return_dtype=pl.String)
        text = written if text is None else text.fill_null(written)
    assert text is not None
    # pandas writes whole numbers so once a column has a gap.
    text = text.cast(pl.String).str.replace(r"^(-?[0-9]+)\.0$", "${1}")
    if codes := [spelling.as_text(code) for code in column._numeric_codes()]:
        text = text.set(text.is_in(codes).fill_null(False), None)
    return text


def read_strata(column: Column, text: pl.Series, kept: Mask) -> Labels:
    """Code the labels of the rows kept: as whole numbers if all are, or else as text."""
    used = text.filter(pl.Series(kept))
    distinct = used.unique(maintain_order=True)
    _check_count(column, len(distinct))
    whole = distinct.str.contains("^(?:0|-?[1-9][0-9]{0,14})$").all()
    try:
        listed = as_labels((distinct.cast(pl.Int64) if whole else distinct).to_list())
    except FieldError as error:
        row = (text == distinct[int(error.path[0])]).arg_max()
        raise TableError(f"{column.at(row)}: {str(error).replace('A', 'a', 1)}") from None
    codes = used.cast(pl.Enum(distinct)).to_physical().to_numpy()
    check_spellings(column, listed.names)
    return Labels(listed.names, listed.codes[codes])


def check_spellings(column: Column, labels: Collection[object]) -> None:
    if found := two_spellings(labels):
        column.table.warnings.append(caveat("two_spellings", where=column, labels=found))


def _with_words(
    column: Column, cells: pl.Series, text: pl.Series, shared: bool, ids: bool
) -> pl.Series:
    """Put back those of the words for a gap, such as None and NA, that are labels here."""
    table, named = column.table, {str(code).strip().lower() for code in column.reading.missing}
    words = cells.str.to_lowercase().is_in(list(set(GAP_WORDS) - named)).fill_null(False)
    if not words.any():
        return text
    others = text.drop_nulls().unique()
    numeric = all(map(spelling.is_number, others))
    if not (table.delimiter or table.sheets or table.foot):
        # The format has real nulls. Among measurements, though, such a word is no category.
        return text if numeric and (shared or ids) else cells.zip_with(words, text)
    is_na = words & (cells == "NA")
    quoted = table.quoted_na(column.place) if is_na.any() else None
    # R writes a gap as a bare NA, and puts quotes round all text.
    kept = is_na & (False if quoted is None else quoted)
    shows_gaps = quoted is not None or any(
        "NA" in some and any(map(spelling.is_number, some)) for some in table.sample
    )
    if not (numeric or ids):
        kept |= words & (cells.str.to_lowercase() == "none")
        if not shows_gaps and others.str.contains("^[A-Z]{2}$").all():
            kept |= is_na
    if not ids:
        for word in cells.filter(kept).unique().sort():
            table.warnings.append(caveat("label_assumed/kept", word=word, column=column))
    if (is_na & ~kept).any() and not (shows_gaps or numeric or shared or ids):
        table.warnings.append(caveat("label_assumed/gap", column=column))
    return cells.zip_with(kept, text)


def _check_count(column: Column, labels: int) -> None:
    if labels > MAX_LABELS:
        cause = f"There are more than {MAX_LABELS} different labels in {column}"
        raise TableError(cause, "strata", "Choose another column with {}", limit="labels")
