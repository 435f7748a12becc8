"""Two data frames, of pandas or of polars, side by side by their donors."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from unlinked.data.arrays import Indices
from unlinked.errors import Problem, SpecError

Mask = NDArray[np.bool_]
COUNTERS = (".imp", ".id")


def fault(field: str, message: str) -> SpecError:
    return SpecError([Problem(f"/{field}", message)])


def checked(x: Any, y: Any) -> tuple[Any, Any]:
    """Return two frames that can be joined. A pandas index that has a name becomes a column."""
    frames = []
    for field, frame in (("x_frame", x), ("y_frame", y)):
        if not (isinstance(frame, pl.DataFrame) or (hasattr(frame, "iloc") and frame.ndim == 2)):
            raise fault(field, "Give a data frame of pandas or polars")
        if len(set(frame.columns)) < len(frame.columns):
            raise fault(field, "Two columns have one name. Rename one")
        if set(COUNTERS) & set(frame.columns):
            raise fault(
                field, "The fused file adds .imp and .id. Rename the columns of those names"
            )
        levels = frame.index.names if hasattr(frame, "iloc") else ()
        named = [name for name in levels if name is not None and name not in frame.columns]
        frames.append(frame.reset_index(named) if named else frame)
    if isinstance(x, pl.DataFrame) != isinstance(y, pl.DataFrame):
        raise fault("y_frame", "Give two frames of pandas, or two of polars")
    return frames[0], frames[1]


def listed(frame: Any, names: str | Iterable[str], field: str) -> list[str]:
    """Return one name or several as a list, if the frame has those columns."""
    found = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in found:
        if name not in list(frame.columns):
            near = get_close_matches(str(name), map(str, frame.columns), 1)
            hint = f". Did you mean {near[0]!r}?" if near else ""
            raise fault(field, f"There is no column {name!r}{hint}")
    return found


def donor_names(of_x: Collection[str], of_y: Collection[str]) -> dict[str, str]:
    """Name the donor's columns. One that X has too ends in `_donor`."""
    names = {name: name for name in of_y}
    for name in (name for name in of_y if name in of_x):
        new = f"{name}_donor"
        while new in of_x or new in names.values():
            new += "_donor"
        names[name] = new
    return names


def joined(x: Any, y: Any, donors: Indices, first: int = 1) -> Any:
    """Stack X's rows once for each row of `donors`. The imputations count from `first`."""
    count, size = donors.shape
    own, rows = np.tile(np.arange(size), count), donors.ravel().astype(np.int64)
    counters = {".imp": np.arange(first, first + count).repeat(size), ".id": own + 1}
    names = donor_names(list(x.columns), list(y.columns))
    if isinstance(x, pl.DataFrame):
        given = y.select(pl.all().gather(pl.Series(rows).replace(-1, None))).rename(names)
        return pl.DataFrame(counters).hstack(x[own]).hstack(given)

    import pandas as pd

    if (rows < 0).any():
        # A gap would turn numpy's whole numbers into floats, and long ids would lose digits.
        plain = y.select_dtypes(["integer", "bool"], exclude="timedelta")
        y = y.astype(plain.convert_dtypes().dtypes.to_dict())
    given = y.reset_index(drop=True).reindex(rows).rename(columns=names)
    parts = [pd.DataFrame(counters), x.take(own), given]
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    frame.attrs = y.attrs | x.attrs
    return frame


def with_original(donors: Indices) -> Indices:
    """Put mice's imputation 0 first, in which no row has a donor."""
    return np.vstack([np.full(donors.shape[1], -1), donors])


def check_donors(donors: Indices | None, x_rows: int, y_rows: int) -> Indices:
    if donors is None:
        raise fault("fit", "The fit has no donors. Ask for imputations, and allow it the time")
    if donors.shape[1:] != (x_rows,) or donors.min() < -1 or donors.max() >= y_rows:
        raise fault("fit", "The donors belong to other rows. Give the two files that were fitted")
    return donors
