"""A column's cells, to a variable that the other file holds too."""

import numpy as np
import polars as pl

from unlinked.data.shared import Coded, as_coded
from unlinked.errors import FieldError
from unlinked.tables.errors import TableError
from unlinked.tables.labels import check_spellings, label_text
from unlinked.tables.numbers import Column, Mask
from unlinked.tables.spelling import is_number


def read_variable(column: Column, kept: Mask) -> Coded:
    """Code the rows kept: as numbers if every cell is one, or else as labels. A gap is None."""
    if column.cells.text is None:
        return as_coded(column.numbers()[kept])
    text = label_text(column, shared=True)
    distinct = text.drop_nulls().unique(maintain_order=True)
    if all(map(is_number, distinct)) and not are_codes(distinct):
        try:
            return as_coded(column.numbers()[kept])
        except TableError as error:
            if error.option == "decimal" and column.reading.decimal is None:
                raise
    used = text.filter(pl.Series(kept))
    distinct = used.drop_nulls().unique(maintain_order=True)
    try:
        listed = as_coded(distinct.to_list() + [None] * used.has_nulls())
    except FieldError as error:
        row = (text == distinct[int(error.path[0])]).arg_max()
        raise TableError(f"{column.at(row)}: {str(error).replace('A', 'a', 1)}") from None
    check_spellings(column, listed.labels)
    places = used.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32).fill_null(len(distinct))
    return Coded(listed.labels, listed.codes[np.asarray(places)])


def are_codes(distinct: pl.Series) -> bool:
    """Say whether reading these as numbers would lose something, as with 007, or 1.1 and 1.10."""
    if not distinct.str.contains(r"^[0-9]+(?:\.[0-9]+)?$").all():
        return False
    whole = distinct.str.replace(r"\.0+$", "").unique()
    return distinct.str.contains("^0[0-9]").any() or whole.cast(pl.Float64).n_unique() < len(whole)
