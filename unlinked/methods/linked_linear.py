"""A straight line through the linked pairs alone."""

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import LARGEST
from unlinked.data.curve import Curve
from unlinked.errors import FitError
from unlinked.methods.task import Estimate, Task


def estimate(task: Task) -> Estimate:
    """Fit the line of least squares that runs in the given direction, over all x in sight."""
    assert task.pairs is not None, "the spec refuses a linked method without pairs"
    x, y, weights = task.pairs.x, task.pairs.y, task.pairs.weights
    ends = np.unique([min(x[0], task.x.values[0]), max(x[-1], task.x.values[-1])])
    mean = y[0] + np.average(y - y[0], weights=weights)
    flat, width = Curve(ends, np.full(ends.size, mean), "linear"), x[-1] - x[0]
    if width == 0:
        return Estimate(flat, warnings=(caveat("slope_unidentified"),))
    scaled = (x - x[0]) / width
    middle = np.average(scaled, weights=weights)
    weighted = (scaled - middle) * (1.0 if weights is None else weights)
    rise = weighted @ (y - mean) / (weighted @ (scaled - middle))
    if rise < 0 if task.direction == "increasing" else rise > 0:
        return Estimate(flat, warnings=(caveat("slope_against_direction"),))
    with np.errstate(over="ignore", invalid="ignore"):
        values = mean + rise * ((ends - x[0]) / width - middle)
    if not np.abs(values).max() <= 10 * LARGEST:
        raise FitError("The pairs' line grows too large over the range of x. Check x's units.")
    return Estimate(Curve(ends, values, "linear"))
