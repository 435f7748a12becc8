"""A linker's candidates, set up for the model of their reliability, and what that finds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, normal_scores, sums_by
from unlinked.data.links import Links
from unlinked.joint import priors
from unlinked.joint.cells import Cells
from unlinked.joint.dependence import CORRELATIONS, normalised
from unlinked.joint.evidence.mixture import Candidates, Mixture, Reliability
from unlinked.joint.margins import Margins
from unlinked.joint.pair import PairModel
from unlinked.joint.records import Records

# The links are used if their X and Y go together by this many standard errors.
_SIGNIFICANT = 3.0
# A claimed probability is kept this far from 0 and 1.
_SURE = 1e-5


class LinkPosterior(NamedTuple):
    """The candidates, by their records' places in `Records`."""

    x: Indices
    y: Indices
    best: Floats
    """One for each Y's best candidate, shared out among ties, and otherwise zero."""
    reliability: Reliability | None
    """None if the links tell no more than chance would."""

    def draw(self, right: Floats, rng: np.random.Generator) -> Indices:
        """Choose one candidate or none for each Y. If two take one X, the likelier keeps it."""
        running = np.append(0, right.cumsum())
        before = running[:-1] - running[self.y.searchsorted(self.y)]
        tickets = rng.random(int(self.y.max()) + 1)[self.y] - before
        chosen = np.flatnonzero((tickets >= 0) & (tickets < right))
        chosen = chosen[(rng.exponential(size=chosen.size) / right[chosen]).argsort()]
        return chosen[np.unique(self.x[chosen], return_index=True)[1]]


def fit_links(
    records: Records, found: Cells, margins: Margins, prior: Floats, stopped: Callable[[], bool]
) -> tuple[LinkPosterior, Floats]:
    """Weigh each candidate, and update what other evidence says of the correlation."""
    links = records.links
    assert links is not None
    leaves, overlap = found.leaves, found.overlap
    x, y, cells = links.x, links.y, np.split(leaves, [records.x.values.size])
    features, (centres, sds) = _features(links)
    strays = priors.SCORED_STRAYS * bool(np.ptp(features[-1]))
    top = np.full(records.y.values.size, -np.inf)
    np.maximum.at(top, y, features[-1])
    best = (features[-1] == top[y]).astype(np.float64)
    best /= sums_by(y, best)[y]

    # A cell's own share of the covariance is no sign of a right link, so it is taken out.
    residuals = margins.residuals(records)
    u = centred(residuals[0], cells[0], records.x.weights)[x]
    v = centred(residuals[1], cells[1], records.y.weights)[y]
    same = cells[0][x] == cells[1][y]
    weights = best * scipy.special.ndtr(features[-1]) * (same if same.any() else 1)
    terms = weights * u * v
    if abs(terms.sum()) <= _SIGNIFICANT * math.sqrt(terms @ terms) + 1e-9:
        return LinkPosterior(x, y, best, None), prior
    seen = terms.sum() / math.sqrt((weights @ u**2) * (weights @ v**2))
    sds *= min(abs(seen) / priors.TELLING_CORRELATION, 1.0)
    if leaves.any():
        # Each Y has one right candidate at most, so the others show how often a wrong one shares
        # its cell. Where a Y has none in its cell, that is taken to be as seldom as by chance.
        spare = [(sums_by(y, each) - 1).clip(0).sum() for each in (same, np.ones(y.size))]
        lone = float(best @ (sums_by(y, 1.0 * same) == 0)[y])
        chance = float(np.bincount(cells[0])[cells[1]].mean()) / cells[0].size
        boost = math.log((spare[1] + lone + 1) / (spare[0] + chance * lone + 1))
        # A right link crosses cells no more often than the cells' counts disagree.
        apart = min(1.001 - overlap, 0.3)
        features = np.vstack((features, same - 1.0))
        centres, sds = np.append(centres, boost - math.log(apart)), np.append(sds, 3.0)
        centres[0], sds[0] = centres[0] + boost, sds[0] / (1 + boost) ** 2

    # What the regression leaves has this correlation at each of those within cells.
    left = margins.covariances(CORRELATIONS) - margins.explained
    left /= math.sqrt(records.x.mean(residuals[0] ** 2) * records.y.mean(residuals[1] ** 2))
    start, alike = np.interp([seen / 0.8, 0], CORRELATIONS, left).clip(-0.9, 0.9)
    strays += priors.STRAYS * (1 - start**2) ** 2
    pair, x_classes, y_classes = PairModel.of(*residuals, strays)
    entries = x_classes[x] * pair.y_masses.size + y_classes[y]
    offsets = pair.y_masses[y_classes[y]]
    if leaves.any():
        # Even a wrong link's records are somewhat alike if they share a cell.
        offsets = np.where(same, pair.at(pair.start(alike))[0].take(entries), offsets)
    mean = float(prior @ left)
    sd = math.sqrt(prior @ (left - mean) ** 2 + priors.AGREEMENT**2)
    mixture = Mixture(pair, (centres, sds), (mean, sd))
    if not (
        fitted := mixture.fit(Candidates(x, y, features, entries, offsets), best, start, stopped)
    ):
        return LinkPosterior(x, y, best, None), prior
    misfit = ((left - fitted.correlation) / (fitted.correlation_sd + 1e-9)) ** 2
    return LinkPosterior(x, y, best, fitted), normalised(np.exp((misfit.min() - misfit) / 2))


def _features(links: Links) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return the features, the score's normal score last, with their coefficients' means and sds.

    A probability starts as claimed. Any other score counts by its rank alone.
    """
    given = links.score if links.probability is None else links.probability
    ones = np.ones(links.x.size)
    ranks = normal_scores(np.unique(ones if given is None else given, return_inverse=True)[1], ones)
    if links.probability is None:
        odds = priors.SCORED_ODDS if ranks.any() else priors.BARE_ODDS
        return np.array([ones, ranks]), (np.array([odds, 1.5]), np.array([2.0, 1.5]))
    logits = scipy.special.logit(links.probability.clip(_SURE, 1 - _SURE))
    prior = np.array([priors.CLAIM_BONUS, 1.0, 0.0]), np.array([2.0, 0.5, 0.5])
    return np.array([ones, logits, ranks]), prior
