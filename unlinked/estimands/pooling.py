"""Any statistic of a fused file, with an interval for the missing link and for sampling.

The variance between imputations is what the link would remove. That within one comes from a
Bayesian bootstrap of its clusters (Rubin, Annals of Statistics 9, 1981), one replicate for each.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.joint.model import JointModel

_NOISE = scipy.special.ndtri(np.arange(0.5, 200) / 200)
_NOISE /= _NOISE.std()


def sampling_units(model: JointModel, partners: Indices) -> Indices:
    """Return what was sampled together: X's clusters, or else those of its true partners."""
    x, y = model.records.x, model.records.y
    many = model.right is not None and model.links and model.links.relation == "many_x"
    if x.clusters is not None:
        return x.clusters
    if y.clusters is not None and model.overlap > 0.5:
        return y.clusters[partners]
    return partners if many else np.arange(partners.size)


def pooled(
    draws: Floats, replicates: Floats, level: float, units: int, limits: tuple[float, float]
) -> Iterator[dict[str, Any]]:
    """Yield the figures of each column, given a row for each imputation and for its replicate."""
    tails = np.array([1 - level, 1 + level]) / 2
    # With few units the bootstrap's variance is too small, and is itself in doubt.
    freedom = max(units - 1, 1)
    student = scipy.special.stdtrit(freedom, tails[1]) / scipy.special.ndtri(tails[1])
    for own, again in zip(draws.T, replicates.T, strict=True):
        known = np.isfinite(own + again)
        if known.sum() < max(own.size / 2, 2):
            yield dict.fromkeys(("estimate", "standard_error", "lower", "upper", "unlinked_share"))
            continue
        estimate, gaps = float(own[known].mean()), (again - own)[known]
        between = float(own[known].var(ddof=1)) * (1 + 1 / own.size)
        within = float(gaps @ gaps) / gaps.size * (freedom + 2) / freedom
        # The doubt about the link is often skewed, so the interval comes from the draws.
        possible = own[known, None] + _NOISE * student * math.sqrt(within)
        lower, upper = np.quantile(possible, tails, method="weibull").clip(*limits)
        yield {
            "estimate": estimate,
            "standard_error": math.sqrt(between + within),
            "lower": min(lower, estimate),
            "upper": max(upper, estimate),
            "unlinked_share": between / (between + within or 1.0),
        }
