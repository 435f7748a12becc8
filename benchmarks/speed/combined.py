"""The time and memory of `combined` at scale, beside sorting the same records.

Run: python -m benchmarks.speed.combined
"""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import unlinked
from benchmarks.common import median_seconds, print_table


def shared(n: int, sizes: tuple[int, ...]) -> tuple[dict[str, Any], Any]:
    """Return the same units with variables of these many labels, and the sort to compare with."""
    rng = np.random.default_rng(0)
    labels = {f"v{place}": rng.integers(size, size=n) for place, size in enumerate(sizes)}
    effects = [
        rng.normal(size=(2, size))[:, each]
        for size, each in zip(sizes, labels.values(), strict=True)
    ]
    x = sum(effects)[0] / len(sizes) ** 0.5 + rng.normal(size=n)
    y, rows = np.tanh(x) + 0.1 * sum(effects)[1] + 0.5 * rng.normal(size=n), rng.permutation(n)
    cells = np.ravel_multi_index(list(labels.values()), sizes)
    spec = {
        "x": x,
        "y": y[rows],
        "x_shared": labels,
        "y_shared": {k: v[rows] for k, v in labels.items()},
    }
    y_cells = cells[rows]
    return spec, lambda: (np.lexsort((x, cells)), np.lexsort((spec["y"], y_cells)))


def linked(n: int) -> tuple[dict[str, Any], Any]:
    """Return five candidates for each Y, and the sort to compare with."""
    rng = np.random.default_rng(0)
    x, rows = rng.normal(size=n), rng.permutation(n)
    y = (np.tanh(x) + 0.5 * rng.normal(size=n))[rows]
    steps = np.arange(5) * rng.integers(1, n // 5, size=(n, 1))
    order = rng.permutation(5 * n)
    of_x, of_y = ((rows[:, None] + steps) % n).ravel()[order], order // 5
    score = rng.normal(1.5 * (order % 5 == 0))
    links = {"x": of_x, "y": of_y, "score": score}
    return {"x": x, "y": y, "links": links}, lambda: np.lexsort((of_x, of_y))


def measure(spec: dict[str, Any], sort: Any) -> list[str]:
    fit = partial(unlinked.fit, **spec, bands={})
    seconds = median_seconds(fit, 1)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{seconds:.2f}", f"{seconds / median_seconds(sort, 1):.1f}", f"{peak / 2**20:.0f}"]


def main() -> None:
    cases = {
        "10,000 records, 1,000 cells": partial(shared, 10**4, (10, 10, 10)),
        "100,000 records, 10,000 cells": partial(shared, 10**5, (100, 10, 10)),
        "a million records, 100,000 cells": partial(shared, 10**6, (1000, 10, 10)),
        "a million records, 12 variables, 16 million possible cells": partial(
            shared, 10**6, (4,) * 12
        ),
        "100,000 records, 500,000 candidates": partial(linked, 10**5),
        "a million records, five million candidates": partial(linked, 10**6),
    }
    rows = ([name, *measure(*make())] for name, make in cases.items())
    print_table(["", "seconds", "time relative to the sort", "peak MiB"], rows)


if __name__ == "__main__":
    main()
