"""The grid to which a sample was rounded, as far as it shows in a noisy histogram."""

import math
from typing import NamedTuple

import numpy as np

from unlinked.data.arrays import Floats, Indices

# The quantiles that `find_grid` needs.
SPAN = np.array([0.01, 0.5, 0.99])
# The numbers of steps that are tried between the outer two.
_CYCLES = np.arange(3, 160, 0.1)


class Grid(NamedTuple):
    """Evenly spaced values."""

    origin: float
    step: float
    exact: bool = False
    """Whether they are the multiples of a round number, such as 0.1 or 500."""

    def snapped(self, values: Floats, edges: Floats, bins: Indices) -> Floats:
        """Move each value to the nearest point in its bin, or to the nearest of all."""
        places = np.ceil((edges - self.origin) / self.step - (1e-9 if self.exact else 0.05))
        first, last = places[:-1][bins], places[1:][bins] - 1
        nearest = np.rint((values - self.origin) / self.step)
        steps = np.where(first <= last, nearest.clip(first, last), nearest)
        # 3 / 10 is the number that a file's 0.3 is read as, and 3 * 0.1 is not.
        fine = self.exact and self.step < 1
        points = steps / np.rint(1 / self.step) if fine else self.origin + steps * self.step
        beyond = edges[1:][bins] == edges[:-1][bins]
        return np.where(beyond, values, points.clip(edges[0], edges[-1]))


def find_grid(edges: Floats, counts: Floats, scale: float, span: Floats) -> Grid | None:
    """Find the coarsest grid that holds the records, from the period of the counts."""
    low, centre, high = span.tolist()
    if not low < high:
        return None
    inner = (edges[1:] > low) & (edges[:-1] <= high)
    widths, middles = np.diff(edges)[inner], (edges[1:] + edges[:-1])[inner] / 2
    counts = counts[inner]

    def holds(grid: Grid, slack: float) -> bool:
        """Tell whether the bins that have no point of the grid have no more than noise."""
        turns = (middles - grid.origin) / grid.step
        between = np.abs(turns - np.rint(turns)) > widths / grid.step / 2 + slack
        noise = 3 * scale * math.sqrt(2 * between.sum())
        return bool(between.sum() >= 4 and counts[between].sum() < noise + 0.005 * counts.sum())

    steps = (high - low) / _CYCLES
    # A bin that is wider than the step says nothing of where its records lie.
    sharpness = (1 - widths / steps[:, None]).clip(0)
    waves = (sharpness * np.exp(2j * np.pi * (middles - centre) / steps[:, None])) @ counts
    strength = np.abs(waves)
    chance = np.sqrt(sharpness**2 @ (counts.clip(0) + 2 * scale**2))
    peaks = (strength > np.roll(strength, 1)) & (strength >= np.roll(strength, -1))
    for at in np.flatnonzero(peaks & (strength > np.maximum(0.6 * sharpness @ counts, 4 * chance))):
        step = float(steps[at])
        found = Grid(centre + step * float(np.angle(waves[at])) / math.tau, step)
        if holds(found, 0.2):
            rounds = np.array([1, 2, 2.5, 5, 10]) * 10.0 ** math.floor(math.log10(step))
            exact = Grid(0.0, float(rounds[np.abs(rounds - step).argmin()]), exact=True)
            return exact if abs(exact.step / step - 1) < 0.05 and holds(exact, 1e-6) else found
    return None
