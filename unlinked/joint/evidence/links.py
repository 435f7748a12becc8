"""A linker's candidates, set up for the model of their reliability, and what that finds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import centred, crossed, means_by, normal_scores, sums_by
from unlinked.data.links import Links, Relation
from unlinked.joint import priors
from unlinked.joint.cells import Cells
from unlinked.joint.dependence import CORRELATIONS, normalised
from unlinked.joint.evidence.mixture import Candidates, Mixture, Reliability
from unlinked.joint.margins import Margins
from unlinked.joint.pair import PairModel
from unlinked.joint.records import Records

# In standard errors: the agreement from which links are used, and that which leaves no doubt.
_LIKELY, _SIGNIFICANT = 2.0, 3.0
# A claimed probability is kept this far from 0 and 1.
_SURE = 1e-5
# A variable is one of the linker's blocks if no more than this share of the candidates cross it.
_CROSSING = 0.02


@dataclass(frozen=True)
class LinkPosterior:
    """The candidates, by their records' places in `Records`."""

    x: Indices
    y: Indices
    relation: Relation
    best: Floats
    """One for each Y's best candidate, or each X's under `many_x`, shared out among ties."""
    reliability: Reliability | None
    """None if nothing shows that the links are better than chance."""
    weak: bool
    """Whether chance could make the linked X and Y go together as well as they do."""
    y_count: int

    def partners(self, side: Indices, count: int, many: int) -> Floats:
        """Return the expected number of each record's partners, among `many` records."""
        assert self.reliability is not None
        linked = sums_by(side, self.reliability.right, count)
        return linked + max(many - float(linked.sum()), 0.01 * many) / count

    @cached_property
    def loads(self) -> Floats:
        """The share of its X's weight that each candidate has, if it is right."""
        if self.relation != "many_y" or not self.reliability:
            return np.ones(self.x.size)
        return 1 / self.partners(self.x, int(self.x.max()) + 1, self.y_count)[self.x]

    def as_linked(self, records: Records) -> Records:
        """Weigh each record by its number of partners, as the linked file would repeat it."""
        side, other = "yx" if self.relation == "many_x" else "xy"
        files, weights = records.files, getattr(records, side).weights
        many = getattr(records, other).values.size
        weights = weights * self.partners(getattr(self, side), weights.size, many)
        bins, at = records.bins, records.x_bins
        if side == "x":
            masses = sums_by(at, weights) / weights.sum()
            bins = replace(bins, at=means_by(at, records.x.values, weights), masses=masses)
        assert files.links is not None
        changed = {
            side: replace(
                getattr(files, side), weights=weights[getattr(records, f"{side}_rows").argsort()]
            ),
            "links": files.links.model_copy(update={"relation": self.relation}),
        }
        return Records.of(replace(files, **changed), bins)


class _Features(NamedTuple):
    """A row for each, with the prior means and sds of their coefficients."""

    values: Floats
    centres: Floats
    sds: Floats


def fit_links(
    records: Records, found: Cells, margins: Margins, prior: Floats, stopped: Callable[[], bool]
) -> tuple[LinkPosterior, Floats]:
    """Weigh each candidate, and update what other evidence says of the correlation."""
    links = records.links
    assert links is not None
    x, y, cells = links.x, links.y, np.split(found.leaves, [records.x.values.size])
    given, ones = links.score if links.probability is None else links.probability, np.ones(x.size)
    ranks = normal_scores(np.unique(ones if given is None else given, return_inverse=True)[1], ones)
    relation = "one_to_one" if links.relation == "auto" else links.relation
    best = _best(x if relation == "many_x" else y, ranks)

    # A cell's own share of the covariance is no sign of a right link, so it is taken out.
    residuals = margins.residuals(records)
    u = centred(residuals[0], cells[0], records.x.weights)[x]
    v = centred(residuals[1], cells[1], records.y.weights)[y]
    same = cells[0][x] == cells[1][y]
    weights = best * scipy.special.ndtr(ranks) * (same if same.any() else 1)
    terms = weights * u * v
    agreement = abs(_standard_errors(terms))
    unused = LinkPosterior(x, y, relation, best, None, agreement <= _SIGNIFICANT, cells[1].size)
    by_chance = (np.bincount(cells[0]) / cells[0].size)[cells[1][y]]
    # Cells may vouch for links that show no relation. If nothing can check them, their scores do.
    vouched = _standard_errors(best * (same - by_chance)) > _SIGNIFICANT
    vague = not found.leaves.any() and prior.max() < 2 / prior.size
    if agreement <= _LIKELY and not (vouched or (vague and given is not None)):
        return unused, prior
    seen = terms.sum() / math.sqrt((weights @ u**2) * (weights @ v**2) + 1e-12)
    features = _features(links, ranks, weights, seen)

    # What the regression leaves has this correlation at each of those within cells.
    left = margins.covariances(CORRELATIONS) - margins.explained
    left /= math.sqrt(records.x.mean(residuals[0] ** 2) * records.y.mean(residuals[1] ** 2) + 1e-18)
    start, alike = np.interp([seen / 0.8, 0], CORRELATIONS, left).clip(-0.9, 0.9)
    strays = priors.SCORED_STRAYS * ranks.any() + priors.STRAYS * (1 - start**2) ** 2
    mean = float(prior @ left)
    sd = math.sqrt(prior @ (left - mean) ** 2 + 1e-4)

    def under(relation: Relation) -> tuple[Mixture, Candidates, Floats]:
        sides = ("y", "x") if relation == "many_x" else ("x", "y")
        columns, rows = (getattr(links, side) for side in sides)
        # Where records repeat, the value modelled is theirs, which wrong links do not favour.
        step = -1 if relation == "many_y" else 1
        pair, *classes = PairModel.of(residuals[::step][0], residuals[::step][1], strays)
        known, modelled = (each[at] for each, at in zip(classes, (x, y)[::step], strict=True))
        entries, offsets = known * pair.y_masses.size + modelled, pair.y_masses[modelled]
        best, own = _best(rows, ranks), features
        if found.leaves.any():
            # Even a wrong link's records are somewhat alike if they share a cell.
            offsets = np.where(same, pair.at(pair.start(alike))[0].take(entries), offsets)
            own = _with_cells(features, records, found, sides, best)
        mixture = Mixture(pair, (own.centres, own.sds), (mean, sd), relation == "one_to_one")
        return mixture, Candidates(columns, rows, own.values, entries, offsets), best

    if links.relation == "auto":
        odds: dict[Relation, float] = {"one_to_one": 0.0}
        repeating: dict[Relation, Indices] = {"many_x": y, "many_y": x}
        for other, side in repeating.items():
            if np.bincount(side).max() > 1 and not stopped():
                mixture, candidates, best = under(other)
                odds[other] = mixture.odds_of_many(candidates, start)
        relation = max(odds, key=odds.__getitem__)
    mixture, candidates, best = under(relation)
    if not (fitted := mixture.fit(candidates, best, start, stopped)):
        return unused, prior
    variances = fitted.correlation_sd**2 + (fitted.scale_sd * left) ** 2 + 1e-18
    misfit = (left - fitted.correlation) ** 2 / variances + np.log(variances)
    used = replace(unused, relation=relation, best=best, reliability=fitted)
    return used, normalised(np.exp((misfit.min() - misfit) / 2))


def better_exchanged(records: Records, found: Cells) -> bool:
    """Tell whether the links' records agree far better if X's rows are taken for Y's."""
    links, n = records.links, records.x.values.size
    assert links is not None
    x, y = records.y_rows[links.y], records.x_rows[links.x]
    if x.max() >= n or y.max() >= records.y.values.size:
        return False
    x, y = records.x_rows.argsort()[x], records.y_rows.argsort()[y]
    ways = (links.x, links.y), (x, y)
    products = [records.x.scores[x] * records.y.scores[y] for x, y in ways]
    same = [1.0 * (found.leaves[x] == found.leaves[n + y]) for x, y in ways]
    gains = (new * np.sign(new.sum()) - old * np.sign(old.sum()) for old, new in (products, same))
    return max(map(_standard_errors, gains)) > _SIGNIFICANT + 1


def _standard_errors(terms: Floats) -> float:
    return float(terms.sum()) / math.sqrt(terms @ terms + 1e-9)


def _best(rows: Indices, ranks: Floats) -> Floats:
    top = np.full(rows.max() + 1, -np.inf)
    np.maximum.at(top, rows, ranks)
    best: Floats = (ranks == top[rows]).astype(np.float64)
    return best / sums_by(rows, best)[rows]


def _features(links: Links, ranks: Floats, weights: Floats, seen: float) -> _Features:
    """Start a probability as it is claimed. Any other score counts by its rank alone.

    So do claims that are plainly too low: a correlation needs as great a share of right links.
    """
    ones, firmness = np.ones(ranks.size), min(abs(seen) / priors.TELLING_CORRELATION, 1.0) + 1e-3
    if links.probability is None or np.average(links.probability, weights=weights) < abs(seen):
        centres = [priors.SCORED_ODDS if ranks.any() else priors.BARE_ODDS, 1.5]
        return _Features(np.array([ones, ranks]), np.array(centres), firmness * np.array([2, 1.5]))
    logits = scipy.special.logit(links.probability.clip(_SURE, 1 - _SURE))
    prior = np.array([priors.CLAIM_BONUS, 1.0, 0.0]), firmness * np.array([2.0, 0.5, 0.5])
    return _Features(np.array([ones, logits, ranks]), *prior)


def _with_cells(
    features: _Features, records: Records, found: Cells, sides: tuple[str, str], best: Floats
) -> _Features:
    """Add whether a candidate's records share a cell, and how much of it its rivals cover."""
    n, links = records.x.values.size, records.links
    assert links is not None
    ends, parts = {"x": links.x, "y": n + links.y}, {"x": slice(n), "y": slice(n, None)}
    columns, rows = (ends[side] for side in sides)
    same, blocks = found.leaves[rows] == found.leaves[columns], 0 * found.leaves
    for factor in found.factors:
        if np.mean(factor.codes[rows] != factor.codes[columns]) <= _CROSSING:
            blocks = crossed(blocks, factor.codes)
    in_cell, in_block, in_both = (
        np.bincount(groups[parts[sides[0]]], minlength=groups.max() + 1)[groups[rows]]
        for groups in (found.leaves, blocks, crossed(blocks, found.leaves))
    )
    # Each row has one right candidate at most, so the others show how often a wrong one shares its
    # cell. Where a row has none in its cell, that is taken to be as seldom as by chance in a block.
    inside = sums_by(rows, 1.0 * same)
    spare = [(each - 1).clip(0).sum() for each in (inside, np.bincount(rows))]
    lone, chance = float(best @ (inside == 0)[rows]), float(np.mean(in_both / in_block.clip(1)))
    boost = math.log((spare[1] + lone + 1) / (spare[0] + chance * lone + 1))
    # A right link crosses cells no more often than the cells' counts disagree.
    apart = min(1.001 - found.overlap, 0.3)
    # The partner is seldom missing from candidates that cover most of a small cell.
    covered = -np.log1p(-(1 - apart) * found.overlap * (inside[rows] / in_cell.clip(1)).clip(0, 1))
    centres = np.append(features.centres, [boost - math.log(apart), 1.0])
    sds = np.append(features.sds, [3.0, 0.5])
    centres[0], sds[0] = centres[0] + boost, sds[0] / (1 + boost) ** 2
    if not features.values[-1].any() and lone > _CROSSING * best.sum():
        # With no scores, the links that cross cells tell how many wrong ones chance keeps inside.
        wrong = min(chance * lone / (1.001 - chance) / (best @ same + 1), 0.9)
        excess = features.centres @ features.values[:, 0] + boost + scipy.special.logit(wrong)
        centres[0] -= max(excess, 0)
    return _Features(np.vstack((features.values, same - 1.0, same * covered)), centres, sds)
