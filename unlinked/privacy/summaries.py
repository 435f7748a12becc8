"""Makes a private summary, on the provider's machine. docs/methods/summaries.md has the method.

Two samples are neighbours if one has a record, with its weight and labels, that the other lacks.
Only `Budget.answer` sees an exact count; all else is public or worked out from its answers.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from unlinked.data.arrays import Floats, Indices, Records, chunks
from unlinked.data.labels import GAP_WORDS, Label, label_key
from unlinked.data.matching import AllowedLabels
from unlinked.data.meanings import as_allowed, taken_apart
from unlinked.data.shared import Coded, Shared, as_coded, recoded
from unlinked.data.summary import (
    LATTICE,
    Summary,
    SummaryTerms,
    cells_in,
    in_order,
    shape_of,
    tables_for,
)
from unlinked.data.survey import Weights
from unlinked.errors import FieldError, Problem, SpecError, pointer_to
from unlinked.evidence.histogram import mid_ranks
from unlinked.privacy.mechanism import UNITS, Budget

# The histogram's ε goes to three rounds that place the bins, and then to their counts.
HISTOGRAM = 0.1, 0.1, 0.1, 0.7
# The shares of ε that go to the totals of a weighted sample, and to the cells.
WEIGHTS, CELLS = 0.05, 0.6
# A round cuts a bin into at most this many parts. The first bins are as many.
_PARTS = 32
# A round aims at no more bins than this, and at no fewer records in each than this many scales of
# the final noise. Finer bins would add noise, and tell little more.
_BINS, _SCALES = 150, 12
# A light bin may be as wide as this share of its distance from the median.
_GROWTH = 0.35

Answer = Callable[[Floats], tuple[Floats, float]]


class BoundsWarning(UserWarning):
    """A summary's noisy counts lie mostly outside its bounds."""


class _Request(SummaryTerms):
    values: Records
    weights: Weights | None
    shared: Shared | None
    labels: AllowedLabels | None

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        for name, column in (("weights", self.weights), ("shared", self.shared)):
            if column is not None and len(column) != self.values.size:
                raise FieldError(f"Give one for each of the {self.values.size} values", name)
        if self.weights is not None and self.max_weight is None:
            message = "Weights need a public bound, chosen without looking at them"
            raise FieldError(message, "max_weight", code="required")
        if self.weights is None and self.max_weight is not None:
            raise FieldError("With max_weight, give the weights", "weights", code="required")
        names, listed = set(self.shared.columns if self.shared else ()), set(self.labels or ())
        if lone := sorted(names - listed):
            message = f"List the labels of {lone[0]!r}. They are public, so no record may add one"
            raise FieldError(message, "labels", code="required")
        if lone := sorted(listed - names):
            raise FieldError(f"Labels are listed for {lone[0]!r}, so give it", "shared")
        return self


def summarise(
    values: ArrayLike,
    *,
    bounds: Sequence[float],
    epsilon: float,
    weights: ArrayLike | None = None,
    max_weight: float | None = None,
    shared: Any = None,
    labels: Mapping[str, Sequence[Label]] | None = None,
) -> Summary:
    """Make a summary that is ε-differentially private for adding or removing one record.

    Each call draws afresh, so releasing two summaries spends epsilon twice; so does a person with
    two records. Choose the bounds, `max_weight` and the labels without looking at the records.
    To take the records from a file, use `unlinked.privacy.reading.read_for_summary`.

    Args:
        values: The sample of X or of Y.
        bounds: The low and high bounds. Generous ones cost little.
        epsilon: The most privacy loss to allow.
        weights: Survey weights.
        max_weight: The most that a weight counts for. The noise is in proportion to it.
        shared: Variables that the other file holds too, as a mapping or a data frame.
        labels: All the labels that each shared variable may have. Null is always allowed.

    Raises:
        SpecError: The input is not valid. No noise was drawn.
    """
    given = {"values": values, "weights": weights, "shared": shared, "labels": labels or None}
    asked = _Request.parse(given | {"bounds": bounds, "epsilon": epsilon, "max_weight": max_weight})
    listed = in_order(asked.labels or {})
    columns = asked.shared.columns if asked.shared else {}
    spelt = Shared({name: as_summarised(column, listed[name]) for name, column in columns.items()})
    try:
        cells = cells_in(spelt, asked.weights, listed)
    except FieldError as error:
        raise SpecError([Problem(pointer_to(["shared", *error.path]), str(error))]) from None
    tables = tables_for(listed)
    sizes = [math.prod(shape_of(listed, names)) for names in tables]
    of_cells = [CELLS * math.sqrt(size) / sum(map(math.sqrt, sizes)) for size in sizes]
    of_weights = [WEIGHTS] * (asked.weights is not None)
    left = 1 - sum(of_cells) - sum(of_weights)
    budget = Budget(asked.epsilon, [*(left * share for share in HISTOGRAM), *of_weights, *of_cells])

    places, units = on_lattice(asked.values, asked.bounds), None
    if asked.weights is not None and asked.max_weight is not None:
        units = np.rint(np.minimum(asked.weights, asked.max_weight) / asked.max_weight * UNITS)
    steps, counts, scale = histogram(places, units, budget.answer)
    fields: dict[str, Any] = {"labels": listed or None, "tables": [], "scale": scale}
    fields |= {"below": counts[0], "counts": counts[1:-1].tolist(), "above": counts[-1]}
    if units is not None:
        # A record adds half a count to the first, and at most half a count to the second.
        halves = np.count_nonzero(units) * UNITS / 2, np.rint(units**2 / (2 * UNITS)).sum()
        totals, half = budget.answer(np.array(halves))
        records, squares = (2 * totals).round(2).tolist()
        fields["weights"] = {"records": records, "squares": squares, "scale": 2 * half}
    if cells:
        widths = np.diff(steps + 1, prepend=0, append=LATTICE + 2)
        whole = np.full(places.size, float(UNITS)) if units is None else units
        high = np.rint(whole * mid_ranks(counts).repeat(widths)[places])
        for names, cell, size in zip(tables, cells, sizes, strict=True):
            exact = [np.bincount(cell, part, size) for part in (whole - high, high)]
            sums, spread = budget.answer(np.concatenate(exact))
            table = dict(zip(("low", "high"), sums.round(2).reshape(2, -1).tolist(), strict=True))
            fields["tables"].append(table | {"variables": names, "scale": spread})
    public = {"format": 1, "bounds": asked.bounds, "max_weight": asked.max_weight}
    edges = asked.points(steps).tolist()
    summary = Summary.parse(public | fields | {"epsilon": budget.epsilon, "edges": edges})
    if summary.outside:
        warnings.warn(summary.outside, BoundsWarning, stacklevel=2)
    return summary


def as_summarised(column: Coded, listed: Sequence[Label]) -> Coded:
    """Settle value labels, and words such as NA, by the public list and not by what else occurs."""
    bare, meanings = taken_apart(column)
    named = as_allowed(as_coded(list(meanings)), meanings, listed)
    spelling = {code: named.labels[at] for code, at in zip(meanings, named.codes, strict=True)}
    gaps = set(GAP_WORDS) - set(map(label_key, listed))
    labels = [spelling.get(str(label), label) for label in bare.labels]
    return recoded([None if label_key(str(each)) in gaps else each for each in labels], bare.codes)


def on_lattice(values: Floats, bounds: tuple[float, float]) -> Indices:
    """Number each value's part of the bounds from 1. Those beyond get 0 or `LATTICE` + 1."""
    (low, high), places = bounds, np.empty(values.size, np.intp)
    for part in chunks(values.size):
        scaled = (values[part] - low) * (LATTICE / (high - low))
        places[part] = scaled.clip(0, LATTICE - 1, out=scaled)
        places[part] += (values[part] >= low).view(np.int8) + (values[part] > high).view(np.int8)
    return places


def histogram(
    places: Indices, units: Floats | None, answer: Answer
) -> tuple[Indices, Floats, float]:
    """Return the edges as steps of the lattice, the noisy counts, and their noise's scale.

    Each round counts the bins so far, and cuts the heavy ones into equal parts.
    """
    running = np.bincount(places, units, LATTICE + 2).cumsum() * (UNITS if units is None else 1)
    steps = np.arange(0, LATTICE + 1, LATTICE // _PARTS)
    for share in HISTOGRAM[:-1]:
        counts, scale = answer(np.diff(running[steps]))
        counts = counts.clip(1e-9)
        aim = max(counts.sum() / _BINS, _SCALES * scale * share / HISTOGRAM[-1])
        widths = np.diff(steps)
        parts = 2 ** np.log2(counts / aim).clip(0, math.log2(_PARTS)).astype(np.intp)
        steps = np.append(0, (widths // parts).repeat(parts).cumsum())
    steps = _joined(steps, (counts / parts).repeat(parts), 4 * scale)
    counts, scale = answer(np.diff(running[steps], prepend=0, append=running[-1]))
    return steps, counts.round(2), scale


def _joined(steps: Indices, counts: Floats, few: float) -> Indices:
    """Join light bins far from the median, where each one's noise would weigh on the variance."""
    heavy = counts >= few
    if not heavy.any():
        return steps
    middle = int((counts * heavy).cumsum().searchsorted(counts @ heavy / 2))
    kept = np.ones(steps.size, dtype=bool)
    for outward in (range(middle + 1, counts.size), range(middle, 0, -1)):
        last = middle
        for at in outward:
            beyond = steps[at + outward.step]
            narrow = abs(beyond - steps[last]) <= _GROWTH * abs(steps[last] - steps[middle])
            kept[at] = heavy[at - 1] or heavy[at] or not narrow
            last = at if kept[at] else last
    return steps[kept]
