"""The warnings of a result, in plain words. None quotes a sample's value."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.oddities import count_stranded, is_identifier, piles_apart
from unlinked.data.options import Design, Direction, Pairs
from unlinked.data.output import Caveat, Moment, Outcome
from unlinked.data.samples import Sample, kish_weights
from unlinked.inference.findings import Findings
from unlinked.methods.irregular import inlier_edges
from unlinked.noise import FromPairs, Sized
from unlinked.spec import Spec

# A law's mean below this many sds is the rounding of its parameters.
_NEGLIGIBLE_OFFSET = 1e-9
# The standard Gaussian's upper 5% point.
_SIGNIFICANT = 1.645
# With fewer clusters, Student's t is so wide that a Gaussian 90% interval holds under 88%.
_FEW_CLUSTERS = 15


def check_weights(side: str, weights: Floats | None, sample: Sample) -> Iterator[Caveat]:
    """Own up to records that were left out although their weight is not zero."""
    if weights is not None and (lost := np.count_nonzero(weights) - sample.n):
        yield caveat("negligible_weights", lost=lost, side=side, are="is" if lost == 1 else "are")


def check_clusters(x: Sample, y: Sample) -> Iterator[Caveat]:
    """Warn of clusters that are too few to show their own spread."""
    for side, members in (("X", x.members), ("Y", y.members)):
        if members and round(members.worth) < _FEW_CLUSTERS:
            yield caveat("few_clusters", side=side, count=members.number, worth=members.worth)


def check_design(design: Design, x: Sample, y: Sample) -> Iterator[Caveat]:
    """Warn of samples that cannot be the same units."""
    if design == "shuffled" and {x.n, x.unrepeated}.isdisjoint({y.n, y.unrepeated}):
        yield caveat("unequal_sizes", n_x=x.n, n_y=y.n)


def check_direction(pairs: Pairs, direction: Direction) -> Iterator[Caveat]:
    """Warn if Spearman's test, at 5%, finds that the pairs run the other way."""
    weights = kish_weights(pairs.weights, pairs.x.size)
    x, y = (_centred_ranks(each, weights) * np.sqrt(weights) for each in (pairs.x, pairs.y))
    correlation = float(x @ y) / (math.sqrt((x @ x) * (y @ y)) or 1.0)
    against = -correlation if direction == "increasing" else correlation
    if against * math.sqrt(max(weights.sum() - 1, 0)) > _SIGNIFICANT:
        yield caveat("pairs_contradict_direction", direction=direction, correlation=correlation)


def _centred_ranks(values: Floats, weights: Floats) -> Floats:
    places = np.unique(values, return_inverse=True)[1]
    totals = np.bincount(places, weights)
    return np.take(totals.cumsum() - (totals + totals.sum()) / 2, places)


def check_offset(law: Sized) -> Iterator[Caveat]:
    """Say by how much a law had to be shifted to mean zero."""
    if abs(law.offset) > _NEGLIGIBLE_OFFSET * law.spread:
        yield caveat("noise_centred", mean=law.offset)


def check_response(y: Sample, y_sd: float, noise_sd: float) -> Iterator[Caveat]:
    """Warn of a Y that the model is unlikely to have produced."""
    yield from _wild("Y", y, y.n - int(np.ptp(y.records_before(inlier_edges(y, noise_sd)))))
    if noise_sd > y_sd:
        yield caveat("noise_exceeds_spread")


def check_values(side: str, sample: Sample) -> Iterator[Caveat]:
    """Warn of values that may be no amounts."""
    if sample.size == 1:
        yield caveat("not_amounts/constant", side=side)
    elif is_identifier(sample):
        yield caveat("not_amounts/identifier", side=side)
    elif piles := piles_apart(sample):
        end = "lowest" if piles[0][0] == sample.values[0] else "highest"
        yield caveat("suspect_code/apart", side=side, end=end)


def check_predictor(x: Sample) -> Iterator[Caveat]:
    """Warn of a few values of X that would decide the slope."""
    yield from _wild("X", x, count_stranded(x))


def _wild(side: str, sample: Sample, count: int) -> Iterator[Caveat]:
    if count:
        lie = "lies" if count == 1 else "lie"
        yield caveat("extreme_values", count=count, side=side, n=sample.n, lie=lie)


def check_moments(moments: list[Moment], noise: Sized) -> Iterator[Caveat]:
    """Explain the moments that are null, but for those that unknown noise leaves so."""
    known = len(moments) if noise.law else 2
    lost = [
        m.order
        for m in moments
        if m.plug_in is None or (m.order <= known and None in (m.direct, m.standard_error))
    ]
    if lost:
        yield caveat("moment_overflow", order=lost[0])


def check_outcome(outcome: Outcome, learns: bool) -> Iterator[Caveat]:
    """Say what to try after a solver stopped early."""
    if outcome != "converged":
        yield caveat("time_limit/model" if learns and outcome == "time_limit" else outcome)


def check_strata(spec: Spec, strata: Sequence[Findings]) -> Iterator[Caveat]:
    """Say beside the pooled fit what a reader of it alone would miss."""
    if unfinished := sum(stratum.outcome != "converged" for stratum in strata):
        yield caveat("strata_unfinished", count=unfinished, strata=len(strata))
    by_pairs = spec.noise is None and not (spec.x_shared or spec.links)
    if (by_pairs or isinstance(spec.noise, FromPairs)) and len(strata) > 1:
        yield caveat("noise_pooled")
