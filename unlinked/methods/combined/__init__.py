"""The curve that linked records would give, from variables that both files share.

The part of the curve that runs between the cells is known. What is missing is mostly one number,
the correlation of X and Y within cells, which the differences between cells tell of. Given that
number, a Gaussian copula gives each X the mean of its possible partners, and the curve is their
monotone regression. docs/methods/combined.md explains each step.
"""

import math
from dataclasses import replace

import numpy as np

import unlinked.methods.adaptive as adaptive
from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.data.options import Bands
from unlinked.data.output import Caveat
from unlinked.evidence.contrasts import CORRELATIONS, contrasts_of, posterior
from unlinked.methods.combined.account import account, check_monotone, is_weak
from unlinked.methods.combined.correction import corrected
from unlinked.methods.combined.data import Data
from unlinked.methods.combined.draws import Doubt
from unlinked.methods.combined.family import Family
from unlinked.methods.task import Estimate, Task
from unlinked.noise import Unknown

# The most that the smooth fit counts for. The rest is isotonic, which keeps sharp features.
_SMOOTH = 0.8
# A declared noise fixes the share of variance explained to about this, apart from sampling error.
_DECLARED = 0.01
# The evidence contradicts what was declared if it leaves that this little probability.
_CONTRADICTED = 0.01


def estimate(task: Task) -> Estimate:
    """Nest the cells, weigh the correlations within them, impute Y, and smooth."""
    task.monitor.enter("cells")
    data = Data.of(task)
    family, bins = Family.of(data), data.bins

    task.monitor.enter("correlation")
    contrasts = []
    if data.telling:
        contrasts = contrasts_of(data.levels, data.leaves, data.x, data.y, family.slope_unit)
    probabilities, sign, conflicts = _as_declared(task, family, posterior(contrasts))
    closeness = _closeness(family, probabilities, sign)

    task.monitor.enter("curve")
    imputed, worth = corrected(family, family.imputed(closeness), "noise" not in task.learn)
    means = family.by_bin(imputed)
    spread, noise = _variances(family, imputed, means)
    precision = bins.masses * data.x.size / (noise + data.overlap * (spread - noise) + 1e-9)
    smooth = bins.regress(np.diag(precision), precision * means, line=True)
    # Imputing within cells of the same units has already averaged much of the noise away.
    share = _SMOOTH * max(1 - data.overlap, data.certainty**2)
    levels = share * bins.monotone(smooth, sign) + (1 - share) * bins.monotone(means, sign)

    task = _settled(task, data, sign, float(bins.variance(levels)))
    curve = data.curve(levels)
    # Cells that tell nothing leave the declared noise alone, of which `adaptive` makes the most.
    if alone := "noise" not in task.learn and not data.telling:
        curve = adaptive.estimate(task).curve
        means = levels = (curve(bins.at) - data.centre) / data.unit

    doubt = Doubt(family, levels, closeness, probabilities, noise, worth)
    linked = account(doubt, means, task.random())
    warnings = [*data.warnings, *conflicts, *check_monotone(doubt, smooth)]
    if is_weak(linked.slope) or ("noise" in task.learn and not data.telling):
        warnings.append(caveat("weak_evidence"))

    def band(asked: Bands) -> tuple[Curve, Curve]:
        lower, upper = doubt.band(task.random(), asked.replicates, asked.level)
        edges = [Curve(bins.at, data.real(edge), "linear") for edge in (lower, upper)]
        return edges[0], edges[1]

    low, high = (
        data.curve(bins.monotone(row, sign)) for row in family.curves(np.array([0.0, sign]))
    )
    return Estimate(
        curve,
        warnings=tuple(warnings),
        settled=task,
        linked=linked,
        limits=(low, high),
        band=None if alone else band,
    )


def _as_declared(task: Task, family: Family, found: Floats) -> tuple[Floats, int, list[Caveat]]:
    """Bring in a direction and a noise that were given, and say if the cells contradict them."""
    signs, conflicts = family.signs(CORRELATIONS), []
    rising = found @ signs > -1e-9 if "direction" in task.learn else task.direction == "increasing"
    sign = 1 if rising else -1
    if task.learn >= {"direction", "noise"}:
        return found, sign, []
    # If no correlation gives this direction, the one that comes nearest to it stands.
    allowed = (signs == sign) | (sign == CORRELATIONS)
    if found @ allowed < _CONTRADICTED:
        conflicts.append(caveat("direction_contradicted"))
    found = (found + 1e-300) * allowed
    found /= found.sum()
    if "noise" not in task.learn:
        data = family.data
        nodes = np.linspace(-1, 1, 81)
        shares = [data.bins.variance(data.bins.monotone(row, sign)) for row in family.curves(nodes)]
        left = min(task.noise.spread / data.unit, 1.0) ** 2
        # The last two terms are the sampling errors of Y's variance and of an estimated noise.
        error = math.hypot(
            _DECLARED * math.sqrt(left) + 1e-4,
            left * math.sqrt(3 / data.y.size),
            2 * left * task.noise_sd_error,
        )
        misfit = (
            (np.interp(family.closeness(CORRELATIONS), nodes, shares) - 1 + left) / error
        ) ** 2
        fits = np.exp((misfit[allowed].min() - misfit).clip(max=0) / 2) * allowed
        if found @ (misfit < 9) < _CONTRADICTED and data.telling:
            conflicts.append(caveat("noise_contradicted"))
        # In a conflict the declared noise prevails, however sure the cells are.
        found = (found + _CONTRADICTED / found.size) * fits
    return found / found.sum(), sign, conflicts


def _closeness(family: Family, probabilities: Floats, sign: int) -> float:
    """Take the mean correlation in the direction found. As that nears a toss-up, take both's."""
    own = probabilities * (family.signs(CORRELATIONS) == sign)
    weights = own + (probabilities - own) * np.interp(own.sum(), [0.5, 0.75], [1, 0])
    return float(family.closeness(np.array([weights @ CORRELATIONS / weights.sum()]))[0])


def _variances(family: Family, imputed: Floats, means: Floats) -> tuple[Floats, Floats]:
    """Return the variance about the curve, in each bin, of the imputed values and of Y itself."""
    bins, n = family.data.bins, family.data.x.values.size
    # Neighbouring bins stand in for one that has too few records for a variance of its own.
    trend = np.convolve(np.pad(means, 2, "reflect", reflect_type="odd"), np.full(5, 0.2), "valid")
    centre = np.where(bins.masses * n < 5, trend, means)
    squares = family.by_bin((imputed - centre[family.entry_bins]) ** 2)
    spread = bins.local_mean(bins.masses * squares, bins.masses)
    # What imputation leaves out lies within the cells, and is spread as their variances are.
    within = bins.local_mean(bins.masses * family.by_bin(family.cell_variances), bins.masses)
    left = max(1 - float(bins.variance(centre)) - float(bins.masses @ spread), 0.0)
    return spread, spread + left * within / (float(bins.masses @ within) or 1.0)


def _settled(task: Task, data: Data, sign: int, explained: float) -> Task:
    """Put what was learnt in place of what was not given."""
    task = replace(task, direction="increasing" if sign > 0 else "decreasing")
    if "design" in task.learn:
        task = replace(task, design="shuffled" if data.overlap > 0 else "independent")
    if "noise" in task.learn:
        sd = data.unit * math.sqrt(max(1 - explained, 1e-12)) if task.y.size > 1 else 0.0
        task = replace(task, noise=Unknown(sd=max(sd, 1e-100)))
    return task
