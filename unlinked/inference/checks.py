"""The warnings of a result, in plain words. None quotes a sample's value."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.options import Design, Direction, Pairs
from unlinked.data.output import Caveat, Moment, Outcome
from unlinked.data.samples import Sample
from unlinked.inference.findings import Findings
from unlinked.methods.irregular import inlier_edges
from unlinked.noise import FromPairs, Sized
from unlinked.spec import Spec

# A law's mean below this many sds is the rounding of its parameters.
_NEGLIGIBLE_OFFSET = 1e-9
# The standard Gaussian's upper 5% point.
_SIGNIFICANT = 1.645


def check_weights(side: str, weights: Floats | None, sample: Sample) -> Iterator[Caveat]:
    """Own up to records that were left out although their weight is not zero."""
    if weights is not None and (lost := np.count_nonzero(weights) - sample.n):
        yield caveat("negligible_weights", lost=lost, side=side, are="is" if lost == 1 else "are")


def check_design(design: Design, x: Sample, y: Sample) -> Iterator[Caveat]:
    """Warn of samples that cannot be the same units."""
    if design == "shuffled" and x.n != y.n:
        yield caveat("unequal_sizes", n_x=x.n, n_y=y.n)


def check_direction(pairs: Pairs, direction: Direction) -> Iterator[Caveat]:
    """Warn if Spearman's test, at 5%, finds that the pairs run the other way."""
    x, y = _centred_ranks(pairs.x), _centred_ranks(pairs.y)
    correlation = float(x @ y) / (math.sqrt((x @ x) * (y @ y)) or 1.0)
    against = -correlation if direction == "increasing" else correlation
    if against * math.sqrt(x.size - 1) > _SIGNIFICANT:
        yield caveat("pairs_contradict_direction", direction=direction, correlation=correlation)


def _centred_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - values.size) / 2


def check_offset(law: Sized) -> Iterator[Caveat]:
    """Say by how much a law had to be shifted to mean zero."""
    if abs(law.offset) > _NEGLIGIBLE_OFFSET * law.spread:
        yield caveat("noise_centred", mean=law.offset)


def check_response(y: Sample, y_sd: float, noise_sd: float) -> Iterator[Caveat]:
    """Warn of a Y that the model is unlikely to have produced."""
    wild = y.n - int(np.ptp(y.records_before(inlier_edges(y, noise_sd))))
    if wild:
        yield caveat("extreme_values", count=wild, n=y.n, lie="lies" if wild == 1 else "lie")
    if noise_sd > y_sd:
        yield caveat("noise_exceeds_spread")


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
        yield caveat(outcome + "/model" * learns)


def check_strata(spec: Spec, strata: Sequence[Findings]) -> Iterator[Caveat]:
    """Say beside the pooled fit what a reader of it alone would miss."""
    if unfinished := sum(stratum.outcome != "converged" for stratum in strata):
        yield caveat("strata_unfinished", count=unfinished, strata=len(strata))
    by_pairs = spec.noise is None and not (spec.x_shared or spec.links)
    if (by_pairs or isinstance(spec.noise, FromPairs)) and len(strata) > 1:
        yield caveat("noise_pooled")
