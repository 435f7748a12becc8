"""A differentially private summary of a sample: all that leaves its provider's machine."""

import math
import operator
from collections.abc import Mapping, Sequence
from itertools import pairwise, product
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from unlinked.data.arrays import LARGEST, Floats, Indices
from unlinked.data.labels import MAX_LABEL_LENGTH, Label, label_key
from unlinked.data.matching import AllowedLabels
from unlinked.data.model import Input
from unlinked.data.output import is_none
from unlinked.data.shared import MAX_VARIABLES, Shared, as_terms_list
from unlinked.errors import FieldError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_BINS, MAX_CELLS = 500, 2000
# Every edge is one of the points that cut the bounds into this many equal parts.
LATTICE = 2**20
# A summary is of use if its total is this many standard errors from nothing.
_CLEAR = 3

Count = Annotated[float, Field(ge=-1e12, le=1e12, strict=True)]
Scale = Annotated[float, Field(gt=0, le=1e9, strict=True)]
_Bound = Annotated[float, Field(ge=-LARGEST, le=LARGEST, strict=True)]


class SummaryTerms(Input):
    """What is public about a summary. Choose it without looking at the records."""

    bounds: tuple[_Bound, _Bound] = Field(
        description="The lowest and the highest value. One beyond them counts as at the bound."
    )
    epsilon: float = Field(
        ge=0.001,
        le=1000,
        strict=True,
        description="The most privacy loss from adding or removing one record.",
    )
    max_weight: float | None = Field(
        default=None,
        gt=0,
        le=LARGEST,
        strict=True,
        exclude_if=is_none,
        description="Where the records have weights: the most that one counts for.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_any_pair(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and isinstance(fields.get("bounds"), np.ndarray):
            return {**fields, "bounds": fields["bounds"].tolist()}
        return fields

    @model_validator(mode="after")
    def _bounds_rise(self) -> Self:
        low, high = self.bounds
        if low >= high:
            raise FieldError("Give the low bound, then a higher one", "bounds")
        if high - low < max(4 * LATTICE * math.ulp(max(-low, high)), 1 / LARGEST):
            raise FieldError("The bounds are too close together for numbers of this size", "bounds")
        return self

    def points(self, steps: Indices) -> Floats:
        """Return points of the lattice, which runs from 0 to `LATTICE`."""
        return np.interp(steps, [0, LATTICE], self.bounds)


class CellTable(Input):
    """Two noisy sums for each combination of some shared variables' labels.

    A record whose bin has the share u of the sample below its middle adds 1 - u to `low` and u to
    `high`. The last variable varies fastest, and each has a further label, last, for null.
    """

    variables: list[str] = Field(min_length=1, max_length=MAX_VARIABLES)
    low: list[Count] = Field(max_length=MAX_CELLS, repr=False)
    high: list[Count] = Field(max_length=MAX_CELLS, repr=False)
    scale: Scale = Field(description="Of the Laplace noise in each sum.")


class WeightTotals(Input):
    """What weighted counts do not tell."""

    records: Count
    squares: Count = Field(description="The sum of the squares of weight / max_weight.")
    scale: Scale = Field(description="Of the Laplace noise in each.")


class Summary(SummaryTerms):
    """A noisy histogram, which stands wherever a sample does. `summarise` makes one."""

    format: Literal[1]
    edges: list[_Bound] = Field(min_length=2, max_length=MAX_BINS + 1, repr=False)
    counts: list[Count] = Field(
        max_length=MAX_BINS,
        repr=False,
        description="From each edge to the next. A weighted record counts weight / max_weight.",
    )
    below: Count = Field(repr=False, description="The count below the bounds.")
    above: Count = Field(repr=False, description="The count above them.")
    scale: Scale = Field(description="Of the Laplace noise in each count.")
    weights: WeightTotals | None = Field(default=None, exclude_if=is_none, repr=False)
    labels: AllowedLabels | None = Field(
        default=None,
        exclude_if=is_none,
        repr=False,
        min_length=1,
        max_length=MAX_VARIABLES,
        description="The public labels of each shared variable.",
    )
    tables: list[CellTable] = Field(
        default_factory=list, exclude_if=operator.not_, repr=False, max_length=MAX_VARIABLES
    )

    @property
    def all_counts(self) -> Floats:
        """The counts, with those beyond the bounds at either end."""
        return np.array([self.below, *self.counts, self.above])

    @property
    def size(self) -> int:
        """The number of records, with noise."""
        return max(round(self.weights.records if self.weights else self.all_counts.sum()), 2)

    @property
    def size_error(self) -> float:
        """The standard error of `size`."""
        if self.weights:
            return math.sqrt(2) * self.weights.scale
        return math.sqrt(2 * (len(self.counts) + 2)) * self.scale

    @property
    def drowned(self) -> str:
        """Why nothing can be fitted to this summary, if that is so."""
        counts = self.all_counts
        if counts.sum() >= max(_CLEAR * self.scale * math.sqrt(2 * counts.size), 2):
            return ""
        return (
            "The summary's counts cannot be told from its noise. It needs more records or a larger "
            "epsilon" + ", or a lower max_weight" * bool(self.weights)
        )

    @property
    def outside(self) -> str:
        """A warning, if the noisy counts lie mostly beyond the bounds. It costs no privacy."""
        # The noise in the sum of two counts has a standard deviation of twice the scale.
        if self.below + self.above <= max(sum(self.counts), _CLEAR * 2 * self.scale):
            return ""
        return (
            f"Most of the summary's noisy counts lie outside its bounds, {self.bounds[0]:g} to "
            f"{self.bounds[1]:g}, so a curve fitted to it would be wrong. Check the column, its "
            "unit, the decimal mark and the codes for missing values"
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.edges[0], self.edges[-1]) != self.bounds or any(
            low >= high for low, high in pairwise(self.edges)
        ):
            raise FieldError("The edges should rise from the low bound to the high one", "edges")
        if np.diff(self.edges).min() < (self.bounds[1] - self.bounds[0]) / LATTICE / 2:
            raise FieldError("Two edges are closer together than summarise puts them", "edges")
        if len(self.counts) != len(self.edges) - 1:
            raise FieldError("Give one count between each two edges", "counts")
        if (self.weights is None) != (self.max_weight is None):
            raise FieldError("Give both weights and max_weight, or neither", "weights")
        labels = self.labels or {}
        if any(not 0 < len(name) <= MAX_LABEL_LENGTH for name in labels):
            raise FieldError("A variable's name is empty or too long", "labels")
        if keyed(labels) != keyed(in_order(labels)):
            raise FieldError("The labels are not in the order that summarise gives", "labels")
        found = [(table.variables, len(table.low), len(table.high)) for table in self.tables]
        due = [(names, *[math.prod(shape_of(labels, names))] * 2) for names in tables_for(labels)]
        if found != due:
            raise FieldError("The tables are not those that the labels call for", "tables")
        # The rest of epsilon went into placing the bins.
        spent = sum(1 / table.scale for table in self.tables) + 1 / self.scale
        spent += 0.5 / self.weights.scale if self.weights else 0.0
        if not self.epsilon / 2 <= spent <= self.epsilon:
            raise FieldError("The scales of the noise do not agree with epsilon", "epsilon")
        return self

    def plot(self) -> "Figure":
        """Draw the noisy counts, on a figure that pyplot does not know of."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 6), layout="constrained")
        density, running = figure.subplots(2, sharex=True)
        density.stairs(self.counts / np.diff(self.edges), self.edges, fill=True)
        density.set(title=f"A private summary, at ε = {self.epsilon:g}", ylabel="count per unit")
        running.plot(self.edges, self.all_counts.cumsum()[:-1], marker=".", markersize=3)
        running.set(xlabel="value", ylabel="running sum of the counts")
        return figure

    def __str__(self) -> str:
        low, high = self.bounds
        lines = [
            (
                f"A private summary of about {self.size:,} records (standard error "
                f"{self.size_error:,.0f})."
            ),
            f"It spends ε = {self.epsilon:g}, for adding or removing any one record.",
            f"Public: the bounds, {low:g} and {high:g}."
            + (f" A weight counts up to {self.max_weight:g}, as 1." if self.weights else ""),
            (
                f"The bins were placed from noisy counts. Each count has Laplace noise of scale "
                f"{self.scale:.3g}."
            ),
            "",
            f"{'from':>14} {'to':>14} {'count':>14}",
            *(
                f"{start:>14.8g} {stop:>14.8g} {count:>14,.1f}"
                for (start, stop), count in zip(
                    pairwise([-math.inf, *self.edges, math.inf]), self.all_counts, strict=True
                )
            ),
        ]
        if self.weights:
            lines += ["", f"The squared weights sum to about {self.weights.squares:,.1f}."]
        for name, labels in (self.labels or {}).items():
            lines += ["", f"Public: the labels of {name!r}, {', '.join(map(repr, labels))}."]
        for table in self.tables:
            named = product(*([*(self.labels or {})[name], None] for name in table.variables))
            lines += [
                "",
                f"Two sums of ranks in each cell, with Laplace noise of scale {table.scale:.3g}.",
                f"{'low':>14} {'high':>14}  {', '.join(map(repr, table.variables))}",
                *(
                    f"{first:>14,.1f} {second:>14,.1f}  {', '.join(map(repr, cell))}"
                    for first, second, cell in zip(table.low, table.high, named, strict=True)
                ),
            ]
        return "\n".join(lines)


Listed = Mapping[str, Sequence[Label]]


def in_order(labels: Listed) -> dict[str, list[Label]]:
    """Put labels in an order that does not depend on how they were listed or spelt."""
    return {name: sorted(listed, key=label_key) for name, listed in labels.items()}


def keyed(labels: Listed | None) -> dict[str, list[str]]:
    """Return labels in a form that is equal where they differ only in spelling."""
    return {name: [*map(label_key, listed)] for name, listed in (labels or {}).items()}


def shape_of(labels: Listed, names: Sequence[str]) -> list[int]:
    """Return a table's number of labels for each variable, null included."""
    return [len(labels[name]) + 1 for name in names]


def tables_for(labels: Listed) -> list[list[str]]:
    """Cross the variables into few tables. Only the labels decide, so both sides agree."""
    left, tables = sorted(labels, key=lambda name: (len(labels[name]), name)), []
    while left:
        names = [left.pop()]
        while left and math.prod(shape_of(labels, [*names, left[0]])) <= MAX_CELLS:
            names.append(left.pop(0))
        tables.append(names)
    return tables


def cells_in(shared: Shared, weights: Floats | None, labels: Listed) -> list[NDArray[Any]]:
    """Return each record's cell in each table, or raise `FieldError` for an unlisted label."""
    codes = {}
    for name, listed in labels.items():
        try:
            found = as_terms_list(shared.columns[name], weights, listed)
        except FieldError as error:
            raise FieldError(str(error), name) from None
        places = {label: place for place, label in enumerate([*listed, None])}
        by_code = np.array([places[label] for label in found], np.uint16)
        codes[name] = by_code[shared.columns[name].codes]
    return [
        np.asarray(np.ravel_multi_index([codes[name] for name in names], shape_of(labels, names)))
        for names in tables_for(labels)
    ]
