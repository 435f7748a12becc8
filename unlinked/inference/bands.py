"""Pointwise bands for the true curve.

A bootstrap around a staircase does not cover: its replicates inherit the staircase's own steps.
Here each replicate starts from a curve that might be the true one, drawn from `adaptive`'s
candidates, simulates Y from it under the design, and is refitted by minimum contrast. The draws
carry what the data say of the curve; the refits add the staircases that they cannot rule out.
"""

import math
from dataclasses import replace

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.data.options import Bands
from unlinked.data.samples import Sample
from unlinked.methods import min_contrast
from unlinked.methods.adaptive.ensemble import fit_ensemble
from unlinked.methods.task import Task
from unlinked.noise import Gaussian, Laplace, Law, Sized
from unlinked.solver.monitor import Monitor

POINTS = 200
# Larger samples are simulated at this size, which can only widen the band.
_LARGEST = 200_000
# An extreme value is a floor or a ceiling if it has this many records, and this share of them.
# Chance ties, and the classes of a study under the default rules, seldom reach both.
_PILE, _PILE_SHARE = 20, 0.05


def band_around(task: Task, curve: Curve, asked: Bands) -> tuple[Curve, Curve] | None:
    """Return the band's lower and upper edge, or None if the time runs out. It holds `curve`."""
    x, rng = task.x, task.random()
    at = x.values
    if x.size > POINTS:
        at = np.unique(
            x.quantiles(
                (1 - np.cos(np.linspace(0, np.pi, POINTS))) / 4 + np.linspace(0, 0.5, POINTS)
            )
        )
    if task.monitor.out_of_time():
        return None
    task.monitor.enter("bands")
    ensemble = fit_ensemble(task, Monitor(1000)) if task.y.size > 1 else None
    refit = replace(task.quick(), pairs=None)
    edges = np.array([0, x.size]) if ensemble is None else ensemble.edges
    shares = task.ranked.share_before(edges)
    refits = np.empty((asked.replicates, at.size))
    for done, row in enumerate(refits):
        if task.monitor.out_of_time():
            return None
        task.monitor.count(done, asked.replicates)
        law = _stand_in(task.noise, rng)
        levels = task.y.values if ensemble is None else ensemble.draw(rng)
        signal = _signal(task, levels, shares, rng)
        y = Sample.of(signal + law.draw(rng, signal.size))
        # An estimated noise is as far from the truth as a refit's is from the one simulated.
        law = law.scaled(math.exp(task.noise_sd_error * rng.standard_normal()))
        row[:] = min_contrast.estimate(replace(refit, y=y, noise=law, monitor=Monitor(100))).curve(
            at
        )
    tail = (1 - asked.level) / 2
    lower, upper = np.quantile(refits, [tail, 1 - tail], axis=0, method="weibull")
    return (
        Curve(at, np.minimum(lower, curve(at)), "linear"),
        Curve(at, np.maximum(upper, curve(at)), "linear"),
    )


def possible_range(y: Sample) -> tuple[float, float]:
    """Return the limits that Y shows itself to have, and which its conditional mean cannot pass.

    The sample's extremes are no such limits: a steep curve often ends beyond them.
    """
    low, high = float(y.values[0]), float(y.values[-1])
    floor = 0.0 if low >= 0 else -math.inf
    ceiling = 1.0 if low >= 0 and high <= 1 else math.inf
    # A single value could be either end.
    if y.size == 1:
        return floor, ceiling
    lowest, _, highest = np.diff(y.records_before(np.array([0, 1, y.size - 1, y.size])))
    pile = max(_PILE * y.n / y.unrepeated, _PILE_SHARE * y.n)
    return low if lowest >= pile else floor, high if highest >= pile else ceiling


def _stand_in(noise: Sized, rng: np.random.Generator) -> Law:
    """Return a law to simulate from. The doubt about an unknown shape is in the curves drawn."""
    return noise.law or (Gaussian if rng.random() < 0.5 else Laplace)(sd=noise.spread)


def _signal(task: Task, levels: Floats, shares: Floats, rng: np.random.Generator) -> Floats:
    """Return m(X) for the units behind a new sample of Y."""
    n = int(min(max(round(task.y.effective_n), 2), _LARGEST))
    if task.design == "shuffled":
        return levels[shares[1:-1].searchsorted((np.arange(n) + 0.5) / n)]
    # X is a sample of the population too, so the population's own masses are drawn first.
    masses = rng.gamma(np.diff(shares) * task.x.effective_n) + 1e-300
    return levels.repeat(rng.multinomial(n, masses / masses.sum()))
