"""The simulation of the paper's section 8.1: its curves, its draws and its measure of error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import unlinked
from unlinked.data.arrays import Floats
from unlinked.methods import METHODS, Method
from unlinked.noise import Gaussian, Laplace, Law
from unlinked.result import Fit

CURVES: dict[str, Callable[[Floats], Floats]] = {
    "lin": lambda x: x,
    "const": np.zeros_like,
    "step2": lambda x: np.where(x < 5, 2.0, 8.0),
    "step3": lambda x: 5.0 * np.digitize(x, [10 / 3, 20 / 3]),
    "power": lambda x: np.sign(x - 5) * (x - 5) ** 4 / 120,
}
NOISES: dict[str, Law] = {"Laplace": Laplace(sd=1.0), "Gaussian": Gaussian(sd=1.0)}


class Draw(NamedTuple):
    """Linked records. An unlinked method sorts each sample, so there is no need to shuffle."""

    x: Floats
    y: Floats
    truth: Floats

    def fit(self, method: Method, law: Law) -> Fit:
        """Fit by any method. A linked one gets every record as a pair."""
        pairs = {"x": self.x, "y": self.y} if METHODS[method].needs_pairs else None
        return unlinked.fit(self.x, self.y, law, method=method, pairs=pairs)

    def error(self, fit: Fit) -> float:
        """Return the mean squared error of a fit over these values of X."""
        return float(np.mean((fit.predict(self.x) - self.truth) ** 2))


def draw(curve: Callable[[Floats], Floats], law: Law, n: int, rng: np.random.Generator) -> Draw:
    """Draw n units with X uniform on [0, 10]."""
    x = rng.uniform(0, 10, n)
    truth = curve(x)
    return Draw(x, truth + law.draw(rng, n), truth)
