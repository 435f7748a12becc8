"""Rubin's rules, with the degrees of freedom of Barnard and Rubin (Biometrika 86, 1999)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats
from unlinked.fusion.joining import fault


class Answer(NamedTuple):
    """What an analysis found in one imputation."""

    terms: list[str]
    estimates: Floats
    variances: Floats
    freedom: float


def answer_of(result: Any, rows: int) -> Answer:
    """Read estimates with their variances or covariance matrix, or a result of statsmodels."""
    freedom = getattr(result, "df_resid_inference", None) or getattr(result, "df_resid", None)
    if hasattr(result, "cov_params"):
        result = result.params, result.cov_params()
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise fault("analysis", "Return (estimates, variances), or a fitted model of statsmodels")
    terms, others = (list(each.keys()) if hasattr(each, "keys") else [] for each in result)
    estimates, variances = (
        np.array(list(each.values()) if isinstance(each, Mapping) else each, float, ndmin=1)
        for each in result
    )
    if variances.shape == estimates.shape * 2:
        variances = variances.diagonal()
    if estimates.ndim > 1 or variances.shape != estimates.shape or (variances < 0).any():
        raise fault("analysis", "Return a variance for each estimate, or their covariance matrix")
    if others and set(others) == set(terms):
        variances = variances[[others.index(term) for term in terms]]
    if not np.isfinite(estimates + variances).all():
        raise fault("analysis", "An estimate or a variance is missing or infinite")
    names = [str(term) for term in terms or range(estimates.size)]
    return Answer(names, estimates, variances, freedom or max(rows - estimates.size, 1))


def pooled(answers: Sequence[Answer], level: float, freedom: float | None) -> dict[str, Any]:
    """Return the columns of a tidy frame. `freedom` is that of the analysis of a linked file."""
    count, terms = len(answers), answers[0].terms
    if any(answer.terms != terms for answer in answers):
        raise fault("analysis", "Return the same terms, in one order, for every imputation")
    estimates = np.array([answer.estimates for answer in answers])
    within = np.mean([answer.variances for answer in answers], axis=0)
    between = estimates.var(axis=0, ddof=1) * (1 + 1 / count)
    total = within + between
    share = between / np.where(total > 0, total, 1)
    freedom = freedom or min(answer.freedom for answer in answers)
    observed = np.where(share < 1, freedom * (1 - 2 / (freedom + 3)), math.inf)
    observed *= np.where(share < 1, 1 - share, 1)
    degrees = 1 / np.maximum(share**2 / (count - 1) + 1 / observed, 1e-12)
    estimate, error = estimates.mean(axis=0), np.sqrt(total)
    reach = error * scipy.special.stdtrit(degrees, (1 + level) / 2)
    return {
        "term": terms,
        "estimate": estimate,
        "standard_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "unlinked_share": share,
    }
