"""A column's cells, to numbers."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unlinked.caveats import caveat
from unlinked.data.arrays import LARGEST, Floats
from unlinked.tables import spelling
from unlinked.tables.choosing import mention
from unlinked.tables.errors import TableError
from unlinked.tables.marks import take_marks
from unlinked.tables.models import Reading
from unlinked.tables.precision import stored_forms
from unlinked.tables.spelling import NUMBER, Mark
from unlinked.tables.table import Cells, Table

Mask = NDArray[np.bool_]

_SET_DECIMAL = "Set {} to the decimal mark: . or ,"
_WORDS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Column:
    """One column of a table, with what it takes to read it and to name its cells."""

    table: Table
    place: int
    cells: Cells
    reading: Reading

    def __str__(self) -> str:
        return f"column {mention(self.table, self.place)}"

    def at(self, row: int | None) -> str:
        return f"Row {self.table.first_row + (row or 0)}, {self}"

    def numbers(self) -> Floats:
        """Return the numbers, with NaN where one is missing."""
        series, marks = self.cells.numbers, None
        if (text := self._text()) is not None and (series is None or text.count()):
            if text.str.contains(r"[^-0-9.,]|.-|\.\.").any():
                if text.str.contains(spelling.MAY_BE_MARKED).any():
                    text, marks = take_marks(text)
                text = self._rewritten(text)
            parsed = self._parse(text)
            series = parsed if series is None else series.fill_null(parsed)
        assert series is not None
        # Joins the pieces and makes them floats in one copy.
        pieces = [piece.to_numpy() for piece in series.get_chunks()]
        values: Floats = np.concatenate(pieces, dtype=np.float64)
        if codes := self._numeric_codes():
            values = np.where(np.isin(values, codes), np.nan, values)
        if marks:
            values = marks.settle(values, self.at)
            self.table.warnings += marks.warnings(values, str(self), self.table.first_row)
        may_be_huge = values.size and not series.dtype.is_integer()
        if may_be_huge and max(np.fmax.reduce(values), -np.fmin.reduce(values)) > LARGEST:
            row = int(np.argmax(np.abs(values) > LARGEST))
            raise TableError(f"{self.at(row)}: the number is infinite, or beyond {LARGEST:g}")
        return values

    def count(self) -> tuple[int, int]:
        """Count the different cells and all of them, gaps aside."""
        parts = [] if (text := self._text()) is None else [text.drop_nulls()]
        if self.cells.numbers is not None:
            numbers = self.cells.numbers.drop_nulls().drop_nans()
            parts.append(numbers.filter(~numbers.is_in(self._numeric_codes())))
        return sum(part.n_unique() for part in parts), sum(map(len, parts))

    def _text(self) -> pl.Series | None:
        if self.cells.text is None:
            return None
        text = pl.first().str.strip_chars(spelling.PADDING)
        gap = text.str.to_lowercase().is_in(list(spelling.missing_words(self.reading)))
        return self.cells.text.to_frame().select(pl.when(~gap).then(text)).to_series()

    def _numeric_codes(self) -> list[float]:
        codes = []
        for code in self.reading.missing:
            with suppress(ValueError):
                codes.append(float(code))
        if not codes or self.cells.numbers is None or self.cells.numbers.dtype.is_integer():
            return codes
        return [
            *codes,
            *stored_forms(np.array(codes), self.cells.numbers.to_numpy(), self.cells.precision),
        ]

    def _rewritten(self, text: pl.Series) -> pl.Series:
        self._check_one_currency(text)
        for pattern, put in spelling.REWRITES:
            text = text.str.replace_all(pattern, put.replace(r"\1", "${1}"))
        return text

    def _parse(self, text: pl.Series) -> pl.Series:
        fits = {mark: text.str.contains(pattern) for mark, pattern in NUMBER.items()}
        if (bad := ~(fits["."] | fits[","])).any():
            raise self._not_a_number(bad)
        mark = self.reading.decimal or self._mark(text, fits)
        if not fits[mark].all():
            raise TableError(
                f"{self.at((~fits[mark]).arg_max())}: this is not a number if the decimal mark "
                f"is a {_WORDS[mark]}",
                "decimal",
                "Write the whole column with one mark, and check {}",
            )
        digits = text.str.replace_all("[ ,]" if mark == "." else "[ .]", "")
        return digits.str.replace(",", ".", literal=True).cast(pl.Float64)

    def _not_a_number(self, bad: pl.Series) -> TableError:
        assert self.cells.text is not None
        cells = self.cells.text.str.strip_chars(spelling.PADDING)
        ranges = bad & cells.str.contains(spelling.BRACKET) & ~cells.str.contains(spelling.MONTH)
        if ranges.any():
            return TableError(
                f"{self.at(ranges.arg_max())}: this is a bracket, a range of amounts. Replace "
                "each bracket by one number, such as its midpoint, or choose a column of exact "
                "amounts. Brackets can serve as strata or as a shared variable as they are"
            )
        row, good = bad.arg_max() or 0, ~bad.fill_null(True)
        if self.cells.numbers is not None:
            good |= self.cells.numbers.is_not_null()
        advice = "Correct it"
        if self.table.foot and good[:row].any() != good[row:].any():
            what = "a note" if good[:row].any() else "units or a second header"
            advice = f"If the row holds {what}, delete it. Otherwise correct the cell"
        more = f" (nor are {bad.sum() - 1:,} more)" if bad.sum() > 1 else ""
        return TableError(
            f"{self.at(row)}: this is not a number{more}",
            "missing",
            advice + " or, if it marks a missing value, name the code in {}",
        )

    def _check_one_currency(self, text: pl.Series) -> None:
        signs = text.str.extract(spelling.CURRENCY, 0)
        if len(found := signs.drop_nulls()) and (other := signs != found[0]).any():
            raise TableError(f"{self.at(other.arg_max())}: the currency differs from that above")

    def _mark(self, text: pl.Series, fits: dict[Mark, pl.Series]) -> Mark:
        """Find the decimal mark from the column itself, or else from the other columns."""
        points, commas = fits["."].sum(), fits[","].sum()
        if min(points, commas) < text.count():
            return "." if points >= commas else ","
        unsure = text.str.contains(spelling.AMBIGUOUS)
        return self._unshown_mark(text, unsure) if unsure.any() else "."

    def _unshown_mark(self, text: pl.Series, unsure: pl.Series) -> Mark:
        """Weigh the file's signs where each number is whole, or is like 1.234."""
        written: Mark = "," if text.str.contains(",", literal=True).any() else "."
        shown = spelling.marks_shown(cell for column in self.table.sample for cell in column)
        whole = text.filter(~unsure).cast(pl.Float64, strict=False)
        if self.cells.numbers is not None:
            whole = pl.concat([whole, self.cells.numbers.cast(pl.Float64)])
        whole = whole.filter((whole == whole.floor()) & ~whole.is_in(self._numeric_codes()))
        # 950 beside 1.200 is how thousands look. So is 0 beside 1.200: a program that writes
        # decimals keeps the last zeros of both, or of neither.
        like_thousands = whole.abs().is_between(100, 999).any() or (
            len(whole) > 0 and (unsure & text.str.ends_with("0")).any()
        )
        if written == "." and self.table.delimiter == "," and shown != {","}:
            if like_thousands:
                self._assume(".", "Whole numbers stand beside ones with three digits after it")
            return "."
        if written == "," == self.table.delimiter and not shown:
            return self._assume(
                ".", "Commas divide the cells, so those in numbers were read as thousands"
            )
        if len(shown) == 1:
            # The other columns may hold codes or periods, such as 47.11 or 2023.01.
            mark = shown.pop()
            if (mark, self.table.delimiter) != (".", ";") and not (
                mark == written and like_thousands
            ):
                return self._assume(mark, "Only other columns show it")
        # Whole numbers beside 1.234, or semicolons, are what a German export looks like.
        elif written == "." and self.table.delimiter != ";" and unsure.all() and not like_thousands:
            return self._assume(".", "Every number has three digits after it")
        raise TableError(
            f"{self.at(unsure.arg_max())}: the {_WORDS[written]} may mark decimals or thousands, "
            "and no cell of the column shows which",
            "decimal",
            _SET_DECIMAL,
        )

    def _assume(self, mark: Mark, why: str) -> Mark:
        warning = caveat("decimal_assumed", column=self, mark=_WORDS[mark], why=why)
        self.table.warnings.append(warning)
        return mark
