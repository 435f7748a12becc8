"""The estimator of Balabdaoui, Doss and Durot: the curve of least contrast, with a certificate."""

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.curve import Staircase
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample
from unlinked.methods.task import Estimate, Task
from unlinked.solver.active_set import ActiveSet
from unlinked.solver.certificate import lower_bound
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.objective import exact_contrast, plain_distance
from unlinked.solver.relaxation import Relaxation
from unlinked.solver.rounding import round_to_records

# A gap above this share of the contrast is explained in a warning.
_LOOSE = 0.1


def estimate(task: Task) -> Estimate:
    """Relax, certify, round to whole records, and finish with the paper's active set."""
    x, y, monitor = task.ranked, task.y, task.monitor
    sd, tolerance = task.noise.spread, task.solver.tolerance
    if sd == 0:
        return _without_noise(task)
    from_median = task.solver.start == "median"
    contrast = Contrast(y, sd, task.law.kernel(y.size))
    grid = Grid(contrast, tolerance)
    search = ActiveSet(contrast, x, grid, tolerance, monitor)
    if from_median:
        start, bound = Staircase(np.zeros(1), np.array([0, x.size])), 0.0
    else:
        monitor.enter("relaxation")
        relaxed, bound = Relaxation(contrast, grid, tolerance, monitor).run()
        shares = contrast.line.reopened(relaxed.levels, relaxed.shares)
        start = round_to_records(relaxed.levels, shares, x, grid.capacity(relaxed.levels))

    monitor.enter("active_set")
    point = search.at(start.levels, start.edges)
    search.record("start" if from_median else "round", point)
    point = search.run(point, one_split=from_median)
    if from_median:
        bound = lower_bound(contrast, point.measure, grid, 1e-3).value

    curve = Staircase(contrast.line.to_real(point.measure.levels), point.edges).trimmed()
    objective = exact_contrast(contrast, y, curve.levels, x.share_before(curve.edges))
    warnings: tuple[Caveat, ...] = ()
    if bound * sd < (1 - _LOOSE) * objective and monitor.outcome == "converged":
        warnings = (_explain_gap(x, y, grid, from_median=from_median),)
    error = contrast.attraction.likely_error + contrast.kernel.bound_error(
        point.measure.levels, point.measure.shares
    )
    if error * sd > _LOOSE * objective:
        warnings += (caveat("noise_too_sharp"),)
    return Estimate(task.curve(curve), objective, bound * sd, warnings)


def _without_noise(task: Task) -> Estimate:
    """Match quantiles. That is exactly the best curve, so its contrast is the bound."""
    shares = task.ranked.shares_in(slice(0, task.x.size))
    levels = task.y.quantiles((shares[1:] + shares[:-1]) / 2)
    curve = task.curve(Staircase(levels, np.arange(shares.size)))
    best = plain_distance(task.y, levels, shares)
    return Estimate(curve, lower_bound=best * (1 - 1e-12))


def _explain_gap(x: Sample, y: Sample, grid: Grid, *, from_median: bool) -> Caveat:
    if from_median:
        cause = "median_start"
    elif grid.crowded and grid.effort < 1:
        cause = "tolerance"
    elif grid.crowded:
        cause = "sharp_noise"
    elif x.size < x.unrepeated:
        cause = "ties"
    elif x.size < max(y.unrepeated, 100):
        cause = "few_records"
    else:
        cause = "time"
    return caveat(f"loose_bound/{cause}")
