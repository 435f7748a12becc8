"""Quantile matching: the sorted Y, handed to the sorted X. It ignores the noise."""

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve, Staircase
from unlinked.data.samples import Sample
from unlinked.methods.task import Estimate, Task

# Shares this close are one share, reached by two different sums.
_SAME_SHARE = 1e-12


def estimate(task: Task) -> Estimate:
    """Give each value of X the quantile of Y at the middle of its own share."""
    return Estimate(hand_out(task, matched(task.y, middles(task.ranked))))


def middles(x: Sample) -> Floats:
    """Return the share of the weight at the middle of each distinct value."""
    shares = x.shares_in(slice(0, x.size))
    return (shares[:-1] + shares[1:]) / 2


def matched(law: Sample, shares: Floats) -> Floats:
    """Return the quantiles. Where two values meet it is their mean, as in an even median."""
    below = law.quantiles(np.maximum(shares - _SAME_SHARE, 0.0))
    return (below + law.quantiles(shares + _SAME_SHARE)) / 2


def hand_out(task: Task, levels: Floats) -> Curve:
    """Return the curve that gives these levels, one each, to the values of `task.ranked`."""
    return task.curve(Staircase(np.sort(levels), np.arange(levels.size + 1)))
