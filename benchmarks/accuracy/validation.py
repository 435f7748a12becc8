"""How well a validation on half of a set forecasts the other half, and what its correlation adds.

Run: python -m benchmarks.accuracy.validation
"""

import numpy as np

import unlinked
from benchmarks.accuracy.shared import judge
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets, geometric_mean
from benchmarks.common import print_table

FEWEST, MOST, FACTOR, SPLITS = 4000, 6000, 1.6, 6


def halves(data: LinkedSet) -> list[LinkedSet]:
    parts = np.array_split(np.random.default_rng(0).permutation(data.x.size)[:MOST], 2)
    return [
        LinkedSet(
            data.name, data.x[rows], data.y[rows], {k: v[rows] for k, v in data.shared.items()}
        )
        for rows in parts
    ]


def measured(data: LinkedSet) -> list[float]:
    """Return both designs' forecasts and errors, and then what the correlation changes."""
    pilot, other = halves(data)
    apart, same = (
        unlinked.validate(pilot.x, pilot.y, shared=pilot.shared, design=design, splits=splits)
        for design, splits in (("independent", SPLITS), ("shuffled", 2))
    )
    specs = [other.unlinked("separate", seed) for seed in range(SPLITS)]
    plain, told = (
        np.mean([judge(other, unlinked.fit(**s, bands={}, correlation=known)) for s in specs], 0)
        for known in (None, apart.correlation)
    )
    shuffled = other.error(unlinked.fit(**other.unlinked("same units", 0)).predict(other.x))
    return [same.error, shuffled, apart.error, plain[0], told[0], *plain[[2, 4]], *told[[2, 4]]]


def main() -> None:
    sets = [data for data in corpus_sets() if data.x.size >= FEWEST]
    found = np.array([measured(data) for data in sets])
    rows = {data.name: row[:5] for data, row in zip(sets, found, strict=True)}
    rows["geometric mean"] = geometric_mean(found[:, :5])
    print_table(
        [
            "set",
            "shuffled: forecast",
            "error",
            "independent: forecast",
            "error",
            "with correlation",
        ],
        ([name, *(f"{error:.3f}" for error in row)] for name, row in rows.items()),
    )
    near = (abs(np.log(found[:, [0, 2]] / found[:, [1, 3]])) <= np.log(FACTOR)).sum(axis=0)
    print(f"\nWithin a factor of {FACTOR}: {near[0]} shuffled and {near[1]} independent.")
    held = "The band holds {:.2f} and the slope's interval {:.2f}; with it, {:.2f} and {:.2f}."
    print(held.format(*found[:, 5:].mean(axis=0)))


if __name__ == "__main__":
    main()
