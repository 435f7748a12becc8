"""The multiple imputations of a fit, as data frames."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from unlinked.fusion import rubin
from unlinked.fusion.joining import check_donors, checked, fault, joined, listed, with_original
from unlinked.result import Fit


class Fused:
    """Two frames, and a fit whose donors count their rows. `keep` chooses among Y's columns."""

    def __init__(
        self, x_frame: Any, y_frame: Any, fit: Fit, keep: str | Iterable[str] | None = None
    ) -> None:
        x, y = checked(x_frame, y_frame)
        self.fit = fit
        self._donors = check_donors(fit.donors, len(x), len(y))
        kept = list(y.columns) if keep is None else listed(y, keep, "keep")
        # Copies, so that sorting a frame in place afterwards cannot change the donors.
        self._x, self._y = x[list(x.columns)], y[kept]

    def to_frame(self, *, include: bool = False) -> Any:
        """Return X's rows once for each imputation, each with its donor's columns.

        `.imp` counts the imputations and `.id` X's rows, both from 1. A column of the donor's that
        X has too ends in `_donor`. With `include`, X's rows come first with `.imp` 0 and no donor,
        as mice's `as.mids` needs.
        """
        donors = with_original(self._donors) if include else self._donors
        return joined(self._x, self._y, donors, first=int(not include))

    def pool(
        self, analysis: Callable[[Any], Any], *, level: float = 0.9, df: float | None = None
    ) -> Any:
        """Run an analysis on each imputation, and combine the results by Rubin's rules.

        Args:
            analysis: Takes a frame of the rows that have a donor. Returns estimates with their
                variances or their covariance matrix, or a fitted model of statsmodels.
            level: Of the intervals.
            df: The degrees of freedom that the analysis would have on a linked file. The default
                is the model's own, or else the number of rows less that of the estimates.
        """
        if len(self._donors) < 2:
            raise fault("imputations", "Rubin's rules need at least 2 imputations, and 20 is usual")
        if not 0 < level < 1:
            raise fault("level", "Give a level between 0 and 1, such as 0.9")
        if df is not None and not df > 0:
            raise fault("df", "Give a number above 0")
        answers = []
        for number, donors in enumerate(self._donors, start=1):
            frame, rows = (
                joined(self._x, self._y, donors[None], number),
                np.flatnonzero(donors >= 0),
            )
            frame = frame.take(rows) if hasattr(frame, "iloc") else frame[rows]
            answers.append(rubin.answer_of(analysis(frame), rows.size))
        return type(frame)(rubin.pooled(answers, level, df))

    def __repr__(self) -> str:
        count, size = self._donors.shape
        lacking = np.count_nonzero(self._donors[0] < 0)
        return f"<Fused: {count} imputations of {size:,} rows, {lacking:,} with no donor>"
