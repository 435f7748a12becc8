"""What a linked file from another time or place says: the partial correlation of its ranks.

The same regression on the shared variables is fitted there and in the files, so their labels and
levels need not agree. The two partial correlations differ by sampling error and by drift.
"""

import math

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import normal_scores
from unlinked.data.knowledge import Reference
from unlinked.data.shared import meet_shared
from unlinked.joint import priors
from unlinked.joint.dependence import CORRELATIONS
from unlinked.joint.linear import LeastSquares, terms_of
from unlinked.joint.margins import Margins
from unlinked.joint.records import Records

# A variable is held fixed only if the reference and each file have this many records for a label.
_PER_LABEL, _MOST_LABELS = 10, 300


def misfit(records: Records, margins: Margins, reference: Reference) -> Floats:
    """Return how many standard errors the reference lies from each of `CORRELATIONS`."""
    weights = np.ones(reference.x.size) if reference.weights is None else reference.weights
    n, size = records.x.values.size, weights.sum() ** 2 / (weights @ weights)
    here = {each.name: each for each in records.shared}
    own: list[object] = []
    files: list[object] = []
    for there in meet_shared(reference.shared, reference.shared) if reference.shared else ():
        if variable := here.get(there.name):
            codes = np.concatenate((variable.x, variable.y))
            terms = [*terms_of(there, there.x)], [*terms_of(variable, codes)]
            labels = [sum(each.shape[1] for each in side) for side in terms]
            smaller = min(n, codes.size - n)
            if labels[0] * _PER_LABEL <= size and labels[1] <= min(
                smaller / _PER_LABEL, _MOST_LABELS
            ):
                own, files = own + terms[0], files + terms[1]

    fit = LeastSquares(own, weights)
    u, v = (
        fit.residuals(normal_scores(_ties(each), weights)) for each in (reference.x, reference.y)
    )
    shares = weights / weights.sum()
    u, v = (each / math.sqrt(shares @ each**2 + 1e-12) for each in (u, v))
    found = float(np.clip(shares @ (u * v), -0.999, 0.999))
    # On Fisher's scale: the normal theory's variance, or the linearised one if that is greater.
    influence = shares * (u * v - found * (u**2 + v**2) / 2) / (1 - found**2)
    variance = max(influence @ influence * size, 1.0) / max(size - fit.rank - 2, 1.0)

    of_x = LeastSquares(files, records.x.weights, slice(n))
    of_y = LeastSquares(files, records.y.weights, slice(n, None))
    explained = records.x.mean(
        records.x.scores * (of_x.design @ of_y.coefficients(records.y.scores))
    )
    left = [
        side.mean(each.residuals(side.scores) ** 2) / max(1 - each.rank / side.size, 0.5)
        for side, each in ((records.x, of_x), (records.y, of_y))
    ]
    partial = (margins.covariances(CORRELATIONS) - explained) / math.sqrt(math.prod(left) + 1e-12)
    gaps: Floats = np.arctanh(partial.clip(-0.999, 0.999)) - math.atanh(found)
    return gaps / math.sqrt(variance + priors.DRIFT**2)


def _ties(values: Floats) -> Indices:
    return np.unique(values, return_inverse=True)[1]
