"""Whether one side can serve the estimates in a study's terms, which only its provider is told."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from unlinked.data.estimates import MAX_TERMS, GroupMeans, Regression
from unlinked.data.sides import OneSide
from unlinked.errors import FitError, Problem
from unlinked.estimands.regression import check_ranges
from unlinked.privacy.coarse import REMAINDER, coarsen
from unlinked.spec import Terms

# Every request can be served by these, so they stand for the other side.
_HARMLESS = np.array([0.5, 1.0])


def needs_exact_y(terms: Terms) -> bool:
    """Tell whether any request depends on more of Y than its mean."""
    return not all(
        each.family == "gaussian" and "y" not in each.log
        if isinstance(each, Regression)
        else isinstance(each, GroupMeans)
        for each in terms.estimates or ()
    )


def unserved(terms: Terms, role: str, values: ArrayLike) -> str | None:
    """Say why a regression cannot be fitted to these values of one side, if it cannot."""
    ends = np.array([np.min(values), np.max(values)])
    try:
        for each in terms.estimates or ():
            if isinstance(each, Regression):
                check_ranges(each, *((ends, _HARMLESS) if role == "x" else (_HARMLESS, ends)))
    except FitError as error:
        return str(error).rstrip(".")
    return None


def against_requests(side: OneSide, role: str, terms: Terms, min_count: int) -> Iterator[Problem]:
    """Try the records, and then what the fit will see: their table, and each of its strata."""
    requests = [each for each in terms.estimates or () if isinstance(each, Regression)]
    if not requests:
        return
    table = coarsen(side, min_count)[0]
    strata = table.strata.rows() if table.strata else {}
    coarse = "Once the values are in classes of several records"
    for where, own, rows in (
        (
            "The terms' estimates cannot be made from these values",
            side,
            np.arange(side.values.size),
        ),
        (f"{coarse}, they do not suit the terms' estimates", table, np.arange(table.values.size)),
        *(
            (f"{coarse}, those of a stratum do not suit the terms' estimates", table, rows)
            for label, rows in strata.items()
            if label not in REMAINDER
        ),
    ):
        values = (own.values if own.repeat is None else own.values / 2 + own.repeat / 2)[rows]
        values = values if own.weights is None else values[own.weights[rows] > 0]
        if values.size and (why := unserved(terms, role, values)):
            yield Problem("/values", f"{where}. {why}")
            return
    for each in requests if table.shared else ():
        columns = [table.shared.columns[name].labels for name in each.adjust if table.shared]
        texts = (len(own) if any(isinstance(a, str) for a in own) else 2 for own in columns)
        if sum(texts) + 2 > MAX_TERMS:
            message = f"A regression may have {MAX_TERMS:,} terms. Merge the labels it adjusts for"
            yield Problem("/shared", message)
            return
