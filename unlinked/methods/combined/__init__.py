"""The curve that linked records would give, from shared variables, links and pairs in any mix.

The part of the curve that runs between the cells is known. What is missing is mostly one number,
the correlation of X and Y within cells. Given that, a Gaussian copula gives each X the mean of its
possible partners; pairs and links then correct that, and the curve is the monotone regression of
these imputed values. docs/methods/combined.md explains each step.
"""

import math
from dataclasses import replace

import numpy as np

import unlinked.methods.adaptive as adaptive
from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.data.options import Bands
from unlinked.evidence.contrasts import CORRELATIONS
from unlinked.methods.combined.account import (
    account,
    best_link,
    check_monotone,
    is_weak,
    with_tables,
)
from unlinked.methods.combined.correction import corrected
from unlinked.methods.combined.data import Data
from unlinked.methods.combined.draws import Doubt, shape_error
from unlinked.methods.combined.family import Family
from unlinked.methods.combined.partners import departure, seen_pairs, uneven_noise, with_partners
from unlinked.methods.combined.strength import declared_share, strength_of
from unlinked.methods.task import Estimate, Task
from unlinked.noise import Unknown

# The most that the smooth fit counts for. The rest is isotonic, which keeps sharp features.
_SMOOTH = 0.9


def estimate(task: Task) -> Estimate:
    """Nest the cells, weigh the correlations within them, impute Y, and smooth."""
    task.monitor.enter("cells")
    data = Data.of(task)
    family, bins = Family.of(data), data.bins

    task.monitor.enter("correlation")
    strength = strength_of(task, family)
    sign, links = strength.sign, strength.links

    task.monitor.enter("curve")
    imputed, worth = corrected(family, family.imputed(strength.closeness))
    imputed, overlap, certainty = imputed[family.entry_of], data.overlap, data.certainty
    if task.pairs:
        imputed += uneven_noise(family, task.pairs)[data.x_bins]
    if seen := seen_pairs(data, task.pairs, links):
        size, noise = shape_error(family, sign, worth), _variances(family, imputed)[1]
        imputed += departure(data, seen, data.by_bin(imputed), noise, size)[data.x_bins]
        worth += float(seen.right @ seen.right)
    if links and links.weighed:
        right = links.weighed.right
        imputed = with_partners(data, links, right, imputed)
        overlap = max(overlap, float(right.sum()) / max(imputed.size, data.y.values.size))
        certainty = max(certainty, float(right @ right) / imputed.size)

    means, (spread, noise) = data.by_bin(imputed), _variances(family, imputed)
    if "noise" not in task.learn:
        means = _as_declared(task, family, means, sign)
    precision = bins.masses * data.x.size / (noise + overlap * (spread - noise) + 1e-9)
    smooth = bins.regress(np.diag(precision), precision * means, line=True)
    # Imputing among several possible partners has already averaged much of the noise away.
    share = _SMOOTH * max(1 - overlap, certainty**2)
    levels = share * bins.monotone(smooth, sign) + (1 - share) * bins.monotone(means, sign)

    tabled = task.tabled
    overlap = tabled.overlap if tabled else overlap
    task = _settled(task, data, sign, float(bins.variance(levels)), overlap)
    curve, informed = data.curve(levels), bool(data.telling or (links and links.weighed))
    informed = informed or bool(tabled and tabled.cells.count > 1)
    # Without cells or links that tell anything, `adaptive` makes the most of a declared noise.
    if alone := "noise" not in task.learn and not informed:
        curve = adaptive.estimate(task).curve
        means = levels = (curve(bins.at) - data.centre) / data.unit

    # The curve from doubtful links has noise of its own, beside that of the linked fit.
    noise *= 2 - certainty / max(overlap, certainty) if links and links.weighed else 1
    doubt = Doubt(family, strength, levels, noise, worth, overlap)
    linked = account(doubt, means, task.random())
    warnings = [*data.warnings, *strength.warnings, *check_monotone(doubt, smooth)]
    limits = np.array([0.0, sign])
    if tabled:
        linked = linked._replace(evidence=with_tables(linked.evidence, tabled))
        limits = family.closeness(np.interp(limits, CORRELATIONS, tabled.wholes))
        warnings += tabled.warnings
    if is_weak(linked.slope) or not (informed or alone or task.pairs):
        warnings.append(caveat("weak_evidence"))

    def band(asked: Bands) -> tuple[Curve, Curve]:
        lower, upper = data.real(doubt.band(task.random(), asked.replicates, asked.level))
        return Curve(bins.at, lower, "linear"), Curve(bins.at, upper, "linear")

    rivals = dict(zip(("cell_means", "quantile_matching"), family.curves(limits), strict=True))
    rivals |= {"best_link": best_link(data, links)} if links else {}
    return Estimate(
        curve,
        warnings=tuple(warnings),
        settled=task,
        linked=linked,
        rivals={name: data.curve(bins.monotone(row, sign)) for name, row in rivals.items()},
        band=None if alone else band,
    )


def _as_declared(task: Task, family: Family, means: Floats, sign: int) -> Floats:
    """Scale the curve's part within cells as little as will make it agree with a declared noise."""
    bins, (share, sd) = family.data.bins, declared_share(task, family)
    between, factors = family.by_bin(family.cell_means), np.linspace(0, 2, 201)
    curves = between + factors[:, None] * (means - between)
    shares = np.array([bins.variance(bins.monotone(curve, sign)) for curve in curves])
    misses = (np.abs(shares - share) / sd).clip(min=1.5)
    scaled: Floats = curves[(misses + 1e-3 * np.abs(factors - 1)).argmin()]
    return scaled


def _variances(family: Family, imputed: Floats) -> tuple[Floats, Floats]:
    """Return the variance about the curve, in each bin, of the imputed values and of Y itself."""
    data, bins, means = family.data, family.data.bins, family.data.by_bin(imputed)
    # Neighbouring bins stand in for one that has too few records for a variance of its own.
    trend = np.convolve(np.pad(means, 2, "reflect", reflect_type="odd"), np.full(5, 0.2), "valid")
    centre = np.where(bins.masses * imputed.size < 5, trend, means)
    squares = data.by_bin((imputed - centre[data.x_bins]) ** 2)
    spread = bins.local_mean(bins.masses * squares, bins.masses)
    # What imputation leaves out lies within the cells, and is spread as their variances are.
    within = bins.local_mean(bins.masses * family.by_bin(family.cell_variances), bins.masses)
    left = max(1 - float(bins.variance(centre)) - float(bins.masses @ spread), 0.0)
    return spread, spread + left * within / (float(bins.masses @ within) or 1.0)


def _settled(task: Task, data: Data, sign: int, explained: float, overlap: float) -> Task:
    """Put what was learnt in place of what was not given."""
    task = replace(task, direction="increasing" if sign > 0 else "decreasing")
    if "design" in task.learn:
        task = replace(task, design="shuffled" if data.overlap or overlap > 0.5 else "independent")
    if "noise" in task.learn:
        sd = data.unit * math.sqrt(max(1 - explained, 1e-12)) if task.y.size > 1 else 0.0
        task = replace(task, noise=Unknown(sd=max(sd, 1e-100)))
    return task
