"""Isotonic regression on the linked pairs alone."""

import numpy as np
import scipy

from unlinked.data.arrays import run_starts
from unlinked.data.curve import Staircase
from unlinked.data.samples import Sample, kish_weights
from unlinked.methods.task import Estimate, Task


def estimate(task: Task) -> Estimate:
    """Fit the monotone curve of least squares. Its knots are values of the pairs' x."""
    assert task.pairs is not None, "the spec refuses a linked method without pairs"
    x, y = task.pairs.x, task.pairs.y
    starts, weights = run_starts(x), kish_weights(task.pairs.weights, x.size)
    counts = np.add.reduceat(weights, starts)
    means, ranked = np.add.reduceat(weights * y, starts) / counts, Sample.of(x, weights)
    if task.direction == "decreasing":
        means, counts, ranked = means[::-1], counts[::-1], ranked.mirrored()
    stairs = Staircase(
        scipy.optimize.isotonic_regression(means, weights=counts).x, np.arange(starts.size + 1)
    )
    return Estimate(stairs.pooled(ranked).curve(ranked))
