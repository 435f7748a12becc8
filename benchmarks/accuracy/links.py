"""`combined` on real data with a linker's candidates or a few pairs, beside the usual practice.

Run: python -m benchmarks.accuracy.links [--sets NAME]
"""

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import polars as pl

import unlinked
from benchmarks.accuracy.shared import judge
from benchmarks.accuracy.unlinking import (
    GROUPS,
    LinkedSet,
    cells_of,
    chosen_sets,
    geometric_mean,
)
from benchmarks.common import print_table, reference_dir
from unlinked.data.arrays import Floats
from unlinked.validation.unlinking import isotonic

# Candidates between a set's own rows, so that a link is right where its two rows are equal.
Links = dict[str, Any]
ROWS = 5000


@cache
def linkers() -> dict[str, Links]:
    """Read three linkers' output on FEBRL 4, with file b's rows renamed as their partners."""
    folder = reference_dir() / "linkers"
    truth = pl.read_csv(folder / "truth.csv").sort("row_b")["row_a"].to_numpy()
    splink, plain = (
        pl.read_csv(folder / f"{name}.csv") for name in ("splink_predict", "recordlinkage_prob")
    )
    left, right = splink["unique_id_l"].to_numpy(), splink["unique_id_r"].to_numpy()
    a, b = np.where(
        (splink["source_dataset_l"] == "aa_second").to_numpy(), [right, left], [left, right]
    )
    scored = json.loads((folder / "anonlink_scores.json").read_text())["similarity_scores"]
    rows = np.array([[row for _, row in sorted(each[:2])] for each in scored])
    return {
        "Splink": {"x": a, "y": truth[b], "probability": splink["match_probability"].to_numpy()},
        "recordlinkage": {
            "x": plain[:, 0].to_numpy(),
            "y": truth[plain[:, 1]],
            "probability": plain["0"].to_numpy(),
        },
        "anonlink": {
            "x": rows[:, 0],
            "y": truth[rows[:, 1]],
            "score": np.array([each[2] for each in scored]),
        },
    }


def real(name: str, data: LinkedSet, rng: np.random.Generator) -> Links:
    links = linkers()[name]
    kept = np.maximum(links["x"], links["y"]) < data.x.size
    return {key: column[kept] for key, column in links.items()}


def _wrong(data: LinkedSet, y: Any, rng: np.random.Generator, same_cell: bool) -> Any:
    """Draw another row for each, from the whole file or from its own cell."""
    cells = cells_of(data.shared) if same_cell else np.zeros(data.x.size, dtype=int)
    order, sizes = cells.argsort(kind="stable"), np.bincount(cells)
    return order[(sizes.cumsum() - sizes)[cells[y]] + rng.integers(sizes[cells[y]])]


def hard(data: LinkedSet, rng: np.random.Generator, same_cell: bool = False) -> Links:
    """Five candidates for each Y, without the true one for 15%, and overconfident probabilities."""
    n = data.x.size
    y = np.arange(n).repeat(5)
    x = _wrong(data, y, rng, same_cell)
    x[::5] = np.where(rng.random(n) < 0.85, y[::5], x[::5])
    x, y = np.unique([x, y], axis=1)
    odds = np.exp(3 * rng.normal(np.where(x == y, 1.125, -1.125), 1.5)) * 0.85 / (5 * 0.15)
    return {"x": x, "y": y, "probability": odds / (1 + np.bincount(y, odds)[y])}


def bare(data: LinkedSet, rng: np.random.Generator, wrong: float = 0.3) -> Links:
    """One link for each record and no score. The wrong ones are shuffled among themselves."""
    x, rows = np.arange(data.x.size), rng.permutation(data.x.size)[: round(wrong * data.x.size)]
    x[rows] = np.roll(rows, 1)
    return {"x": x, "y": np.arange(x.size)}


def best(links: Links) -> Any:
    """Return the place of each Y's best link."""
    ties = np.random.default_rng(0).random(links["x"].size)
    order = np.lexsort(
        (ties, -links.get("probability", links.get("score", links["x"] * 0)), links["y"])
    )
    return order[np.unique(links["y"][order], return_index=True)[1]]


def usual(data: LinkedSet, x: Any, y: Any) -> float:
    """Return the error of isotonic regression on these rows, told the direction."""
    return data.error(np.interp(data.x, *isotonic(data.x[x], data.y[y], data.slope > 0)))


def spec_of(data: LinkedSet, links: Links | None, shared: bool, seed: int) -> dict[str, Any]:
    spec = data.unlinked("same units", seed)
    places = np.random.default_rng(seed).permutation(data.x.size).argsort()
    spec |= {"links": links and links | {"y": places[links["y"]]}}
    return spec if shared else spec | {"x_shared": None, "y_shared": None}


def with_links(data: LinkedSet, make: Callable[..., Links], shared: bool = False) -> Floats:
    """Return the error, the best link's, the band's coverage, and the errors of slope and share."""
    links = make(data, np.random.default_rng(1))
    fit, top = unlinked.fit(**spec_of(data, links, shared, 0), bands={}), best(links)
    error, _, holds, *_ = judge(data, fit)
    share, truth = fit.evidence.links.share_right, np.mean(links["x"][top] == links["y"][top])
    found = (share.estimate, share.lower <= truth <= share.upper) if share else (0, 0)
    naive = usual(data, links["x"][top], links["y"][top])
    return np.array(
        [
            error,
            naive,
            holds,
            abs(fit.slope.estimate / data.slope - 1),
            abs(found[0] - truth),
            found[1],
        ]
    )


def with_pairs(data: LinkedSet, count: int = 50, draws: int = 10, shared: bool = False) -> Floats:
    """Return the error, that of isotonic regression on the pairs, and the band's coverage."""
    found = []
    for seed in range(draws):
        rows = np.random.default_rng(seed).choice(data.x.size, count, replace=False)
        pairs = {"x": data.x[rows], "y": data.y[rows]}
        error, _, holds, *_ = judge(
            data, unlinked.fit(**spec_of(data, None, shared, 0), pairs=pairs, bands={})
        )
        found.append([error, usual(data, rows, rows), holds])
    return np.mean(found, axis=0)


KINDS: dict[str, Callable[..., Links]] = {
    **{name: partial(real, name) for name in ("Splink", "recordlinkage", "anonlink")},
    "hard links": hard,
    "hard links, wrong within cells": partial(hard, same_cell=True),
    "bare links, 30% wrong": bare,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", choices=GROUPS, default="reference")
    sets, rows = chosen_sets(parser.parse_args().sets), []
    for name, make in KINDS.items():
        used = [data.head(ROWS) if name in linkers() else data for data in sets]
        alone, both = (
            np.array([with_links(data, make, shared) for data in used]) for shared in (False, True)
        )
        cells = [
            data.error(unlinked.fit(**spec_of(data, None, True, 0)).predict(data.x))
            for data in used
        ]
        errors = geometric_mean(np.column_stack((alone[:, 1], alone[:, 0], cells, both[:, 0])))
        rest = alone[:, 2].mean(), *np.median(alone[:, 3:5], axis=0), alone[:, 5].mean()
        rows.append(
            [
                name,
                *(f"{value:.3f}" for value in errors),
                *(f"{value:.2f}" for value in rest[:1]),
                f"{rest[1]:.1%}",
                *(f"{value:.2f}" for value in rest[2:]),
            ]
        )
    header = [
        "best link",
        "links",
        "shared variables",
        "both",
        "band holds",
        "slope's error",
        "share's error",
        "its interval holds",
    ]
    print_table(["", *header], rows)

    found = np.array([with_pairs(data) for data in sets])
    ratios = found[:, 0] / found[:, 1]
    print(
        f"\n50 pairs: error {geometric_mean(found[:, 0]):.3f}, {geometric_mean(ratios):.2f} times "
        f"isotonic regression's, at most {ratios.max():.2f}; band holds {found[:, 2].mean():.2f}."
    )
    chance = [
        unlinked.fit(**spec_of(data, bare(data, np.random.default_rng(seed), 1.0), False, 0))
        for data in sets
        for seed in range(10)
    ]
    weak = sum("weak_evidence" in [warning.code for warning in fit.warnings] for fit in chance)
    print(f"Links that are pure chance give weak_evidence in {weak} of {len(chance)} draws.")


if __name__ == "__main__":
    main()
