"""The estimator of Balabdaoui, Doss and Durot: the curve of least contrast, with a certificate."""

import numpy as np

from unlinked.curve import Estimate, Staircase
from unlinked.monitor import Monitor
from unlinked.samples import Sample
from unlinked.solver.active_set import ActiveSet
from unlinked.solver.certificate import lower_bound
from unlinked.solver.contrast import Contrast
from unlinked.solver.grid import Grid
from unlinked.solver.objective import exact_contrast, is_accurate
from unlinked.solver.relaxation import Relaxation
from unlinked.solver.rounding import round_mixing, round_nearest
from unlinked.spec import Terms
import os

MODE = os.environ.get("MODE", "n")


def estimate(x: Sample, y: Sample, terms: Terms, monitor: Monitor) -> Estimate:
    """Relax, certify, round to whole records, and finish with the paper's active set."""
    law, tolerance = terms.noise, terms.solver.tolerance
    contrast = Contrast(y, law.spread, law.kernel())
    grid = Grid(contrast)
    search = ActiveSet(contrast, x, grid, tolerance, monitor)
    if terms.solver.start == "median":
        monitor.enter("active_set")
        point = search.at(np.zeros(1), np.array([0, x.size]))
        search.record("start", point)
        point = search.run(point, one_split=True)
        monitor.enter("certificate")
        bound = lower_bound(contrast, point.measure, grid.points, 1e-3).value
    else:
        monitor.enter("relaxation")
        relaxed, bound = Relaxation(contrast, grid, tolerance, monitor).run()
        monitor.enter("active_set")
        stairs = round_nearest(relaxed, x) if MODE == "n" else round_mixing(relaxed, x, 4.0)
        point = search.at(stairs.levels, stairs.edges)
        search.record("round", point)
        point = search.run(point, one_split=False)
    levels = contrast.line.to_real(point.measure.levels)
    if is_accurate(contrast, point.objective):
        objective = point.objective * law.spread
    else:
        objective = exact_contrast(contrast, y, levels, point.measure.shares)
    return Estimate(Staircase(levels, point.edges), objective, bound * law.spread)
