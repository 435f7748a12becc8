"""A generalised linear model of Y on X and some shared variables, in one fused file.

It is fitted by iteratively reweighted least squares on a sparse design, since a request refits it
a few hundred times, with up to a thousand indicators.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.data.estimates import MAX_TERMS, Regression
from unlinked.data.groups import renumbered
from unlinked.data.shared import Coded
from unlinked.errors import FitError
from unlinked.estimands.tables import Fused
from unlinked.joint.linear import indicators

# A label whose outcomes are all alike has no finite coefficient. This slight penalty stops it a
# little beyond the second figure, and it is then given as null.
_RIDGE, _INFINITE = 1e-4, 8.0


class Glm:
    """A request's design, given the shared variables at each record of X."""

    def __init__(self, request: Regression, variables: Mapping[str, Coded], file: Fused) -> None:
        self._request, self._start = request, np.zeros(0)
        # An outcome that never varies, as in a small stratum, has no odds or rate ratios.
        self._idle = request.family != "gaussian" and file.y[0] == file.y[-1] in (0, 1)
        check_ranges(request, file.x, np.arange(2.0) if self._idle else file.y)
        n, x = file.x.size, self._scale("x", file.x)
        self._terms, self._shifts, self._units = ["intercept"], [0.0], [1.0]
        blocks = [scipy.sparse.csr_array(np.ones((n, 1))), self._number("x", x)]
        for name in request.adjust:
            blocks += self._variable(name, variables[name])
        if len(self._terms) > MAX_TERMS:
            raise FitError(
                f"The regression has {len(self._terms):,} terms, and the limit is {MAX_TERMS:,}. "
                "Adjust for fewer variables, or merge their labels."
            )
        design = scipy.sparse.hstack(blocks, format="csc")
        self._kept = _independent(_gram(design, file.weights))
        # A dense product is several times as fast, while it is small.
        design = design[:, self._kept]
        self._design = design.toarray() if self._kept.size <= 20 else design.tocsr()

    def _scale(self, side: str, values: Floats) -> Floats:
        return np.log(values) if side in self._request.log else values

    def _number(self, term: str, values: Floats) -> Any:
        unit = float(values.std()) if np.ptp(values) else np.inf
        self._terms.append(term)
        self._shifts.append(float(values.mean()))
        self._units.append(unit)
        return scipy.sparse.csr_array(((values - values.mean()) / unit)[:, None])

    def _variable(self, name: str, column: Coded) -> Iterator[Any]:
        """Yield a number's line, and an indicator for each label but the first, or for a gap."""
        labels, codes = column.labels, column.codes.astype(np.intp)
        # A shared variable may be called as X's own term is.
        name = f"{name} (shared)" if name in ("x", "intercept") else name
        if not any(isinstance(label, str) for label in labels):
            numbers = np.array(labels, dtype=np.float64)[codes]
            yield self._number(name, np.nan_to_num(numbers))
            labels, codes = (0, None), np.isnan(numbers).astype(np.intp)
        used = [labels[code] for code in np.flatnonzero(np.bincount(codes))]
        self._terms += [f"{name}: {'missing' if each is None else each}" for each in used[1:]]
        self._shifts += [0.0] * (len(used) - 1)
        self._units += [1.0] * (len(used) - 1)
        yield indicators(renumbered(codes))[:, 1:]

    def labels(self) -> Iterator[dict[str, Any]]:
        """Yield the fields that name each row."""
        return ({"term": term} for term in self._terms)

    def __call__(self, file: Fused) -> Floats:
        if self._idle:
            return np.full(len(self._terms), np.nan)
        design, family, weights = self._design, self._request.family, file.weights
        y = self._scale("y", file.y)[file.partners]
        if family == "gaussian":
            fitted = np.linalg.solve(_gram(design, weights), (weights * y) @ design)
        else:
            fitted = self._start = self._newton(y, weights)
        found = np.full(len(self._terms), np.nan)
        found[self._kept] = fitted / np.array(self._units)[self._kept]
        found[0] -= np.nan_to_num(found) @ self._shifts
        if family != "gaussian":
            found[self._kept[1:][np.abs(fitted[1:]) > _INFINITE]] = np.nan
        return found

    def _newton(self, y: Floats, weights: Floats) -> Floats:
        design, logistic = self._design, self._request.family == "binomial"
        fitted, ridge = self._start, _RIDGE * np.sign(self._kept)
        if not fitted.size:
            fitted = (not logistic) * np.log(y.mean() + 1e-9) * (self._kept == 0)
        for _ in range(100):
            linear = design @ fitted
            mean = scipy.special.expit(linear) if logistic else np.exp(linear.clip(max=200))
            gram = _gram(design, weights * mean * (1 - logistic * mean)) + np.diag(ridge + 1e-9)
            step = np.linalg.solve(gram, (weights * (y - mean)) @ design - ridge * fitted)
            # A long step on a far record could overshoot.
            longest = np.abs(design @ step).max()
            fitted = fitted + step / max(longest / 3, 1.0)
            if longest < 1e-3:
                break
        return fitted


def check_ranges(request: Regression, x: Floats, y: Floats) -> None:
    """Raise `FitError` unless values, in rising order, suit the request."""
    for side in request.log:
        if (x if side == "x" else y)[0] <= 0:
            raise FitError(
                f"The regression takes the logarithm of {side}, which has values of 0 or less. "
                "Leave it out of log"
                + ", or use the family poisson." * (side == "y")
                + "." * (side == "x")
            )
    low, high = y[[0, -1]]
    if request.family == "binomial" and not 0 <= low < high <= 1:
        raise FitError("The family binomial needs a Y that varies from 0 to 1. Recode it so.")
    if request.family == "poisson" and not 0 <= low < high:
        raise FitError("The family poisson needs a Y that varies, and is never negative.")


def _gram(design: Any, weights: Floats) -> Floats:
    gram = design.T @ (design * weights[:, None])
    return np.asarray(gram.toarray() if scipy.sparse.issparse(gram) else gram)


def _independent(gram: Floats) -> Any:
    """Return the columns that those before them do not determine. X's own is judged last."""
    left, kept = gram.copy(), []
    for place in [0, *range(2, len(gram)), 1]:
        if left[place, place] > 1e-9 * gram[place, place]:
            kept.append(place)
            left -= np.outer(left[place], left[place] / left[place, place])
    return np.sort(kept)
