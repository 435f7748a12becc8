"""Proper multiple imputations: each draws the model's parameters, and then a partner for each X."""

from collections.abc import Iterator

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.joint.dependence import SPREAD_KNOTS, Dependence
from unlinked.joint.model import JointModel


def imputations(model: JointModel, count: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Yield each X's partner, by their places in the model's records.

    The correlations are evenly spaced quantiles, and the other errors come in opposite pairs, so
    that a few imputations average to nearly what many would.
    """
    shares = (rng.permutation(count) + 0.5) / count
    signs = np.resize([1.0, -1.0], count)[:, None] * (count > 1)
    wiggles, tilts = (
        signs * each.repeat(2, axis=0)[:count] * model.shape_error
        for each in (model.records.bins.wiggles(rng, count), rng.standard_normal((count, 1)))
    )
    fitted = model.dependence
    for correlation, wiggle, tilt in zip(
        model.posterior.quantiles(shares), wiggles, tilts, strict=True
    ):
        dependence = Dependence(
            model.family.rho(correlation),
            fitted.shift + wiggle,
            fitted.log_spread + tilt * SPREAD_KNOTS,
        )
        yield model.draw(rng, dependence, _resampled(model, rng))


def _resampled(model: JointModel, rng: np.random.Generator) -> Floats | None:
    """Return factors on Y's weights, for the part of its sampling error that X's size hides.

    An analysis of the fused file takes Y's values for a sample as large as X's.
    """
    x, y = model.records.x, model.records.y
    if (share := 1 - y.design_size / x.design_size) < 0.05 or model.right is not None:
        return None
    units = np.arange(y.values.size) if y.clusters is None else y.clusters
    return rng.gamma(1 / share, share, units.max() + 1)[units]
