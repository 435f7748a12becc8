"""What a method is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unlinked.data.curve import Curve, Staircase
from unlinked.data.linked import Bounds, Evidence, Interval
from unlinked.data.options import Bands, Design, Direction, Pairs, Solver
from unlinked.data.output import Caveat, Shape
from unlinked.data.samples import Sample
from unlinked.estimands.curve import MeanCurve
from unlinked.evidence.histogram import Histogram
from unlinked.noise import Law, Sized
from unlinked.solver.monitor import Monitor


@dataclass(frozen=True)
class Task:
    """One curve to fit."""

    x: Sample
    y: Sample
    noise: Sized
    """The noise as used: estimated if need be, and centred."""
    monitor: Monitor
    direction: Direction = "increasing"
    design: Design = "independent"
    solver: Solver = field(default_factory=Solver)
    seed: int = 0
    pairs: Pairs | None = None
    """Sorted by x, then by y, so that no sum depends on the order of their rows."""
    warnings: tuple[Caveat, ...] = ()
    """What came to light while the task was prepared."""
    noise_sd_error: float = 0.0
    """The relative standard error of the noise's sd, if that was estimated."""
    histograms: Mapping[str, Histogram] = field(default_factory=dict)
    """For a side that came as a summary, the noisy counts that its sample was rebuilt from."""
    mean: MeanCurve | None = None
    """The joint model's, for a method that learns."""

    @property
    def noise_learnt(self) -> bool:
        """Whether the noise is what the joint model leaves, and was not declared."""
        return self.mean is not None and self.mean.model.declared.noise_sd is None

    @property
    def law(self) -> Law:
        """The noise's distribution, for a method whose row in the table demands one."""
        assert self.noise.law is not None
        return self.noise.law

    @cached_property
    def ranked(self) -> Sample:
        """X, counted in the direction in which the curve rises."""
        return self.x if self.direction == "increasing" else self.x.mirrored()

    def curve(self, stairs: Staircase) -> Curve:
        """Turn levels that are handed out to `ranked` into a curve of at most 5,000 knots."""
        return stairs.pooled(self.ranked).curve(self.ranked)

    def scaled(self, factor: float) -> "Task":
        """Return a side task, in which the direction and a multiple of the noise are declared."""
        task = replace(self, noise=self.noise.scaled(factor), monitor=self.monitor.silent())
        if not self.mean:
            return task
        model, sign = self.mean.model, self.mean.model.posterior.sign
        declared = model.declared._replace(sign=sign, noise_sd=task.noise.spread)
        model = replace(model, declared=declared, stopped=task.monitor.stopped)
        return replace(task, mean=MeanCurve(model))

    def quick(self) -> "Task":
        """Return the same task at a loose tolerance, for a fit that only serves another."""
        return replace(self, solver=Solver(tolerance=1e-3))

    def random(self) -> np.random.Generator:
        """Return a generator at the start of the spec's seed."""
        return np.random.default_rng(self.seed)


class Linked(NamedTuple):
    """What a method says of the regression that linked records would give."""

    slope: Interval
    explained: Interval
    bounds: Bounds
    evidence: Evidence


@dataclass(frozen=True)
class Estimate:
    """A method's curve, and what the method has to say of it."""

    curve: Curve
    objective: float | None = None
    """The curve's contrast, if the method has it at hand. Otherwise it is computed."""
    lower_bound: float | None = None
    warnings: tuple[Caveat, ...] = ()
    shape: Shape | None = None
    linked: Linked | None = None
    rivals: dict[str, Curve] = field(default_factory=dict)
    """The curves that the usual methods would give, by their names in `evidence.limits`."""
    band: Callable[[Bands], tuple[Curve, Curve]] | None = None
    """Gives the lower and upper edge, if the method has a band of its own."""
