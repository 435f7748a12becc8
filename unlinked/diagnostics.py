"""The warnings of a result, in plain words. None quotes a sample's value."""

from collections.abc import Iterator

import numpy as np

from unlinked.result import Caveat, Moment, Outcome
from unlinked.samples import Sample

# A value is wild beyond this many widths of the sample's middle 80%, or of the noise if that is
# wider. A lognormal income with log-sd 1 gets there about once in three million records.
_WILD_WIDTHS = 50


def check_response(y: Sample, y_sd: float, noise_sd: float) -> Iterator[Caveat]:
    """Warn of a Y that the model is unlikely to have produced."""
    wild = _count_wild(y, noise_sd)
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


def _count_wild(y: Sample, noise_sd: float) -> int:
    # Trim at least one record at each end, so that a small sample's wild value is seen too.
    trim = min(max(0.1, 1.5 / y.n), 0.5)
    low, high = y.quantiles(np.array([trim, 1 - trim]))
    margin = _WILD_WIDTHS * max(high - low, 2.5 * noise_sd)
    if margin == 0:
        return 0
    edges = [y.values.searchsorted(low - margin), y.values.searchsorted(high + margin, "right")]
    before, through = y.records_before(np.array(edges))
    return int(y.n - (through - before))


def check_moments(moments: list[Moment]) -> Iterator[Caveat]:
    """Explain the moments that are null."""
    lost = [m.order for m in moments if None in (m.plug_in, m.direct, m.standard_error)]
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
