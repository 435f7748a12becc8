"""Evidence from outside the two files, and whether the files contradict it."""

from typing import NamedTuple

import numpy as np
import scipy

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.knowledge import Correlation
from unlinked.data.output import Caveat
from unlinked.joint.dependence import normalised
from unlinked.joint.evidence.instruments import Instrumented

# What is given conflicts with the rest if they would be so far apart this rarely.
_CONFLICT = 0.01
# The degrees of freedom of Student's t for a reference, as drift is now and then far greater.
_TAILS = 2
# The rule of Staiger and Stock (Econometrica 65, 1997).
WEAK = 10


class Outside(NamedTuple):
    """The likelihood of each of `CORRELATIONS`, and its p-value were that the true one."""

    name: str
    likelihood: Floats
    chance: Floats
    warnings: tuple[Caveat, ...] = ()

    @classmethod
    def of_correlation(cls, known: Correlation, within: Floats) -> "Outside":
        """Compare it with the correlation within cells that each stands for."""
        misfit = (within - known.estimate) / (known.sd + 1e-3)
        likelihood = np.exp((np.min(misfit**2) - misfit**2) / 2)
        # A declared value says nothing against evidence that is within its rounding.
        near = (within - known.estimate) / np.hypot(known.sd, 0.03)
        return cls("correlation", likelihood, 2 * scipy.special.ndtr(-np.abs(near)))

    @classmethod
    def of_reference(cls, misfit: Floats) -> "Outside":
        likelihood = (1 + misfit**2 / _TAILS) ** (-(_TAILS + 1) / 2)
        return cls("reference", likelihood, 2 * scipy.special.stdtr(_TAILS, -np.abs(misfit)))

    @classmethod
    def of_instruments(cls, found: Instrumented) -> "Outside":
        """Widen the likelihood if the instruments disagree with each other."""
        account, statistic = found.account, found.statistic
        rejected = (account.overidentification_p or 0) < _CONFLICT and found.freedom > 1
        statistic = statistic / (statistic.min() / (found.freedom - 1) if rejected else 1)
        due = {"weak_instruments": account.first_stage_f < WEAK, "instruments_rejected": rejected}
        likelihood = np.exp((statistic.min() - statistic) / 2 / found.inflation)
        chance = scipy.special.chdtrc(max(found.freedom, 1), statistic)
        return cls("instruments", likelihood, chance, tuple(caveat(k) for k in due if due[k]))


def weighed(evidence: Floats, sources: list[Outside]) -> tuple[Floats, list[Caveat]]:
    """Multiply in each source, and say if those before it, or the files, contradict it."""
    warnings: list[Caveat] = []
    for source in sources:
        warnings += source.warnings
        if evidence @ source.chance < _CONFLICT:
            warnings.append(caveat("knowledge_conflicts", name=source.name))
        # Where the two cannot both be right, what was given prevails.
        evidence = normalised((evidence + _CONFLICT / evidence.size) * source.likelihood)
    return evidence, warnings
