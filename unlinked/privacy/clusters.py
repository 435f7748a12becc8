"""A study's groups of links must hide each cluster, as they hide each record."""

import numpy as np

from unlinked.data.groups import means_by
from unlinked.privacy.cells import hides, relative_weights
from unlinked.privacy.links import Grouped
from unlinked.privacy.strata import Partition


def among_clusters(grouped: Grouped, strata: Partition, min_count: int) -> Grouped:
    """Drop each group of links that has too few clusters of a side, or one that dominates it."""
    spec, links = grouped.spec, grouped.spec.links
    unclustered = spec.x_clusters is None and spec.y_clusters is None
    if unclustered or min_count == 1 or links is None or not links.x.size:
        return grouped
    scores = [each for each in (links.probability, links.score) if each is not None]
    keys = np.column_stack((spec.x[links.x], strata.x[links.x], *scores))
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    weights, y = relative_weights(spec.x, spec.x_weights)[links.x], spec.response[links.y]
    deviations = weights * np.abs(y - means_by(groups, y, weights)[groups])
    safe = np.ones(groups.max() + 1, dtype=bool)
    for clusters, rows in ((spec.x_clusters, links.x), (spec.y_clusters, links.y)):
        if clusters is not None:
            for terms in (weights, deviations):
                safe &= hides(groups, terms, clusters.indices[rows], min_count, safe.size)
    kept = safe[groups]
    columns = {name: each[kept] for name, each in links.columns.items()}
    spec = spec.model_copy(update={"links": links.model_copy(update=columns)})
    return grouped._replace(spec=spec, mostly_lost=grouped.mostly_lost or bool(kept.mean() < 0.5))
