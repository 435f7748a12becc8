"""Fused files: X's rows, each with the columns of its donor among Y's."""

from collections.abc import Callable, Iterable
from typing import Any

from unlinked.caveats import with_warnings
from unlinked.data.arrays import as_given
from unlinked.fusion.fused import Fused
from unlinked.fusion.joining import checked, listed
from unlinked.fusion.samples import Side, among_used, blaming_rows
from unlinked.pipeline import fit
from unlinked.result import Fit

__all__ = ["IMPUTATIONS", "Fused", "fuse"]

IMPUTATIONS = 20


def fuse(
    x_frame: Any,
    y_frame: Any,
    *,
    x: str,
    y: str,
    shared: str | Iterable[str] | None = None,
    imputations: int = IMPUTATIONS,
    keep: str | Iterable[str] | None = None,
    fitter: Callable[..., Fit] = fit,
    **options: Any,
) -> Fused:
    """Give each row of one data frame a donor among the rows of another, several times over.

    A row that lacks its value, weight, stratum or cluster is left out of the fit. It gets no
    donor, and is none.

    Args:
        x_frame: The recipients, as a frame of pandas or polars.
        y_frame: The donors, likewise.
        x: The column of X.
        y: The column of Y.
        shared: Columns that both frames hold. If their names differ, list them in one order as
            `x_shared` and `y_shared`.
        imputations: How many fused files to draw.
        keep: The donor's columns to bring beside Y. The default is all of them.
        fitter: What does the fit. `Client.fuse` gives its own.
        **options: Any option of `fit`. Weights, strata and clusters may be named as columns.
            `links` count the frames' rows from 0, or hold the ids in the columns `x_id` and `y_id`.
    """
    x_frame, y_frame = checked(x_frame, y_frame)
    if keep is not None:
        keep = [y, *listed(y_frame, keep, "keep")]
    of_x = Side.taken("x", x_frame, x, shared, options)
    of_y = Side.taken("y", y_frame, y, shared, options, like=of_x)
    notes = [*of_x.warnings, *of_y.warnings, *among_used(options, of_x, of_y)]
    with blaming_rows(x=of_x.used, y=of_y.used):
        found = fitter(**of_x.fields, **of_y.fields, imputations=imputations, **options)
    donors = found.donors
    found = with_warnings(found, notes)
    if donors is not None:
        found = found.with_donors(as_given(donors, of_x.used, of_y.used))
    return Fused(x_frame, y_frame, found, keep)
