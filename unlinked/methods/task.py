"""What a method is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module

import numpy as np

from unlinked.curve import Curve, Staircase
from unlinked.monitor import Monitor
from unlinked.noise import Law
from unlinked.result import Caveat, Shape
from unlinked.samples import Sample
from unlinked.spec import Pairs, Solver, Terms


@dataclass(frozen=True)
class Task:
    """One curve to fit."""

    x: Sample
    y: Sample
    law: Law
    """The noise as used: estimated if need be, and centred."""
    terms: Terms
    pairs: Pairs | None
    """Sorted by x, then by y."""
    monitor: Monitor
    warnings: tuple[Caveat, ...] = ()
    """What came to light while the task was prepared."""
    law_doubt: float = 0.0
    """The relative standard error of the noise's sd, if that was estimated."""

    @cached_property
    def ranked(self) -> Sample:
        """X, counted in the direction in which the curve rises."""
        return self.x if self.terms.direction == "increasing" else self.x.mirrored()

    def curve(self, stairs: Staircase) -> Curve:
        """Turn levels that are handed out to `ranked` into a curve of at most 5,000 knots."""
        return stairs.pooled(self.ranked).curve(self.ranked)

    def quick(self) -> "Task":
        """Return the same task at a loose tolerance, for a fit that only serves another."""
        terms = self.terms.model_copy(update={"solver": Solver(tolerance=1e-3)})
        return replace(self, terms=terms)

    def random(self) -> np.random.Generator:
        """Return a generator at the start of the spec's seed."""
        return np.random.default_rng(self.terms.seed)


@dataclass(frozen=True)
class Estimate:
    """A method's curve, and what the method has to say of it."""

    curve: Curve
    objective: float | None = None
    """The curve's contrast, if the method has it at hand. Otherwise it is computed."""
    lower_bound: float | None = None
    warnings: tuple[Caveat, ...] = ()
    shape: Shape | None = None


def solve(task: Task) -> Estimate:
    """Run the task's method."""
    estimate: Estimate = import_module(f"unlinked.methods.{task.terms.method}").estimate(task)
    return estimate
