"""A forecast of what an ε will cost, by simulation from public figures alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from unlinked.data.arrays import Floats
from unlinked.data.model import Input, Whole
from unlinked.data.summary import LATTICE, SummaryTerms
from unlinked.errors import FieldError, Problem, SpecError
from unlinked.evidence.histogram import Histogram
from unlinked.privacy.mechanism import UNITS
from unlinked.privacy.summaries import CELLS, HISTOGRAM, histogram, on_lattice

_RUNS = 8
# A larger sample is simulated at this size, with the same product of its size and ε.
_LARGEST = 100_000
# The sd of the logarithm in the long-tailed sample, which is about that of incomes.
_LONG = 0.8


@dataclass(frozen=True)
class Cost:
    """Roughly how far summaries move the curve: the root mean square over X, in sds of Y."""

    epsilon: float
    low: float
    """If the samples are about Gaussian."""
    high: float
    """If they have long tails, as incomes do. What Y's bounds would cut off counts too."""

    def __str__(self) -> str:
        return (
            f"At ε = {self.epsilon:g} the curve would move by about {self.low:.2g} sds of Y if the "
            f"samples are about Gaussian, and by {self.high:.2g} if they have long tails, which "
            "narrow bounds would also cut off."
        )


class _Question(Input):
    n_x: Whole = Field(ge=2, le=10**12, strict=True)
    n_y: Whole = Field(ge=2, le=10**12, strict=True)
    y_sd: float | None = Field(gt=0)
    has_bounds: bool

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        if self.y_sd is not None and not self.has_bounds:
            raise FieldError("With y_sd, give the bounds too", "y_bounds", code="required")
        return self


def expected_cost(
    n_x: int,
    n_y: int,
    epsilon: float,
    *,
    y_bounds: tuple[float, float] | None = None,
    y_sd: float | None = None,
    shared: bool = False,
) -> Cost:
    """Say roughly how far the curve would move if both sides sent summaries. It spends nothing.

    Args:
        n_x: The expected number of records of X. With weights, their sum over `max_weight`.
        n_y: The same for Y.
        epsilon: For each side.
        y_bounds: The bounds of Y's summary.
        y_sd: A guess at Y's sd, which tells how generous those bounds are. Without it, both sides'
            bounds are taken to span twice the range of the records.
        shared: Whether some of ε goes to shared variables. The noise in their cells adds an error
            that depends on how much they tell, and is not counted here.

    Raises:
        SpecError: The input is not valid.
    """
    asked = _Question.parse({"n_x": n_x, "n_y": n_y, "y_sd": y_sd, "has_bounds": bool(y_bounds)})
    try:
        terms = SummaryTerms.parse({"bounds": y_bounds or (0.0, 1.0), "epsilon": epsilon})
    except SpecError as error:
        raise SpecError(
            Problem(each.pointer.replace("/bounds", "/y_bounds"), each.message, each.code)
            for each in error.problems
        ) from None
    width = asked.y_sd and (terms.bounds[1] - terms.bounds[0]) / asked.y_sd
    left, rng = terms.epsilon * (1 - CELLS * shared), np.random.default_rng(0)
    low, high = (
        math.hypot(_shift(n_x, left, long, None, rng), _shift(n_y, left, long, width, rng))
        for long in (False, True)
    )
    return Cost(terms.epsilon, low, max(low, high))


def _shift(
    n: int, epsilon: float, long: bool, width: float | None, rng: np.random.Generator
) -> float:
    """Return the error in the quantiles of a sample whose bounds are `width` of its sds apart."""
    size = min(n, _LARGEST)
    ranks = (np.arange(size) + 0.5) / size
    values = scipy.special.ndtri(ranks)
    values = np.exp(_LONG * values) if long else values
    values = (values - values[0]) / values.std()
    width = width or 2 * values[-1]
    low = 0.0 if long else (values[-1] - width) / 2
    places, errors = on_lattice(values, (low, low + width)), []
    for _ in range(_RUNS):
        scales = iter(size / (n * epsilon * share) for share in HISTOGRAM)

        def answer(units: Floats, scales: Iterator[float] = scales) -> tuple[Floats, float]:
            scale = next(scales)
            return units / UNITS + rng.laplace(0, scale, units.size), scale

        steps, counts, scale = histogram(places, None, answer)
        edges = np.pad(low + width * steps / LATTICE, 1, "edge")
        errors.append(
            np.mean((Histogram(edges, counts, scale, size).quantiles(ranks) - values) ** 2)
        )
    return math.sqrt(np.median(errors))
