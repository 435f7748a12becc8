"""The least-squares slope that linked records would give, and Fréchet's bounds on it."""

import math
from dataclasses import replace

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import Quantiles, in_order, spans
from unlinked.joint.cells import leaves
from unlinked.joint.model import JointModel
from unlinked.joint.records import Side

# Sorted samples of this size are close enough to their populations to bound a slope.
_BOUNDING = 50


class Slope:
    """In standard units the slope is the correlation. `unit` turns it into those of the data."""

    def __init__(self, model: JointModel) -> None:
        self._model, records = model, model.records
        values = records.x.values - records.x.values[0]
        values = (values - records.x.mean(values)) / (values[-1] or 1.0)
        spread = math.sqrt(records.x.mean(values**2))
        self._x = replace(records.x, values=values / (spread or 1.0))
        self.unit = records.unit / (spread * float(np.ptp(records.x.values))) if spread else 0.0
        at, masses = records.by_bin(self._x.values), records.bins.masses
        self.loads: Floats = masses * at / (masses @ at**2 or 1.0)
        """The weights that turn the bins' means into the slope."""

    def bounds(self) -> tuple[float, float]:
        """Use the finest cells if the files hold the same units, and otherwise large ones."""
        x, y, cells = self._x, self._model.records.y, self._model.cells
        if cells.overlap > 1 - 1e-9 and np.allclose(np.sort(x.weights), np.sort(y.weights)):
            return _frechet(x, y, cells.leaves)
        large = leaves(cells.levels, x, y, _BOUNDING)
        low, high = _frechet(x, y, large)
        # Each side's variance is a sample's too, and the more so the heavier its tails.
        error = math.sqrt(sum((1 + side.mean(side.values**4) / 4) / side.size for side in (x, y)))
        # Sorting two samples loses about one record's covariance in each cell, at each end.
        flattening = (high - low) * (int(large.max()) + 1) / min(x.size, y.size)
        return low - 2.6 * error - flattening, high + 2.6 * error + flattening

    def widest(self) -> float:
        """Return the width of the bounds without any cells."""
        y, cuts = self._model.records.y, np.append(0, self._model.records.bins.masses.cumsum())
        areas = np.append(0, y.weights * y.values).cumsum(), np.append(0, y.weights).cumsum()
        rising, falling = (np.interp(at * y.values.size, *areas[::-1]) for at in (cuts, 1 - cuts))
        return float(self.loads @ (np.diff(rising + falling) / np.diff(cuts))) / y.values.size


def _frechet(x: Side, y: Side, cells: Indices) -> tuple[float, float]:
    """Sort both sides within cells, in opposite ways and in the same way."""
    n = x.values.size
    rows, of_y = in_order(cells[:n]), Quantiles.of(cells[n:], y.weights)
    within, loads = cells[rows], (x.weights * x.values)[rows] / n
    low, high = spans(within, x.weights[rows])
    least, most = (
        float(loads @ of_y.mean_between(within, np.array(ends), y.values)[0])
        for ends in ((1 - high, 1 - low), (low, high))
    )
    return least, most
