"""Proper multiple imputations: each draws the model's parameters, and then a partner for each X."""

from collections.abc import Iterator

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import sums_by
from unlinked.joint import priors
from unlinked.joint.dependence import PROFILE, SPREAD_KNOTS, Dependence
from unlinked.joint.model import JointModel


def imputations(model: JointModel, count: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Yield each X's partner, by their places in the model's records.

    The correlations are evenly spaced quantiles, and the other errors come in opposite pairs, so
    that a few imputations average to nearly what many would.
    """
    shares = (rng.permutation(count) + 0.5) / count
    signs = np.resize([1.0, -1.0], count)[:, None] * (count > 1)
    scores = model.records.by_bin(model.records.x.scores)
    errors = (
        model.wiggles(rng, count, np.ones(1), scores),
        rng.normal(0, model.shape_error, (count, 1)),
    )
    wiggles, tilts = (signs * priors.LATENT_ERROR * each.repeat(2, 0)[:count] for each in errors)
    fitted = model.dependence
    for share, wiggle, tilt in zip(shares, wiggles, tilts, strict=True):
        rho = model.family.rho(float(model.posterior.quantiles(share)))
        dependence = Dependence(rho, fitted.shift + wiggle, fitted.log_spread + tilt * SPREAD_KNOTS)
        right = _reweighed(model, -model.posterior.sign * scipy.special.ndtri(share))
        yield model.draw(rng, dependence, _resampled(model, rng), right)


def at_correlations(model: JointModel, count: int, seed: int) -> Iterator[Indices]:
    """Yield `count` draws at each of `PROFILE`, with the same chance effects at each."""
    for correlation in model.wholes(PROFILE):
        rng, rho = np.random.default_rng(seed), model.family.rho(correlation)
        yield from (model.draw(rng, model.dependence._replace(rho=rho)) for _ in range(count))


def _reweighed(model: JointModel, errors: float) -> Floats | None:
    """Move the links' log-odds, so that the share that are right moves by some standard errors.

    The closer the true relation, the more of the links must be wrong.
    """
    if not (model.links and (found := model.links.reliability)):
        return None
    links, right = model.links, found.right
    sides = {"many_x": [links.x], "many_y": [links.y]}.get(links.relation, [links.x, links.y])
    totals = np.max([sums_by(side, right)[side] for side in sides], axis=0).clip(max=1)
    slope = float(np.average(right * (1 - totals), weights=links.best)) + 1e-9
    odds = np.exp(np.clip(errors * found.share_sd / slope, -2, 2))
    return np.asarray(right * odds / (1 + (odds - 1) * totals))


def _resampled(model: JointModel, rng: np.random.Generator) -> Floats | None:
    """Return factors on Y's weights, for the part of its sampling error that X's size hides.

    An analysis of the fused file takes Y's values for a sample as large as X's.
    """
    x, y = model.records.x, model.records.y
    if (share := 1 - y.design_size / x.design_size) < 0.05 or model.right is not None:
        return None
    units = np.arange(y.values.size) if y.clusters is None else y.clusters
    return np.asarray(rng.gamma(1 / share, share, units.max() + 1)[units])
