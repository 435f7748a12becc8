"""An average of monotone splines and staircases, weighted by how well each explains Y.

The contrast sees only X's ranks, and its minimiser is a staircase whatever the truth. This method
also uses X's values, and prefers the simplest curves that fit.
`ensemble.fit_ensemble` lists its steps.
"""

import numpy as np

from unlinked.data.curve import Curve, Staircase
from unlinked.data.output import Shape
from unlinked.methods.adaptive.ensemble import Ensemble, fit_ensemble
from unlinked.methods.task import Estimate, Task


def estimate(task: Task) -> Estimate:
    """Fit the candidates and average them."""
    if task.y.size == 1:
        flat = Staircase(task.y.values, np.array([0, task.x.size]))
        return Estimate(task.curve(flat), shape=Shape(favoured="flat", weights={"flat": 1.0}))
    task.monitor.enter("candidates")
    ensemble = fit_ensemble(task, task.monitor)
    weights = ensemble.shape_weights()
    doubt = ensemble.candidates.free_shape_weight() if ensemble.data.shapes.declared else None
    shape = Shape(favoured=next(iter(weights)), weights=weights, noise_doubt=doubt)
    return Estimate(curve_of(task, ensemble), shape=shape)


def curve_of(task: Task, ensemble: Ensemble) -> Curve:
    """Join the levels by lines if each is one value's; many values share a step."""
    levels = ensemble.levels()
    if levels.size < task.x.size:
        return task.curve(Staircase(levels, ensemble.edges))
    if task.direction == "decreasing":
        levels = levels[::-1]
    bends = np.ones(levels.size, dtype=bool)
    bends[1:-1] = levels[2:] != levels[:-2]
    return Curve(task.x.values[bends], levels[bends], "linear")
