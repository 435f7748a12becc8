"""`combined` on simulated linkages as they are really made: bias, and how often intervals hold.

Run: python -m benchmarks.accuracy.linkages [--seeds 20] [DESIGN ...]
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import unlinked
from benchmarks.common import print_table
from tests.support.linkages import Linkage, Spec, blocked, crowded, plain

DESIGNS: dict[str, Callable[[np.random.Generator], Linkage]] = {
    "one to one, 30% wrong": plain,
    "one to one, wrong links collide": partial(crowded, relation="one_to_one", wrong=0.3),
    "one to one, scored": partial(crowded, relation="one_to_one", scored=True, wrong=0.1),
    **{
        f"several {one} to one {other}{words}": partial(crowded, relation=relation, **options)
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
