"""Simulated linkages, with the truth about each."""

from typing import Any

import numpy as np

Spec = dict[str, Any]
# The arguments of a fit, the slope of the linked file, and the true share of right links.
Linkage = tuple[Spec, float, float]
ROWS = 1500


def _linkage(x: Any, y: Any, truth: Any, named: Any, **claims: Any) -> Linkage:
    """Give each Y the rows of X that are `named`, of which the first has the best score."""
    named = np.atleast_2d(named)
    rows = np.array([named.ravel(), np.tile(np.arange(y.size), len(named))])
    kept = np.unique(rows, axis=1, return_index=True)[1]
    links = {"x": rows[0], "y": rows[1]} | {name: each.ravel() for name, each in claims.items()}
    spec = {"x": x, "y": y, "links": {name: each[kept] for name, each in links.items()}}
    return spec, np.polyfit(x[truth], y, 1)[0], float(np.mean(named[0] == truth))


def _shuffled(rng: np.random.Generator, wrong: float, blocks: Any) -> Any:
    """Let a share of the records exchange partners, within their blocks."""
    named, rows = np.arange(blocks.size), np.flatnonzero(rng.random(blocks.size) < wrong)
    for block in np.unique(blocks):
        own = rows[blocks[rows] == block]
        named[own] = np.roll(own, 1)
    return named


def plain(
    rng: np.random.Generator,
    wrong: float = 0.3,
    noise: float = 0.6,
    margin: str = "standard_normal",
    binary: bool = False,
    claim: float | None = None,
) -> Linkage:
    """One link for each record, with no score or with one probability for all."""
    x, rows = getattr(rng, margin)(ROWS), np.arange(ROWS)
    y = (x - x.mean()) / x.std() + noise * rng.normal(size=ROWS)
    claims = {} if claim is None else {"probability": np.full(ROWS, claim)}
    named = _shuffled(rng, wrong, 0 * rows)
    return _linkage(x, 1.0 * (y > 0.5) if binary else y, rows, named, **claims)


def blocked(rng: np.random.Generator, count: int = 10, more: bool = False) -> Linkage:
    """40% of the links are wrong within blocks that predict X. More may be shared than those."""
    block, age, rows = rng.integers(count, size=ROWS), rng.integers(4, size=ROWS), np.arange(ROWS)
    x = 1.5 * rng.normal(size=count)[block] + 0.3 * age + rng.normal(size=ROWS)
    y = x + 0.6 * rng.normal(size=ROWS)
    spec, *truth = _linkage(x, y, rows, _shuffled(rng, 0.4, block))
    shared = {"block": block.astype(str)} | ({"age": age} if more else {})
    return spec | {"x_shared": shared, "y_shared": shared}, truth[0], truth[1]


def crowded(
    rng: np.random.Generator, relation: str, scored: bool = False, wrong: float = 0.0
) -> Linkage:
    """Persons and their households, whose size goes with their value. Or else one for each."""
    homes = rng.normal(size=ROWS if relation == "one_to_one" else ROWS // 3)
    sizes = 1 if relation == "one_to_one" else 1 + rng.poisson(1.5 * np.exp(homes / 2))
    truth = np.arange(homes.size).repeat(sizes)
    persons = homes[truth] + 0.2 * homes[truth] ** 2 + 0.7 * rng.normal(size=truth.size)
    named = rng.integers(homes.size, size=(4 if scored else 1, truth.size))
    named[0] = np.where(rng.random(truth.size) < wrong, named[0], truth)
    scores = rng.normal(2.0 * (named == truth))
    order = np.argsort(-scores, axis=0)
    named, scores = (np.take_along_axis(each, order, 0) for each in (named, scores))
    spec, slope, share = _linkage(
        homes, persons, truth, named, **{"score": scores} if scored else {}
    )
    if relation != "many_x":
        return spec, slope, share
    links = spec["links"] | {"x": spec["links"]["y"], "y": spec["links"]["x"]}
    return (
        {"x": persons, "y": homes, "links": links},
        np.polyfit(persons, homes[truth], 1)[0],
        share,
    )
