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
    x, y = task.pairs.x, task.pairs.y
    ends = np.unique([min(x[0], task.x.values[0]), max(x[-1], task.x.values[-1])])
    mean = y[0] + (y - y[0]).mean()
    flat, width = Curve(ends, np.full(ends.size, mean), "linear"), x[-1] - x[0]
    if width == 0:
        return Estimate(flat, warnings=(caveat("slope_unidentified"),))
    scaled = (x - x[0]) / width
    centred = scaled - scaled.mean()
    rise = centred @ (y - mean) / (centred @ centred)
    if rise < 0 if task.direction == "increasing" else rise > 0:
        return Estimate(flat, warnings=(caveat("slope_against_direction"),))
    with np.errstate(over="ignore", invalid="ignore"):
        values = mean + rise * ((ends - x[0]) / width - scaled.mean())
    if not np.abs(values).max() <= 10 * LARGEST:
        raise FitError("The pairs' line grows too large over the range of x. Check x's units.")
    return Estimate(Curve(ends, values, "linear"))
