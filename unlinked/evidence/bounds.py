"""The least and greatest slope that a linking within cells could give: Fréchet's bounds."""

import math

import numpy as np

from unlinked.data.arrays import Indices
from unlinked.evidence.coupling import matched, ranked
from unlinked.evidence.records import Side


def correlation_bounds(x: Side, y: Side, cells: Indices, *, exact: bool) -> tuple[float, float]:
    """Sort both sides within cells, the same way and opposite ways. Their values are standardised.

    Unless the files hold exactly the same units, the bounds are widened for sampling error.
    """
    n = x.values.size
    of_x, of_y = ranked(cells[:n], x.values, x.weights), ranked(cells[n:], y.values, y.weights)
    loads = of_x.weights * of_x.values / n
    between = float(loads @ of_y.means()[of_x.cells])
    low, high = (between + float(loads @ matched(of_x, of_y, sign)) for sign in (-1, 1))
    if exact:
        return low, high
    # Each side's variance is a sample's too, and the more so the heavier its tails.
    error = math.sqrt(sum((1 + side.mean(side.values**4) / 4) / side.size for side in (x, y)))
    # Sorting two samples loses about one record's covariance in each cell, at each end.
    flattening = (high - low) * (int(np.max(cells)) + 1) / min(x.size, y.size)
    return low - 2.6 * error - flattening, high + 2.6 * error + flattening
