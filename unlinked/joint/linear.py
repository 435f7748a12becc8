"""Weighted least squares of one file's records on some of the shared variables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import normal_scores, renumbered
from unlinked.data.shared import SharedVariable


def terms_of(variable: SharedVariable, codes: Indices, *, flexible: bool = True) -> Iterator[Any]:
    """Yield indicators for labels. A number gives a line, and if `flexible` a curve in its rank."""
    if variable.numbers is not None and not variable.text:
        numbers = variable.numbers[codes]
        known = ~np.isnan(numbers)
        columns = [np.where(known, numbers - numbers[known.argmax()], 0.0)]
        if flexible:
            scores = normal_scores(codes, 1.0 * known) * known
            columns += [scores, scores**2]
        yield scipy.sparse.csr_array(np.array([each / (each.std() or 1.0) for each in columns]).T)
        codes = 1 * ~known
    yield indicators(renumbered(codes))[:, 1:]


def indicators(codes: Indices) -> Any:
    """Return a sparse column for each code."""
    return scipy.sparse.csr_array((np.ones(codes.size), (np.arange(codes.size), codes)))


class LeastSquares:
    """Fits on a constant and sparse terms. A term that others determine does no harm."""

    def __init__(self, terms: Sequence[Any], weights: Floats, rows: slice = slice(None)) -> None:
        blocks = [np.ones((weights.size, 1)), *(each[rows] for each in terms)]
        self.design = scipy.sparse.hstack([*map(scipy.sparse.csr_array, blocks)], format="csr")
        self._weighted = (self.design * weights[:, None]).tocsr()
        gram = (self.design.T @ self._weighted).toarray()
        self._inverse, self.rank = scipy.linalg.pinvh(gram, rtol=1e-10, return_rank=True)

    def coefficients(self, values: Floats) -> Floats:
        """Fit a number for each record."""
        return np.asarray(self._inverse @ (values @ self._weighted))

    def residuals(self, values: Floats) -> Floats:
        """Return what the fit leaves."""
        return np.asarray(values - self.design @ self.coefficients(values))

    def covariance(self, residuals: Floats, clusters: Indices | None) -> Floats:
        """Return the coefficients' sandwich covariance."""
        scores = (self._weighted * residuals[:, None]).tocsr()
        scores = scores if clusters is None else indicators(clusters).T @ scores
        sandwich = self._inverse @ (scores.T @ scores).toarray() @ self._inverse
        # It runs short where the clusters are few for the terms. The usual one makes that up.
        short = min(self.rank / scores.shape[0], 1.0)
        return np.asarray(sandwich + short * (np.mean(residuals**2) + 1e-12) * self._inverse)
