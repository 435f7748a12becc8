"""Two files to one, as CSV, Parquet or Stata."""

import io
import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from unlinked.data.arrays import Indices
from unlinked.data.csv_text import inert
from unlinked.errors import UnlinkedError
from unlinked.fusion.joining import check_donors, checked, donor_names, joined, with_original
from unlinked.tables.whole import Whole, distinct

SUFFIXES = (".csv", ".parquet", ".dta")
Labels = Mapping[str, Mapping[Any, str]]

_RESERVED = re.compile(
    "_(all|b|coef|cons|n|N|pi|pred|rc|se|skip|weight)|byte|double|float|if|in|int|long|strL"
    "|using|with|str[0-9].*|[0-9].*"
)
_STATA_WHOLE = 2_147_483_620


def fused_file(
    x: Whole, y: Whole, donors: Indices, suffix: str, *, include: bool = False
) -> tuple[bytes, list[str]]:
    """Return the file's content, and what its user should be told of its form.

    `donors` count all the rows below each header, as `as_given` makes them do. With
    `include`, X's rows come first with `.imp` 0 and no donor.
    """
    of_x, of_y = checked(x.frame, y.frame)
    donors, of_x = check_donors(donors, len(of_x), len(of_y))[:, x.records], of_x.filter(x.records)
    names = donor_names(of_x.columns, of_y.columns)
    titles = {**x.titles, **{names[name]: title for name, title in y.titles.items()}}
    labels = {**x.value_labels, **{names[name]: each for name, each in y.value_labels.items()}}
    notes = []
    if clashes := [new for name, new in names.items() if new != name]:
        notes.append(f"X has columns of the same names, so the donor's are {', '.join(clashes)}.")
    if suffix == ".csv":
        of_x, of_y = map(_inert, (of_x, of_y))
    frame = joined(of_x, of_y, with_original(donors) if include else donors, int(not include))
    if suffix == ".dta":
        return _stata(frame, titles, labels, notes), notes
    stream = io.BytesIO()
    if suffix == ".parquet":
        about = {"variable_labels": json.dumps(titles), "value_labels": json.dumps(labels)}
        frame.write_parquet(stream, metadata=about if titles or labels else None)
    else:
        frame.columns = distinct(_inert(pl.DataFrame([frame.columns])).to_series().to_list())
        frame.write_csv(stream)
        notes += ["CSV holds the codes without their labels. A .dta file keeps both."] * bool(
            labels
        )
    return stream.getvalue(), notes


def _inert(frame: pl.DataFrame) -> pl.DataFrame:
    for column in frame.select(pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)):
        guarded = {it: new for it in column.unique() if (new := inert(it, reversible=False)) != it}
        frame = frame.with_columns(column.replace(guarded))
    return frame


def _stata(
    frame: pl.DataFrame, titles: Mapping[str, str], labels: Labels, notes: list[str]
) -> bytes:
    import pyreadstat

    plain = [re.sub(r"\W", "_", name) for name in frame.columns]
    plain = ["_" * bool(_RESERVED.fullmatch(name)) + name for name in plain]
    clipped = [name if len(name) <= 32 else name[:28] for name in plain]
    names = dict(zip(frame.columns, distinct(clipped), strict=True))
    changed = {old: new for old, new in names.items() if old != new}
    listed = ", ".join(f"{old} is {new}" for old, new in changed.items())
    notes.append(f"Stata does not allow every name, so {listed}.")
    codes: dict[str, dict[int | float, str]] = {
        names[name]: {int(code): label for code, label in each.items()}
        for name, each in labels.items()
        if all(not isinstance(c, str) and c % 1 == 0 and abs(c) <= _STATA_WHOLE for c in each)
    }
    if lost := [name for name in labels if names[name] not in codes]:
        notes.append(f"Stata labels only whole numbers, so these lose theirs: {', '.join(lost)}.")
    about = {old: old for old in changed} | dict(titles)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fused.dta")
        try:
            pyreadstat.write_dta(
                pl.DataFrame({names[each.name]: _for_stata(each) for each in frame}),
                path,
                column_labels={names[name]: title[:80] for name, title in about.items()},
                variable_value_labels=codes,
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            # Its message may quote a record.
            raise UnlinkedError("Stata cannot hold these columns. Write Parquet or CSV") from None
        return path.read_bytes()


def _for_stata(column: pl.Series) -> pl.Series:
    """Stata has no type for long whole numbers. Those that a double would round become text."""
    if column.dtype.is_integer() or column.dtype.is_decimal():
        size = column.cast(pl.Float64).abs()
        if (size >= 2**53).any():
            return column.cast(pl.String).fill_null("")
        is_small = column.dtype.is_integer() and (size <= _STATA_WHOLE).all()
        return column.cast(pl.Int32 if is_small else pl.Float64)
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return column.cast(pl.String).fill_null("")
    return column.cast(pl.Int32) if column.dtype == pl.Boolean else column
