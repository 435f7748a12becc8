"""What a validation is given, and the files that it draws from that."""

from collections.abc import Iterator
from typing import Self, cast

import numpy as np
from pydantic import Field, model_validator

from unlinked.data.arrays import Floats, Indices
from unlinked.data.clusters import Clusters
from unlinked.data.estimates import Request
from unlinked.data.model import Whole
from unlinked.data.options import Design, Pairs
from unlinked.data.shared import Shared
from unlinked.data.sides import NO_CLUSTERS
from unlinked.data.survey import count_units
from unlinked.errors import FieldError, FitError
from unlinked.spec import RecordSpec, Spec
from unlinked.validation.unlinking import unlink

_FEWEST_RECORDS, _FEWEST_CLUSTERS = 100, 10


class Pilot(Pairs):
    """Linked records, and the files that they are to stand for."""

    shared: Shared = Field(repr=False)
    clusters: Clusters | None = Field(repr=False)
    design: Design
    n_x: Whole | None = Field(ge=_FEWEST_RECORDS // 2, strict=True)
    n_y: Whole | None = Field(ge=_FEWEST_RECORDS // 2, strict=True)
    estimates: list[Request] | None
    min_count: Whole | None = Field(ge=1, le=1_000_000, strict=True)
    epsilon: float | None = Field(ge=0.001, le=1000, strict=True)
    splits: Whole | None = Field(ge=2, le=1000, strict=True)
    seed: Whole = Field(ge=0, lt=2**63, strict=True)

    @model_validator(mode="after")
    def _can_be_unlinked(self) -> Self:
        n, weights = self.x.size, self.weights
        for name in ("shared", "clusters"):
            if (column := getattr(self, name)) is not None and len(column) != n:
                raise FieldError(f"Give one for each of the {n} records, not {len(column)}", name)
        for name, units, fewest, clusters in (
            ("x", "records", _FEWEST_RECORDS, None),
            ("clusters", "clusters", _FEWEST_CLUSTERS, self.clusters),
        ):
            if (count := count_units(n, weights, clusters)) < fewest:
                message = f"A pilot needs at least {fewest} {units} that count, and has {count}"
                raise FieldError(message, name)
        if np.array_equal(self.x, self.y):
            raise FieldError("This is X again. Give the outcome", "y")
        for side, values in (("x", self.x), ("y", self.y)):
            if not np.ptp(values if weights is None else values[weights > 0]):
                raise FieldError("These values are all the same, so there is no curve", side)
            for name, (labels, codes) in self.shared.columns.items():
                if (np.array(labels, dtype=object)[codes] == values).all():
                    raise FieldError(f"{name!r} is {side.upper()} itself. Take it out", "shared")
        if self.design == "shuffled" and len({self.n_x, self.n_y} - {None}) > 1:
            raise FieldError("Shuffled files hold the same units, so give them one size", "n_y")
        if self.epsilon and self.clusters is not None:
            raise FieldError(NO_CLUSTERS, "epsilon", code="unused")
        return self

    def linked(self) -> RecordSpec:
        """Return the records that count as both sides of a spec, row for row, in one order."""
        weights = np.ones(self.x.size) if self.weights is None else self.weights
        codes = [each.codes for _, each in sorted(self.shared.columns.items())]
        codes += [self.clusters.codes] if self.clusters else []
        rows = np.lexsort(np.array([*codes, weights, self.y, self.x]))
        columns = {"shared": self.shared, "weights": weights, "clusters": self.clusters}
        fields = {f"{side}_{name}": each for side in "xy" for name, each in columns.items()}
        fields |= self.model_dump(include={"design", "estimates", "seed"})
        spec = Spec.parse({"x": self.x, "y": self.y, "bands": {}, **fields})
        rows = rows[weights[rows] > 1e-12 * weights.max()]
        return cast(RecordSpec, spec.take("x", rows).take("y", rows))

    @property
    def asked(self) -> tuple[int | None, int | None]:
        """The real files' sizes, as far as they are known."""
        same = self.n_x or self.n_y
        return (same, same) if self.design == "shuffled" else (self.n_x, self.n_y)

    def sizes(self, n: int) -> tuple[int, int]:
        """Return the sizes nearest to those asked for that `n` records allow, each used once."""
        n_x, n_y = (size or n for size in self.asked)
        if self.design == "shuffled":
            # With all the records, every split would be the same.
            return (min(n_x, n * 9 // 10),) * 2
        n_x = min(n_x, max(n // 2, n - n_y))
        return n_x, min(n_y, n - n_x)

    def drawn(self, linked: RecordSpec) -> Iterator[tuple[Indices, Indices]]:
        """Yield the rows of X's file and of Y's, for each split."""
        rng, clusters = np.random.default_rng(self.seed), units_of(linked)
        for _ in range(self.splits or (4 if self.design == "shuffled" else 16)):
            x, y = unlink(clusters, self.design, *self.sizes(clusters.size), rng)
            if min(np.unique(each).size for each in (clusters[x], clusters[y])) < 2:
                raise FitError(
                    "A file of this size may hold fewer than two of the pilot's clusters. Give "
                    "larger sizes, or smaller clusters."
                )
            if not (np.ptp(linked.x[x]) and np.ptp(linked.y[y])):
                raise FitError(
                    "X or Y varies in too few of the pilot's records for files so small."
                )
            yield x, y


def units_of(spec: RecordSpec) -> Indices:
    """Return the cluster of each X. Without clusters, each record is its own."""
    return spec.x_clusters.indices if spec.x_clusters else np.arange(spec.x.size)


def weights_of(spec: RecordSpec, side: str = "x") -> Floats:
    """Return a side's weights, with a mean of one."""
    weights: Floats = getattr(spec, f"{side}_weights")
    return weights / float(weights.mean())
