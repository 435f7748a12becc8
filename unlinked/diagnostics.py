"""The warnings of a result, in plain words. None quotes a sample's value."""

import math
from collections.abc import Iterator

import numpy as np

from unlinked.arrays import Floats, Indices
from unlinked.noise import Law, Unknown
from unlinked.result import Caveat, Moment, Outcome, Stratum
from unlinked.samples import Sample
from unlinked.spec import Design, Direction, Pairs, Spec

# A value is wild beyond this many widths of the sample's middle 80%, or of the noise if that is
# wider. A lognormal income with log-sd 1 gets there about once in three million records.
_WILD_WIDTHS = 50
# A law's mean below this many sds is the rounding of its parameters.
_NEGLIGIBLE_OFFSET = 1e-9
# The standard Gaussian's upper 5% point.
_SIGNIFICANT = 1.645
_FEWEST_ROUNDED, _FEW_ATOMS = 4, 12


def rounding_grain(y: Sample, law: Law) -> float:
    """Return the step to which Y seems to have been rounded, or 0 if its ties say more than that.

    A few values, or values further apart than the noise reaches, are levels of the curve. So are
    those that a noise of few values explains.
    """
    if y.size == y.n or y.size < _FEWEST_ROUNDED:
        return 0.0
    grain = float(np.median(np.diff(y.values)))
    few_atoms = law.atoms is not None and law.atoms[0].size <= _FEW_ATOMS
    # The noise of rounding alone, a uniform, has a grain of 3.46 sds.
    return grain if grain <= (1 / 3 if few_atoms else 3.5) * law.spread else 0.0


def check_weights(side: str, weights: Floats | None, sample: Sample) -> Iterator[Caveat]:
    """Own up to records that were left out although their weight is not zero."""
    if weights is not None and (lost := np.count_nonzero(weights) - sample.n):
        yield Caveat(
            code="negligible_weights",
            message=f"{lost} of {side}_weights {'is' if lost == 1 else 'are'} below about 2e-16 "
            "of their total, which a float cannot add to it. Such a record is left out.",
        )


def check_design(design: Design, x: Sample, y: Sample) -> Iterator[Caveat]:
    """Warn of samples that cannot be the same units."""
    if design == "shuffled" and x.n != y.n:
        yield Caveat(
            code="unequal_sizes",
            message=f"The design is shuffled, yet X has {x.n} records and Y has {y.n}, so they "
            "are not quite the same units. If they are separate samples, use independent.",
        )


def check_direction(pairs: Pairs, direction: Direction) -> Iterator[Caveat]:
    """Warn if Spearman's test, at 5%, finds that the pairs run the other way."""
    x, y = _centred_ranks(pairs.x), _centred_ranks(pairs.y)
    correlation = float(x @ y) / (math.sqrt((x @ x) * (y @ y)) or 1.0)
    against = -correlation if direction == "increasing" else correlation
    if against * math.sqrt(x.size - 1) > _SIGNIFICANT:
        yield Caveat(
            code="pairs_contradict_direction",
            message=f"The curve is to be {direction}, but the pairs run the other way: their rank "
            f"correlation is {correlation:.2f}. Check direction.",
        )


def _centred_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, "right") - values.size) / 2


def check_offset(law: Law) -> Iterator[Caveat]:
    """Say by how much a law had to be shifted to mean zero."""
    if abs(law.offset) > _NEGLIGIBLE_OFFSET * law.spread:
        yield Caveat(
            code="noise_centred",
            message=f"The noise as given has mean {law.offset:.6g}, and was shifted to mean zero. "
            "If Y really has that bias, subtract it from the curve.",
        )


def check_response(y: Sample, y_sd: float, noise_sd: float) -> Iterator[Caveat]:
    """Warn of a Y that the model is unlikely to have produced."""
    wild = y.n - int(np.ptp(y.records_before(tame_edges(y, noise_sd))))
    if wild:
        yield Caveat(
            code="extreme_values",
            message=f"{wild} of Y's {y.n} values {'lies' if wild == 1 else 'lie'} very far from "
            "the rest, as a code for 'missing' would. The end of the curve follows such values, "
            "and they dominate the moments. Remove them if they are not real.",
        )
    if noise_sd > y_sd:
        yield Caveat(
            code="noise_exceeds_spread",
            message="The noise's standard deviation is larger than Y's own, which leaves no room "
            "for a signal, so the curve is flat or nearly so. Check the noise's size and units.",
        )


def tame_edges(y: Sample, noise_sd: float) -> Indices:
    """Return the two edges of Y outside which its values are wild."""
    # Trim at least one record at each end, so that a small sample's wild value is seen too.
    trim = min(max(0.1, 1.5 / y.n), 0.5)
    low, high = y.quantiles(np.array([trim, 1 - trim]))
    margin = _WILD_WIDTHS * max(high - low, 2.5 * noise_sd) or np.inf
    return np.array(
        [y.values.searchsorted(low - margin), y.values.searchsorted(high + margin, "right")]
    )


def check_moments(moments: list[Moment], law: Law) -> Iterator[Caveat]:
    """Explain the moments that are null, but for those that unknown noise leaves so."""
    known = 2 if isinstance(law, Unknown) else len(moments)
    lost = [
        m.order
        for m in moments
        if m.plug_in is None or (m.order <= known and None in (m.direct, m.standard_error))
    ]
    if lost:
        yield Caveat(
            code="moment_overflow",
            message=f"Moments from order {lost[0]} are too large for a float, and are null. "
            "Give Y in larger units.",
        )


def check_outcome(outcome: Outcome) -> Iterator[Caveat]:
    """Say what to try after a solver stopped early."""
    if outcome == "iteration_limit":
        yield Caveat(
            code=outcome,
            message="The solver reached its iteration limit; this is its best curve so far. "
            "Raise solver.max_iterations to go on.",
        )
    elif outcome == "time_limit":
        yield Caveat(
            code=outcome,
            message="The solver ran out of time; this is its best curve so far. Allow more "
            "time, or loosen solver.tolerance.",
        )


def check_strata(spec: Spec, strata: list[Stratum]) -> Iterator[Caveat]:
    """Say beside the pooled fit what a reader of it alone would miss."""
    if unfinished := sum(stratum.outcome != "converged" for stratum in strata):
        yield Caveat(
            code="strata_unfinished",
            message=f"The solver stopped at a limit in {unfinished} of the {len(strata)} strata. "
            "See each one's outcome and warnings.",
        )
    if spec.noise.family == "from_pairs" and len(strata) > 1:
        yield Caveat(
            code="noise_pooled",
            message="The pairs have no labels, so their residuals include the differences between "
            "strata. Every stratum is fitted with that noise, which may be too large for it.",
        )
