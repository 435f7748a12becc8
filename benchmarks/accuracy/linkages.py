"""`combined` on simulated linkages as they are really made: bias, and how often intervals hold.

Run: python -m benchmarks.accuracy.linkages [--seeds 20] [DESIGN ...]
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import unlinked
from benchmarks.common import print_table

Spec = dict[str, Any]
# The arguments of a fit, the slope of the linked file, and the share of the best links that is right.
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


DESIGNS: dict[str, Callable[[np.random.Generator], Linkage]] = {
    "one to one, 30% wrong": plain,
    "one to one, wrong links collide": partial(crowded, relation="one_to_one", wrong=0.3),
    "one to one, scored": partial(crowded, relation="one_to_one", scored=True, wrong=0.1),
    **{
        f"several {one} to a {other}{words}": partial(crowded, relation=relation, **options)
        for one, other, relation in (("X", "Y", "many_x"), ("Y", "X", "many_y"))
        for words, options in (
            ("", {}),
            (", 30% wrong", {"wrong": 0.3}),
            (", scored", {"scored": True, "wrong": 0.1}),
        )
    },
    "wrong within 10 shared blocks": blocked,
    "wrong within 300 shared blocks": partial(blocked, count=300),
    "wrong within blocks, more shared": partial(blocked, more=True),
    "binary Y, 9% wrong": partial(plain, wrong=0.09, noise=2.0, binary=True),
    "weak relation, 9% wrong": partial(plain, wrong=0.09, noise=7.0),
    "uniform X, 30% wrong": partial(plain, margin="random"),
    "right links that claim 0.00001": partial(plain, wrong=0.0, claim=1e-5),
}


def linkages(
    seeds: int, designs: list[str] | None = None
) -> Iterator[tuple[str, Spec, float, float]]:
    """Yield the design, the arguments of a fit, the linked slope and the true share."""
    for design in designs or DESIGNS:
        for seed in range(seeds):
            yield design, *DESIGNS[design](np.random.default_rng(seed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*")
    parser.add_argument("--seeds", type=int, default=20)
    arguments, found = parser.parse_args(), dict[str, list[list[float]]]()
    for design, spec, slope, share in linkages(arguments.seeds, arguments.designs):
        fit = unlinked.fit(**spec)
        links, row = fit.evidence.links, [fit.slope.estimate / slope - 1]
        row.append(fit.slope.lower <= slope <= fit.slope.upper)
        right = links.share_right
        row += (
            [right.estimate - share, right.lower <= share <= right.upper] if right else [np.nan, 0]
        )
        found.setdefault(design, []).append(
            [*row, links.relation != "one_to_one", any(fit.warnings)]
        )
    header = ["slope's bias", "holds", "share's bias", "holds", "many to one", "warned"]
    rows = [[name, *(f"{v:.1%}" for v in np.nanmean(each, axis=0))] for name, each in found.items()]
    print_table(["", *header], rows)


if __name__ == "__main__":
    main()
