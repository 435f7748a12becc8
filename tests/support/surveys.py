"""Samples as surveys draw them, from a simulated population or from a real linked file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Floats, Indices

Spec = dict[str, Any]
Rng = np.random.Generator


@dataclass(frozen=True)
class Population:
    name: str
    x: Floats
    y: Floats
    shared: dict[str, NDArray[Any]]
    cluster: NDArray[Any] | None = field(default=None, kw_only=True)

    @cached_property
    def slope(self) -> float:
        return float(np.polyfit(self.x, self.y, 1)[0])


@cache
def simulated(seed: int, n: int = 8000) -> Population:
    """Return households in communes of 50. The communes and the regions also move Y directly."""
    rng = np.random.default_rng(seed)
    commune = np.arange(n) // 50
    region, age, sex, school = commune % 8, *(rng.integers(k, size=n) for k in (6, 2, 4))
    of_region, of_commune = rng.normal(size=(2, 8)), rng.normal(size=(2, commune[-1] + 1))
    x = 0.4 * of_region[0, region] + 0.4 * of_commune[0, commune] + 0.15 * age + 0.3 * school
    x += 0.3 * rng.normal(size=(6, 2, 4))[age, sex, school] + 0.7 * rng.normal(size=n)
    y = 0.7 * x + 0.05 * of_region[1, region] + 0.2 * of_commune[1, commune]
    shared = {"region": region.astype(str), "age": age, "sex": sex, "school": school}
    return Population("simulated", x, y + 0.5 * rng.normal(size=n), shared, cluster=commune)


def files(data: Population, x_rows: Indices, y_rows: Indices, **columns: Any) -> Spec:
    """Return the spec of these rows, with any further columns for both sides."""
    spec: Spec = {}
    for side, rows in (("x", x_rows), ("y", y_rows)):
        spec[side] = getattr(data, side)[rows]
        shared = columns.get("shared", data.shared)
        spec[f"{side}_shared"] = {name: values[rows] for name, values in shared.items()}
        spec |= {f"{side}_{k}": v[rows] for k, v in columns.items() if k != "shared"}
    return spec


def sampled(data: Population, rng: Rng, by: str | None = None, same: bool = False) -> Spec:
    """Take half of the units. With `by`, its lower half is taken four times as often."""
    n = data.x.size
    ranks = getattr(data, by).argsort().argsort() if by else np.zeros(n)
    chance = np.where(ranks < n / 2, 0.8, 0.2) if by else np.full(n, 0.5)
    rows = rng.permutation(np.flatnonzero(rng.random(n) < chance))
    sides = (np.sort(rows), rows) if same else np.array_split(rows, 2)
    return files(data, *sides, weights=1 / chance)


def copies(data: Population, rng: Rng, count: int = 5) -> Spec:
    rows = rng.permutation(data.x.size)[: data.x.size // 2]
    sides = (each.repeat(count) for each in np.array_split(rows, 2))
    return files(data, *sides, clusters=np.arange(data.x.size))


def clusters(data: Population, rng: Rng) -> Spec | None:
    """Give each side half of the clusters, whole."""
    if data.cluster is None:
        return None
    codes = np.unique(data.cluster, return_inverse=True)[1]
    in_x = rng.permutation(codes.max() + 1)[codes] % 2 == 0
    return files(data, np.flatnonzero(in_x), np.flatnonzero(~in_x), clusters=codes)


def same_areas(data: Population, rng: Rng, alone: bool = False) -> Spec | None:
    """Give each side five different units from every area that has ten."""
    if data.cluster is None:
        return None
    area = np.unique(data.cluster, return_inverse=True)[1]
    order, sizes = np.lexsort((rng.random(area.size), area)), np.bincount(area)
    if (starts := (sizes.cumsum() - sizes)[sizes >= 10]).size < 30:
        return None
    rows = order[starts[:, None] + np.arange(10)]
    shared = {"area": area.astype(str)} | ({} if alone else data.shared)
    return files(data, rows[:, :5].ravel(), rows[:, 5:].ravel(), shared=shared)


def overlapping(data: Population, rng: Rng, x: float, y: float) -> Spec:
    """Give X this share of the units, from the start of a random order, and Y from its end."""
    rows = rng.permutation(data.x.size)
    return files(data, rows[: round(x * rows.size)], rows[-round(y * rows.size) :])


SURVEYS: dict[str, Callable[[Population, Rng], Spec | None]] = {
    "equal probabilities": sampled,
    "low X oversampled": partial(sampled, by="x"),
    "low Y oversampled": partial(sampled, by="y"),
    "the same units, equal probabilities": partial(sampled, same=True),
    "the same units, low X oversampled": partial(sampled, by="x", same=True),
    "the same units, low Y oversampled": partial(sampled, by="y", same=True),
    "one copy of each record": partial(copies, count=1),
    "five copies, as one cluster": copies,
    "whole clusters": clusters,
    "the same areas, different units": same_areas,
    "the same, with only the area shared": partial(same_areas, alone=True),
    "X from a register, Y from 10% of it": partial(overlapping, x=1, y=0.1),
    "Y from a register, X from 10% of it": partial(overlapping, x=0.1, y=1),
    "half of the units in both files": partial(overlapping, x=2 / 3, y=2 / 3),
}
