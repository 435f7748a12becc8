"""Quantile matching, shrunk toward the mean until its variance is Y's less the noise's."""

import math

import numpy as np

from unlinked.methods.quantile import hand_out, matched, middles
from unlinked.methods.task import Estimate, Task


def estimate(task: Task) -> Estimate:
    """Shrink by sqrt(1 - sd^2 / var Y), which is right if m(X) and the noise are Gaussian."""
    y, masses = task.y, task.y.masses()
    mean = y.median + float(masses @ (y.values - y.median))
    y_sd = math.sqrt(masses @ (y.values - mean) ** 2)
    levels = matched(y, middles(task.ranked))
    if task.noise.spread >= y_sd:
        return Estimate(hand_out(task, np.full_like(levels, mean)))
    noise_share = (task.noise.spread / y_sd) ** 2
    # One less the factor, in a form that stays exact when a wild value makes the mean huge.
    pull = noise_share / (1 + math.sqrt(1 - noise_share))
    return Estimate(hand_out(task, levels - pull * (levels - mean)))
