"""Steps on the levels for laws with no usable curvature: the convex-concave procedure.

At fixed masses the contrast is a convex part, g, plus a concave one, the repulsion. With the
concave part replaced by its tangent the levels separate, and each goes where g's slope equals the
repulsion's. No such step raises the contrast. Without noise, one step is quantile matching.
"""

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.solver.contrast import Contrast, Measure

_CUTS = 30
_TILT = 1e-8


class Majoriser:
    """Finds where g takes given slopes, exactly even if that is at a kink."""

    def __init__(self, contrast: Contrast, grid: Floats) -> None:
        self._g = contrast.attraction
        values, reach = contrast.y.values, contrast.kernel.reach
        places = np.union1d(grid, [values[0] - reach, values[-1] + reach])
        jet = self._g(places)
        self._known = np.array([places, jet.value, np.maximum.accumulate(jet.slope)])

    def step(self, measure: Measure, least: float) -> Floats:
        """Return the next levels, to within `least` of the best gain."""
        here = measure.support.attraction
        # The tilt settles ties, which are common: g is straight between its kinks.
        wanted = here.slope - measure.slope - _TILT
        above = self._known[2, 1:-1].searchsorted(wanted) + 1
        low, high = self._known[:, above - 1], self._known[:, above]
        levels, best = measure.levels, here.value - wanted * measure.levels
        for _ in range(_CUTS):
            # Try where the tangents at the bracket's ends cross.
            width, rise, turn = high - low
            offset = np.minimum(np.maximum(high[2] * width - rise, 0.0) / (turn + 1e-300), width)
            places = low[0] + offset
            jet = self._g(places)
            found = jet.value - wanted * places
            levels, best = np.where(found < best, places, levels), np.minimum(found, best)
            floor = low[1] + low[2] * offset - wanted * places
            if measure.masses @ (best - floor) < least:
                break
            tried, rising = np.array([places, jet.value, jet.slope]), jet.slope > wanted
            low, high = np.where(rising, low, tried), np.where(rising, tried, high)
        return levels
