"""The estimator of Balabdaoui, Doss and Durot: the curve of least contrast, with a certificate."""

import numpy as np

from unlinked.curve import Staircase
from unlinked.methods.task import Estimate, Task
from unlinked.result import Caveat
from unlinked.samples import Sample
from unlinked.solver.active_set import ActiveSet
from unlinked.solver.certificate import lower_bound
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.objective import exact_contrast
from unlinked.solver.relaxation import Relaxation
from unlinked.solver.rounding import round_to_records

# A gap above this share of the contrast is explained in a warning.
_LOOSE = 0.1


def estimate(task: Task) -> Estimate:
    """Relax, certify, round to whole records, and finish with the paper's active set."""
    x, y, monitor, terms = task.ranked, task.y, task.monitor, task.terms
    sd, tolerance = task.law.spread, terms.solver.tolerance
    from_median = terms.solver.start == "median"
    contrast = Contrast(y, sd, task.law.kernel(y.size))
    grid = Grid(contrast)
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
        bound = lower_bound(contrast, point.measure, grid.points, 1e-3).value

    curve = Staircase(contrast.line.to_real(point.measure.levels), point.edges).trimmed()
    objective = exact_contrast(contrast, y, curve.levels, x.share_before(curve.edges))
    warnings: tuple[Caveat, ...] = ()
    if bound * sd < (1 - _LOOSE) * objective and monitor.outcome == "converged":
        crowded = curve.levels.size > 0.8 * grid.capacity(point.measure.levels)
        warnings = (_explain_gap(x, y, from_median=from_median, crowded=crowded),)
    return Estimate(task.curve(curve), objective, bound * sd, warnings)


def _explain_gap(x: Sample, y: Sample, *, from_median: bool, crowded: bool) -> Caveat:
    if from_median:
        cause = "Without the relaxation the bound is weak. Leave solver.start at its default."
    elif crowded:
        cause = "The noise is so small or so sharp that the best curve has more steps than fit."
    elif x.size < x.n:
        cause = "Tied values of X must share a level, and the bound does not assume that."
    elif x.size < max(y.n, 100):
        cause = "Each record of X takes one level whole, and the bound does not assume that."
    else:
        cause = "Closing the gap would take far longer than the fit."
    return Caveat(
        code="loose_bound",
        message="The lower bound is true but loose, which does not mean that the fit failed. "
        + cause,
    )
