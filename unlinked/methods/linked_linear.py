"""A straight line through the linked pairs alone."""

import numpy as np

from unlinked.arrays import LARGEST
from unlinked.curve import Curve
from unlinked.errors import FitError
from unlinked.methods.linked_isotonic import sorted_pairs
from unlinked.methods.task import Estimate, Task
from unlinked.result import Caveat

_NO_SLOPE = Caveat(
    code="slope_unidentified",
    message="All pairs have the same x, so they say nothing of the slope. The line is flat at "
    "their mean.",
)
_AGAINST = Caveat(
    code="slope_against_direction",
    message="The pairs slope against the direction, so the best line that follows it is flat at "
    "their mean. Check the direction.",
)


def estimate(task: Task) -> Estimate:
    """Fit the line of least squares that runs in the given direction, over all x in sight."""
    x, y = sorted_pairs(task)
    ends = np.unique([min(x[0], task.x.values[0]), max(x[-1], task.x.values[-1])])
    mean = y[0] + (y - y[0]).mean()
    flat, width = Curve(ends, np.full(ends.size, mean), "linear"), x[-1] - x[0]
    if width == 0:
        return Estimate(flat, warnings=(_NO_SLOPE,))
    scaled = (x - x[0]) / width
    centred = scaled - scaled.mean()
    rise = centred @ (y - mean) / (centred @ centred)
    if rise < 0 if task.terms.direction == "increasing" else rise > 0:
        return Estimate(flat, warnings=(_AGAINST,))
    with np.errstate(over="ignore", invalid="ignore"):
        values = mean + rise * ((ends - x[0]) / width - scaled.mean())
    if not np.abs(values).max() <= 10 * LARGEST:
        raise FitError("The pairs' line grows too large over the range of x. Check x's units.")
    return Estimate(Curve(ends, values, "linear"))
