"""Rows that repeat in a way that chance ties cannot explain."""

from collections.abc import Iterator

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import crossed
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample, whole_units
from unlinked.data.shared import Shared

# Repeats matter if they are this share of the rows, and are plain in this many distinct ones.
_SHARE, _PLAIN = 0.2, 30
# A count of copies stands out at this many times its bound, to whose terms as much is added.
_MARGIN = 3


def check_repeats(
    side: str, sample: Sample, values: Floats, weights: Floats | None, shared: Shared | None
) -> Iterator[Caveat]:
    """Warn if a side without clusters has copies of its rows: a value with its shared variables."""
    if sample.members or sample.records is None or sample.size > (1 - _SHARE / 2) * sample.n:
        return
    copies, determined = np.diff(sample.records), False
    if shared:
        kept = slice(None) if weights is None else whole_units(weights) > 0
        cells = np.zeros(sample.n, dtype=np.intp)
        for column in shared.columns.values():
            cells = crossed(cells, column.codes[kept].astype(np.intp))
        copies = np.bincount(crossed(cells, np.unique(values[kept], return_inverse=True)[1]))
        # Rows that tie by chance in their value would seldom agree in one of many cells too.
        determined = min(sample.size, 4 * int(cells.max())) > (1 - _SHARE) * copies.size
        determined &= _PLAIN <= copies.size < (1 - 2 * _SHARE) * sample.n
    if determined or _has_spike(copies):
        yield caveat("repeated_rows", side=side.upper(), n=sample.n, count=copies.size)


def _has_spike(copies: Indices) -> bool:
    """Tell whether one number of copies is too common for independent draws from any population.

    Their counts are mixed Poisson. So if f(m) distinct rows occur m times, m! f(m) is log-convex.
    """
    found = np.append(np.bincount(copies), 0)
    times = np.arange(2, found.size - 1)
    bound = np.sqrt((found[times - 1] + _MARGIN) * (found[times + 1] + _MARGIN) * (1 + 1 / times))
    spikes = times[found[times] > np.maximum(_MARGIN * bound, _PLAIN - 1)]
    return bool(spikes @ found[spikes] >= _SHARE * copies.sum())
