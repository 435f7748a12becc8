"""Warnings that the model itself does not suit the data."""

import math
from collections.abc import Iterator

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats
from unlinked.data.output import Caveat
from unlinked.data.samples import kish_weights
from unlinked.methods.irregular import rounding_step
from unlinked.methods.task import Estimate, Task
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.monitor import Monitor
from unlinked.solver.relaxation import Relaxation

# The least contrast may be this many times the true curve's expected one, under a law with a
# density and under one without. benchmarks/accuracy/coverage.py measures the false alarms.
_SMOOTH, _ATOMIC = 2.5, 6.0
# A signal is weak below this share of the noise's variance, or within two standard errors of none.
_WEAK = 0.1
# Even a good unlinked curve has errors of its own, of up to about this share of the noise's sd.
_CURVE_ERROR = 0.7
# For a noise of unknown shape: midway between the Gaussian's and the Laplace's.
_USUAL_KURTOSIS = 4.5
# Y is called skewed if this much of its skewness, and two standard errors, is not the noise's.
_SKEWED = 0.5


def check_adequacy(task: Task, estimate: Estimate, y_sd: float, blur: float) -> Iterator[Caveat]:
    """Warn of a law that cannot have made Y, of a weak signal, and of pairs far from the curve.

    `blur` is the contrast that summarising Y is expected to add.
    """
    noise = task.noise
    if noise.spread == 0:
        return
    kurtosis = float(noise.standard_moments(4)[4]) if noise.law else _USUAL_KURTOSIS
    if noise.law and _incompatible(task, estimate, blur):
        yield caveat("noise_incompatible/" + _fault(task, y_sd))
    signal = (y_sd / noise.spread) ** 2 - 1 if y_sd < 1e3 * noise.spread else math.inf
    error = math.hypot(
        math.sqrt(max(kurtosis - 1, 0) / task.y.effective_n), 2 * task.noise_sd_error
    )
    if 0 <= signal < max(_WEAK, min(2 * error, 1.0)):
        yield caveat("weak_signal")
    if task.pairs is not None and _pairs_stray(task, estimate, kurtosis):
        yield caveat("pairs_contradict_curve")


def _fault(task: Task, y_sd: float) -> str:
    """Say why a law cannot have made Y.

    Y alone rules out only an sd above its own: any smaller one fits under some other shape.
    """
    y, ratio = task.y, task.noise.spread / y_sd if y_sd else math.inf
    if ratio > 1:
        return "too_large"
    masses = y.masses()
    scores = (y.values - masses @ y.values) / y_sd
    left = float(masses @ scores**3 - task.noise.standard_moments(3)[3] * ratio**3)
    return "skewed" if abs(left) > max(_SKEWED, 2 * math.sqrt(6 / y.effective_n)) else "shape"


def _incompatible(task: Task, estimate: Estimate, blur: float) -> bool:
    """Compare the least contrast of any curve with what the true curve's would be.

    Given the units behind Y, the true curve's expected contrast is E|e - e'| / 2n, whatever the
    curve and the design. A bound on the least contrast is used, so a poor fit raises no alarm.
    """
    y, law, bound = task.y, task.law, estimate.lower_bound
    # E|e - e'| / 2 is the integral of Phi (1 - Phi).
    grid = np.linspace(*law.bounds, 2001) * law.spread
    below = law.cdf(grid)
    expected = float(below @ (1 - below)) * (grid[1] - grid[0])
    allowed = (_SMOOTH if law.bounded else _ATOMIC) * expected
    allowed *= 1 / y.effective_n + 2 * task.noise_sd_error**2
    allowed += _SMOOTH * blur
    if law.bounded and (grain := rounding_step(y, law)):
        # Rounding Y adds a sawtooth to its CDF, which is no fault of the noise's law.
        allowed += float(y.masses() @ y.masses()) * grain / 8
    if bound is None or task.solver.start == "median":
        if estimate.objective is not None and estimate.objective <= allowed:
            return False
        contrast = Contrast(y, law.spread, law.kernel(y.size))
        bound = Relaxation(contrast, Grid(contrast, 1e-3), 1e-3, Monitor(20)).run()[1] * law.spread
    return bool(bound > allowed)


def _pairs_stray(task: Task, estimate: Estimate, kurtosis: float) -> bool:
    assert task.pairs is not None
    scale = np.hypot(task.noise.spread, _sampling_error(task, task.pairs.x))
    residuals = np.clip((task.pairs.y - estimate.curve(task.pairs.x)) / scale, -1e6, 1e6)
    weights = kish_weights(task.pairs.weights, residuals.size)
    n, usual = float(weights.sum()), 1 + _CURVE_ERROR**2
    spread = float(weights @ residuals**2) / n > usual * (
        1 + 3 * math.sqrt(max(kurtosis - 1, 2) / n)
    )
    return spread or abs(float(weights @ residuals) / n) > _CURVE_ERROR / 2 + 3 * math.sqrt(
        usual / n
    )


def _sampling_error(task: Task, at: Floats) -> Floats:
    """Return how far any curve may be off at these x, as their ranks among the Y are in doubt."""
    x, y = task.x, task.y
    low, high = (x.share_before(x.values.searchsorted(at, side)) for side in ("left", "right"))
    ranks = (low + high) / 2 if task.direction == "increasing" else 1 - (low + high) / 2
    doubt = np.full(at.size, 1 / x.unrepeated)
    if task.design == "independent":
        # The errors of neighbours go together, so more than one standard error is allowed.
        doubt += 1.5 * np.sqrt(ranks * (1 - ranks) * (1 / x.effective_n + 1 / y.effective_n))
    above, below = (y.quantiles((ranks + sign * doubt).clip(0, 1)) for sign in (1, -1))
    return (above - below) / 2
