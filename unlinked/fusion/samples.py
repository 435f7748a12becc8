"""From two data frames and the names of their columns, to the fields of a spec."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from unlinked.caveats import caveat, in_file
from unlinked.data.columns import columns_of
from unlinked.data.frames import frame_fields, is_frame
from unlinked.data.ids import IdColumn, Ids, rows_of
from unlinked.data.links import as_links
from unlinked.errors import FieldError, Problem, SpecError
from unlinked.fusion.joining import Mask, fault, listed
from unlinked.result import Caveat
from unlinked.tables.models import order_fault


class Side(NamedTuple):
    """What the fit gets of one frame, and which rows that is."""

    fields: dict[str, Any]
    used: Mask
    ids: Any
    warnings: list[Caveat]

    @classmethod
    def taken(
        cls,
        side: str,
        frame: Any,
        name: str,
        shared: Any,
        options: dict[str, Any],
        like: "Side | None" = None,
    ) -> "Side":
        """Take this side's fields out of `options`. Shared columns are named as in `like`."""
        field = f"{side}_shared"
        own = options.pop(field, None)
        given = {side: name} | {key: options.pop(key, None) for key in columns_of(side)}
        columns = {k: _column(frame, v, k) for k, v in given.items() if k == side or v is not None}
        gaps = {key: _gaps(column) for key, column in columns.items()}
        used = ~np.any(list(gaps.values()), axis=0)
        counts = ", ".join(f"{gap.sum():,} in {key}" for key, gap in gaps.items() if gap.any())
        if not used.any():
            raise fault(side, f"No row is complete. The values missing: {counts or 'all'}")
        fields = {key: _among(column, used) for key, column in columns.items()}
        if own is not None and shared is not None:
            raise fault(field, "Give shared, or x_shared and y_shared, but not both")
        if is_frame(own) or isinstance(own, Mapping):
            own = frame_fields(own) if is_frame(own) else own
            fields[field] = {k: _among(_column(frame, v, field), used) for k, v in own.items()}
        elif own is not None or shared is not None:
            names = listed(frame, shared if own is None else own, f"{side}_frame")
            if name in names:
                raise fault("shared", f"{name!r} is {side.upper()} itself. Take it out")
            keys = list(like.fields.get("x_shared", names)) if like else names
            keys = keys if len(keys) == len(names) and set(keys) != set(names) else names
            if slip := order_fault(keys, names):
                raise fault(field, slip)
            fields[field] = {k: _among(frame[v], used) for k, v in zip(keys, names, strict=True)}
        ids, lost = options.pop(f"{side}_id", None), int((~used).sum())
        rows = {"dropped": lost, "total": used.size, "were": "was" if lost == 1 else "were"}
        note = caveat("missing_values", **rows, counts=counts, row=int(used.argmin()))
        ids = None if ids is None else _column(frame, ids, f"{side}_id")
        return cls(fields, used, ids, [in_file(side, note)] if lost else [])


def among_used(options: dict[str, Any], x: Side, y: Side) -> list[Caveat]:
    """Make the links in `options` count the rows that are used, and own up to those lost."""
    given = options.get("links")
    if x.ids is not None or y.ids is not None:
        if x.ids is None or y.ids is None or given is None:
            raise fault("x_id", "Give x_id, y_id and links together")
        given = frame_fields(given) if is_frame(given) else dict(given)
        given |= {k: _rows(given[k], v.ids, k) for k, v in (("x", x), ("y", y)) if k in given}
    if given is None:
        return []
    links = as_links(frame_fields(given) if is_frame(given) else given)
    total = links.x.size
    for side, used in (("x", x.used), ("y", y.used)):
        if (getattr(links, side) >= used.size).any():
            message = f"Rows count from 0, and the frame has {used.size:,}. For ids give {side}_id"
            raise fault(f"links/{side}", message)
        links = links.among(side, np.flatnonzero(used), used.size)
    if not links.x.size:
        raise fault("links", "Every candidate has a row with a missing value")
    options["links"], lost = links, total - links.x.size
    return [caveat("links_dropped", count=lost, total=total)] if lost else []


@contextmanager
def blaming_rows(**used: Mask) -> Iterator[None]:
    """Make an error point to the frame's own row, past those that were left out."""

    def moved(problem: Problem) -> Problem:
        field, _, row = problem.pointer.rpartition("/")
        if row.isdigit() and (mask := used.get(field[1:2])) is not None:
            pointer = f"{field}/{np.flatnonzero(mask)[int(row)]}"
            return Problem(pointer, problem.message, problem.code, problem.names)
        return problem

    try:
        yield
    except SpecError as error:
        raise SpecError(map(moved, error.problems)) from None


def _rows(wanted: Any, ids: Any, side: str) -> Any:
    field = f"{side}_id"
    try:
        known, field = Ids.of(ids), f"links/{side}"
        rows = rows_of(IdColumn.of(wanted), known)
    except FieldError as error:
        raise fault("/".join([field, *map(str, error.path)]), str(error)) from None
    if (rows < 0).any():
        raise fault(f"{field}/{rows.argmin()}", f"No row has this id in {side}_id")
    return rows


def _column(frame: Any, given: Any, field: str) -> Any:
    """Return the column of this name, or else these values as a series of the frame's library."""
    if isinstance(given, str):
        return frame[listed(frame, given, field)[0]]
    if field in ("x", "y") or np.ndim(given) != 1 or len(given) != len(frame):
        values = "" if field in ("x", "y") else ", or give a value for each row"
        raise fault(field, f"Name one column of the frame{values}")
    if isinstance(frame, pl.DataFrame):
        return pl.Series(given, strict=False)
    import pandas as pd

    return pd.Series(given)


def _gaps(column: Any) -> Any:
    if not isinstance(column, pl.Series):
        return column.isna().to_numpy()
    return (column.fill_nan(None) if column.dtype.is_float() else column).is_null().to_numpy()


def _among(column: Any, used: Mask) -> Any:
    return column.filter(used) if isinstance(column, pl.Series) else column[used]
