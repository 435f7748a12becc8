"""How to read a file, and what comes of it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    field_validator,
    model_validator,
)

from unlinked.data.arrays import Floats, Indices
from unlinked.data.clusters import Clusters
from unlinked.data.columns import COLUMNS
from unlinked.data.ids import IdColumn, IdLinks, Ids
from unlinked.data.labels import Labels
from unlinked.data.model import Input, Model
from unlinked.data.output import Caveat
from unlinked.data.shared import MAX_VARIABLES, Shared
from unlinked.errors import FieldError
from unlinked.tables.errors import TableError

MAX_BYTES = 512 * 2**20
MAX_ROWS = 10_000_000
# As in Excel.
MAX_COLUMNS = 16_384

# What a single column can be chosen for.
ROLES = (
    "column",
    *(name for name in COLUMNS if COLUMNS[name].holds != "variables"),
    "paired",
    "id",
)
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}

Choice = Annotated[str, Field(min_length=1, max_length=1000)] | Annotated[StrictInt, Field(ge=1)]


def _column_of(name: str) -> Any:
    return Field(None, description=f"The column of {COLUMNS[name].about}.")


def folded(name: str) -> str:
    """Drop the case and the padding of a name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def name_key(name: str) -> str:
    """Drop the case, the spaces and the underscores of a name."""
    return re.sub("[ _]", "", folded(name))


def order_fault(x: Iterable[str], y: Iterable[str]) -> str | None:
    """Say why two files' shared columns cannot be paired by position, if their names tell."""
    in_x, in_y = ([name_key(str(name)) for name in side] for side in (x, y))
    if len(in_x) != len(in_y):
        return f"Name as many shared columns for Y as for X: {len(in_x)}, not {len(in_y)}"
    if any(a != b and a in in_y and b in in_x for a, b in zip(in_x, in_y, strict=True)):
        return "The shared columns are paired by position, so give both files' in the same order"
    return None


class _Format(Input):
    sheet: Choice | None = Field(default=None, description="The sheet of a workbook.")
    delimiter: str | None = Field(
        default=None, description="What divides cells: one character, `tab` or `space`."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    encoding: str | None = Field(default=None, description="Such as `utf-8` or `cp1252`.")
    header: StrictBool | None = Field(
        default=None, description="Whether a row of names stands above the records."
    )
    missing: list[str | StrictInt | StrictFloat] = Field(
        default=[], max_length=100, description="More codes that mean a missing value."
    )

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = _DELIMITER_NAMES.get(given.lower(), given)
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0.-+':
            raise ValueError("Give one character such as , or ; or the word tab or space")
        return mark

    @field_validator("decimal", mode="before")
    @classmethod
    def _in_words(cls, given: Any) -> Any:
        return {"point": ".", "comma": ","}.get(given, given) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _known(cls, given: str | None) -> str | None:
        if given is not None:
            try:
                b"a".decode(given, "ignore")
            except (LookupError, ValueError):
                raise ValueError("Name a text encoding, such as utf-8 or cp1252") from None
        return given


class Reading(_Format):
    """The options of one file. A column or sheet is a name, or a position counted from 1."""

    column: Choice | None = Field(default=None, description="The column of values.")
    weights: Choice | None = _column_of("weights")
    strata: Choice | None = _column_of("strata")
    repeat: Choice | None = _column_of("repeat")
    clusters: Choice | None = _column_of("clusters")
    shared: Annotated[list[Choice], Field(min_length=1, max_length=MAX_VARIABLES)] | None = Field(
        default=None, description=f"The columns of {COLUMNS['shared'].about}."
    )
    paired: Choice | None = Field(default=None, description="In a file of pairs, the column of y.")
    id: Choice | None = Field(default=None, description="The column of ids that links refer to.")

    def choices(self) -> list[str | int]:
        """Return every column that is asked for."""
        single = (getattr(self, role) for role in ROLES)
        return [choice for choice in single if choice is not None] + (self.shared or [])


class LinkReading(_Format):
    """The options of a linker's file. The columns that known linkers write need no naming."""

    x: Choice | None = Field(default=None, description="The column of X's ids.")
    y: Choice | None = Field(default=None, description="The column of Y's ids.")
    score: Choice | None = Field(
        default=None, description="The column of scores: higher is better."
    )
    x_source: str | StrictInt | None = Field(
        default=None, description="Which source is X, in a file that names each record's source."
    )
    first_row: Annotated[StrictInt, Field(ge=0, le=1)] | None = Field(
        default=None, description="The number of the first record, where ids are row numbers."
    )

    def as_table(self) -> Reading:
        """Return the options with which to open the file."""
        formats = {name: getattr(self, name) for name in _Format.model_fields}
        return Reading(column=self.x, paired=self.y, weights=self.score, **formats)

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.x is None) != (self.y is None):
            message = "Name the columns of both sides' ids, or neither"
            raise FieldError(message, "xy"[self.y is None], code="required")
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Places:
    """Where a file's records went, so that links can follow them."""

    rows: Indices
    """Each record's row in the sample, or -1 if it was dropped."""
    ids: Ids | None = None
    """Each record's id. Without ids, the records are all the rows below the header."""
    unsure: tuple[int, int] | None = None
    """The record from which a blank line leaves the count in doubt, and that line's number."""


# A plain default stays on the class, where a pickle without the field finds it.
_NOWHERE = Places(np.arange(0))


@dataclass(frozen=True, eq=False, repr=False)
class LinkTable:
    """A linker's candidates: the ids and any score, and none of the file's other cells."""

    x: IdColumn
    y: IdColumn
    rows: Indices
    """Each candidate's row in the file, for messages."""
    warnings: list[Caveat]
    probability: Floats | None = None
    score: Floats | None = None
    first_row: int | None = None
    """If this linker writes row numbers, that of the first record."""
    by_source: bool = False
    """Whether the file's sources, and not its columns, tell `x` from `y`."""
    doubt: TableError | None = None
    """The question to ask, if `x` may as well be Y's."""
    y_rows: Indices | None = None
    """The row of each id in `y`, where the file gives each record a row of its own."""

    def by_id(self) -> IdLinks:
        """Return the candidates as a study takes them."""
        names = ("x", "y", "probability", "score")
        return IdLinks.parse({name: getattr(self, name) for name in names})


@dataclass(frozen=True, eq=False)
class Columns:
    """What was asked of a file. A row that misses any but `shared` is dropped from all."""

    name: str
    values: Floats = field(repr=False)
    weights: Floats | None = field(repr=False)
    strata: Labels | None = field(repr=False)
    repeat: Floats | None = field(repr=False)
    paired: Floats | None = field(repr=False)
    warnings: list[Caveat]
    shared: Shared | None = field(default=None, repr=False)
    places: Places = field(default=_NOWHERE, repr=False)
    clusters: Clusters | None = field(default=None, repr=False)
    by_row: Places = field(default=_NOWHERE, repr=False)
    """The places of all the rows below the header, even of those that have no id."""
    first_row: int = 1

    @property
    def rows(self) -> Indices:
        """Each value's row in the file, as a spreadsheet numbers it."""
        return self.first_row + np.flatnonzero(self.by_row.rows >= 0)

    @property
    def ids(self) -> Ids | None:
        """The id of each value, if a column of ids was asked for."""
        return self.places.ids and self.places.ids[np.flatnonzero(self.places.rows >= 0)]


class ColumnPreview(Model):
    """One column that could be chosen."""

    name: str
    position: int = Field(description="Counted from 1.")
    numeric: bool
    key: str = Field(
        default="",
        description="The name without case, spaces or underscores, by which two files' columns "
        "are paired. Empty if the column has no name.",
    )
    distinct: int = Field(default=0, description="The number of different values, gaps aside.")
    identifier: bool = Field(
        default=False,
        description="Whether its name, or values that nearly all differ, make it unfit to offer "
        "as a shared variable.",
    )
    sd: float | None = Field(
        default=None, description="The unweighted standard deviation, if it reads as numbers."
    )


class Preview(BaseModel):
    """What a file holds, without any of its records."""

    columns: list[ColumnPreview]
    rows: int = Field(description="The number of records.")
    sheets: list[str] = Field(description="The sheets of a workbook, in order.")
    sheet: str | None = Field(default=None, description="The sheet described.")


@dataclass(frozen=True)
class Limits:
    """How large a file may be, once unpacked."""

    max_bytes: int
    max_rows: int

    def check_bytes(self, size: int) -> None:
        if size > self.max_bytes:
            raise TableError(
                f"Unpacked, the file is larger than the limit of {self.max_bytes:,} bytes. "
                "Save only the columns that you need",
                too_large=True,
            )

    def check_shape(self, rows: int, columns: int) -> None:
        if rows > self.max_rows:
            raise TableError(
                f"The file has more rows than the limit of {self.max_rows:,}", too_large=True
            )
        if columns > MAX_COLUMNS:
            raise TableError(
                f"The file has more than {MAX_COLUMNS:,} columns. Put each record in a row",
                too_large=True,
            )
