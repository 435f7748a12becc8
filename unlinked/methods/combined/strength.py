"""The posterior of the correlation within cells, from all the evidence and what was declared."""

import math
from dataclasses import dataclass

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.output import Caveat
from unlinked.evidence.contrasts import CORRELATIONS, contrasts_of, posterior
from unlinked.methods.combined.candidates import Judged, judge
from unlinked.methods.combined.family import Family
from unlinked.methods.combined.partners import pairs_likelihood
from unlinked.methods.task import Task

# A declared noise fixes the share of variance explained to about this, apart from sampling error.
_DECLARED = 0.01
# The evidence contradicts what was declared if it leaves that this little probability.
_CONTRADICTED = 0.01
# The cells and the links measure the scores' covariance in ways that differ by about this much.
_AGREEMENT = 0.02


@dataclass(frozen=True)
class Strength:
    """How closely X and Y go together within cells."""

    probabilities: Floats
    """Of each of `CORRELATIONS`."""
    sign: int
    closeness: float
    """The copula's parameter, at the best guess."""
    links: Judged | None
    warnings: list[Caveat]


def strength_of(task: Task, family: Family) -> Strength:
    """Weigh the cells, then the pairs, then the links, and last a direction or noise given."""
    data, contrasts, links, warnings = family.data, [], None, []
    if data.telling:
        contrasts = contrasts_of(data.levels, data.leaves, data.x, data.y, family.slope_unit)
    found = task.tabled.probabilities if task.tabled else posterior(contrasts)
    if task.pairs:
        found = _normalised(found * pairs_likelihood(family, task.pairs))
    if data.links:
        covariances = family.between + CORRELATIONS * family.within
        mean = float(found @ covariances)
        sd = math.sqrt(found @ (covariances - mean) ** 2 + _AGREEMENT**2)
        links = judge(data, data.links, (mean, sd), task.random())
        if weighed := links.weighed:
            misfit = ((covariances - weighed.covariance) / (weighed.covariance_sd + 1e-9)) ** 2
            found = _normalised(np.exp((misfit.min() - misfit) / 2))
        else:
            warnings.append(caveat("links_unused"))

    signs = family.signs(CORRELATIONS)
    rising = found @ signs > -1e-9 if "direction" in task.learn else task.direction == "increasing"
    sign = 1 if rising else -1
    # If no correlation gives this direction, the one that comes nearest to it stands.
    own = (signs == sign) | (sign == CORRELATIONS)
    if not task.learn >= {"direction", "noise"}:
        warnings += [caveat("direction_contradicted")] * bool(found @ own < _CONTRADICTED)
        found = _normalised((found + 1e-300) * own)
    if "noise" not in task.learn:
        misfit = _noise_misfit(task, family, sign)
        warnings += [caveat("noise_contradicted")] * bool(
            found @ (misfit < 9) < _CONTRADICTED and found.max() > 5 / found.size
        )
        # In a conflict the declared noise prevails, however sure the rest is.
        fits = np.exp((misfit[own].min() - misfit).clip(max=0) / 2) * own
        found = _normalised((found + _CONTRADICTED / found.size) * fits)

    # The guess is the mean in the direction found. As that nears a toss-up, it is the mean of both.
    weights = _normalised(found * np.where(own, 1, np.interp(found @ own, [0.5, 0.75], [1, 0])))
    closeness = float(family.closeness(np.array([weights @ CORRELATIONS]))[0])
    return Strength(found, sign, closeness, links, warnings)


def declared_share(task: Task, family: Family) -> tuple[float, float]:
    """Return the share of Y's variance that a declared noise leaves to the curve, and its sd."""
    left = min(task.noise.spread / family.data.unit, 1.0) ** 2
    sampling = left * math.sqrt(3 / family.data.y.size), 2 * left * task.noise_sd_error
    return 1 - left, math.hypot(_DECLARED * math.sqrt(left) + 1e-4, *sampling)


def _noise_misfit(task: Task, family: Family, sign: int) -> Floats:
    bins, nodes, (share, sd) = (
        family.data.bins,
        np.linspace(-1, 1, 81),
        declared_share(task, family),
    )
    shares = [bins.variance(bins.monotone(row, sign)) for row in family.curves(nodes)]
    misfit: Floats = ((np.interp(family.closeness(CORRELATIONS), nodes, shares) - share) / sd) ** 2
    return misfit


def _normalised(weights: Floats) -> Floats:
    return (weights + 1e-300) / float((weights + 1e-300).sum())
