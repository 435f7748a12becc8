"""What is written beside a column's numbers: flags, bounds and percent signs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.output import Caveat
from unlinked.tables import spelling
from unlinked.tables.errors import TableError

_LISTED = 6


@dataclass(frozen=True)
class Marks:
    """What was taken off a column's cells."""

    flags: pl.Series
    bounds: NDArray[np.bool_]
    percents: NDArray[np.bool_]
    dashes: NDArray[np.bool_]
    """The cells like 100-, which are negative in accounts, and "or less" in census tables."""

    def settle(self, values: Floats, at: Callable[[int], str]) -> Floats:
        """Refuse mixed units, and turn round the dashes that can only be the column's floor."""
        if self.percents.any() and (plain := ~self.percents & (np.abs(values) > 0)).any():
            odd = plain if plain.sum() < self.percents.sum() else self.percents
            raise TableError(
                f"{at(int(odd.argmax()))}: only some of the column's numbers have a percent sign, "
                "so they may be in two units",
                "missing",
                "Write all in one way or, if the cell marks a missing value, name the code in {}",
            )
        dashed, rest = -values[self.dashes], values[~self.dashes & ~np.isnan(values)]
        if dashed.size and rest.size and dashed[0] % 1 == 0:
            is_floor = (dashed == dashed[0]).all() and dashed[0] <= rest.min()
            return np.abs(values) if is_floor else values
        return values

    def warnings(self, values: Floats, column: str, first_row: int) -> Iterator[Caveat]:
        def found(cells: NDArray[np.bool_]) -> dict[str, object]:
            count = int(cells.sum())
            return {
                "cells": f"{count:,} cell{'s' * (count > 1)} of {column}",
                "row": first_row + int(cells.argmax()),
            }

        if (flagged := self.flags.is_not_null().to_numpy()).any():
            names = self.flags.drop_nulls().unique(maintain_order=True).str.strip_chars()
            listed = names.unique(maintain_order=True).head(_LISTED + 1).to_list()
            flags = ", ".join(f'"{flag}"' for flag in listed[:_LISTED])
            more = " and others" * (len(listed) > _LISTED)
            yield caveat("flagged_values", **found(flagged), flags=flags + more)
        if (bounds := self.bounds & ~np.isnan(values)).any():
            yield caveat("bounded_values", **found(bounds))
        if (floors := self.dashes & (values > 0)).any():
            yield caveat("trailing_minus/bound", **found(floors))
        if (negatives := self.dashes & (values < 0)).any():
            yield caveat("trailing_minus/negative", **found(negatives))
        if self.percents.any():
            yield caveat("percent_values", column=column)


def take_marks(text: pl.Series) -> tuple[pl.Series, Marks]:
    """Return the cells bare, with null where a flag stands for the number, and their marks."""
    flags = text.str.extract(f"{spelling.WITHHELD}|{spelling.FLAG}", 0)
    if flags.count():
        text = text.set(text.str.contains(spelling.WITHHELD).fill_null(False), None)
        text = text.str.replace(spelling.FLAG, "")
    taken = []
    for pattern in (spelling.BOUND, spelling.PERCENT):
        taken.append(text.str.contains(pattern).fill_null(False).to_numpy())
        if taken[-1].any():
            text = text.str.replace_all(pattern, "")
    dashes = text.str.contains(spelling.DASHED).fill_null(False).to_numpy()
    return text, Marks(flags, taken[0], taken[1], dashes)
