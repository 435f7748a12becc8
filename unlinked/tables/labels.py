"""A column's cells, to labels."""

import polars as pl

from unlinked.data.labels import MAX_LABELS, Labels, as_labels
from unlinked.errors import FieldError
from unlinked.tables import spelling
from unlinked.tables.errors import TableError
from unlinked.tables.numbers import Column, Mask


def label_text(column: Column, any_count: bool = False) -> pl.Series:
    """Return the labels as text, with null where one is missing."""
    text = column._text()
    if column.cells.numbers is not None:
        numbers = column.cells.numbers.fill_nan(None)
        distinct = numbers.drop_nulls().unique()
        if not any_count:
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
    return Labels(listed.names, listed.codes[codes])


def _check_count(column: Column, labels: int) -> None:
    if labels > MAX_LABELS:
        cause = f"There are more than {MAX_LABELS} different labels in {column}"
        raise TableError(cause, "strata", "Choose another column with {}")
