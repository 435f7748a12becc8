"""Slawski and Sen's route: Kiefer and Wolfowitz's mixture estimate, then quantile matching."""

import numpy as np

import unlinked.methods.quantile as quantile
from unlinked.data.arrays import Floats
from unlinked.methods.task import Estimate, Task
from unlinked.methods.unmixing.mixture import (
    FINEST_TOLERANCE,
    Mixture,
    band_solver,
    record,
    step_length,
)


def estimate(task: Task) -> Estimate:
    """Hand out to X the law of m(X) under which the binned Y is most likely."""
    if task.noise.spread == 0:
        return quantile.estimate(task)
    mixture = Mixture(task.y, task.law)
    return mixture.estimate(task, likeliest_masses(mixture, task))


def likeliest_masses(mixture: Mixture, task: Task) -> Floats:
    """Maximise sum w log(A p) - sum p over p >= 0, by a primal-dual interior-point method.

    The maximiser sums to 1. With r = w / A p, the mean log-likelihood of any p that sums to 1 is
    within max(A' r) - 1 of the best, and the search ends when that is within the tolerance.
    """
    tolerance = max(task.solver.tolerance, FINEST_TOLERANCE)
    seen = mixture.observed > 0
    observed = mixture.observed[seen]

    def gather(values: Floats) -> Floats:
        return mixture.gather(by_cell(values))

    def by_cell(values: Floats) -> Floats:
        spread = np.zeros(seen.size)
        spread[seen] = values
        return spread

    masses = mixture.start()
    slack = 1 / (mixture.size * masses)
    ratios = observed / mixture.blur(masses)[seen]
    task.monitor.enter("interior_point")
    while True:
        record(task, masses)
        fitted = mixture.blur(masses)[seen]
        pull = gather(observed / fitted)
        if pull.max() * masses.sum() - 1 <= tolerance or task.monitor.stopped():
            return masses / float(masses.sum())
        band = mixture.normal_band(by_cell(ratios / fitted))
        band[:, 0] += slack / masses
        solve = band_solver(band)

        # Mehrotra's rule: how far a step toward a zero gap gets sets the gap to aim for.
        move = solve(pull - 1)
        slack_move = -slack * (1 + move / masses)
        length = min(step_length(masses, move), step_length(slack, slack_move))
        gap = masses @ slack
        reached = (masses + length * move) @ (slack + length * slack_move)
        aim = max(float(gap * (reached / gap) ** 2), tolerance / 100) / mixture.size
        products = aim - length * move * slack_move

        move = solve(pull - 1 + products / masses)
        slack_move = (products - slack * move) / masses - slack
        ratio_move = (observed - ratios * mixture.blur(move)[seen]) / fitted - ratios
        length = min(
            step_length(masses, move),
            step_length(slack, slack_move),
            step_length(ratios, ratio_move),
        )
        masses = masses + length * move
        slack = slack + length * slack_move
        ratios = ratios + length * ratio_move
