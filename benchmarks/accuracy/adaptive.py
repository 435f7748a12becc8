"""The error of `adaptive` against the paper's tables, `min_contrast` and real data; and its time.

Parts: 1 the paper's cells, 2 other curves, 3 a wrong noise, 4 real data, 6 time (on a quiet
machine). Run: UNLINKED_REFERENCE_DIR=... python -m benchmarks.accuracy.adaptive
"""

import argparse
import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

import unlinked
from benchmarks.accuracy import scenarios
from benchmarks.accuracy.scenarios import OTHER_CURVES, Figure, Scenario, mean, ratio, summary
from benchmarks.common import median_seconds, print_table, reference_dir
from benchmarks.paper.simulation import CURVES, NOISES
from benchmarks.paper.tables import Cell
from unlinked.data.arrays import Floats

Columns = Mapping[str, Mapping[str, Any]]


def errors(scenario: Scenario, rng: np.random.Generator) -> list[float]:
    x, y, truth = scenario.draw(rng)
    fits = (scenario.fit(x, y, method=method) for method in ("adaptive", "min_contrast"))
    return [float(np.mean((fit.predict(x) - truth) ** 2)) for fit in fits]


def over_min_contrast(_: Scenario, found: Floats) -> Figure:
    return ratio(*found.T)


def over_the_paper(scenario: Scenario, found: Floats) -> Figure:
    cell = Cell(scenario.n, scenario.noise, scenario.curve)
    better = min(cell.published("min_contrast"), cell.published("deconvolution"))
    return mean(found[:, 0] / better)


def table(
    title: str,
    curves: Iterable[str],
    rows: Columns,
    asked: argparse.Namespace,
    figure: Callable[[Scenario, Floats], Figure] = over_min_contrast,
) -> None:
    cells = [Scenario(curve, **row) for row in rows.values() for curve in curves]
    figures = list(map(figure, cells, scenarios.run(errors, cells, asked)))
    texts = np.reshape([str(found) for found in figures], (len(rows), -1)).tolist()
    print(f"\n{title}\n")
    print_table(["", *curves], ([name, *row] for name, row in zip(rows, texts, strict=True)))
    print(f"\n{summary(figures)}", flush=True)


def grid(sizes: Iterable[int], noises: Iterable[str], **rest: str) -> Columns:
    return {f"{n:,}, {noise}": {"n": n, "noise": noise, **rest} for n in sizes for noise in noises}


def paper(asked: argparse.Namespace) -> None:
    table(
        "Over the paper's better method", CURVES, grid((100, 1000), NOISES), asked, over_the_paper
    )


def other_curves(asked: argparse.Namespace) -> None:
    table("Over min_contrast, shuffled", OTHER_CURVES, grid((200, 2000), NOISES), asked)
    independent = grid((200, 2000), ["Laplace"], design="independent")
    table("Over min_contrast, independent", OTHER_CURVES, independent, asked)
    others = grid([500], ["gamma", "uniform", "two points"])
    table("Over min_contrast, other laws", ["lin", "step2", "S-shaped"], others, asked)


def wrong_noise(asked: argparse.Namespace) -> None:
    curves = ["lin", "const", "step2", "S-shaped"]
    mistakes = [
        (a, b)
        for other in ("Laplace", "mixture")
        for a, b in ((other, "Gaussian"), ("Gaussian", other))
    ]
    rows = {
        f"{n:,}, {true} called {called}": {"n": n, "noise": true, "declared": called}
        for n in (200, 2000)
        for true, called in mistakes
    }
    table("Over min_contrast, with the wrong family", curves, rows, asked)
    rows = {
        f"1,000, Laplace, sd times {f}": {"n": 1000, "noise": "Laplace", "factor": f}
        for f in (0.8, 1.2)
    }
    table("Over min_contrast, with the wrong sd", curves, rows, asked)


def isotonic(x: Floats, y: Floats, at: Floats) -> Floats:
    """Fit linked records, and join the fit by lines, which suits few pairs better than steps."""
    distinct, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    return np.interp(
        at, distinct, isotonic_regression(np.bincount(place, y) / counts, weights=counts).x
    )


def real_set(
    x: Floats, y: Floats, sd: float, asked: argparse.Namespace
) -> tuple[list[float], list[Figure]]:
    linked, rng = isotonic(x, y, x), np.random.default_rng(asked.seed)
    fit = partial(unlinked.fit, x, y, noise=unlinked.Unknown(sd=sd), design="shuffled")

    def distance(curve: Floats) -> float:
        return float(np.sqrt(np.mean((curve - linked) ** 2)))

    alone = [
        distance(fit(method=m).predict(x)) for m in ("quantile", "shrunk_quantile", "adaptive")
    ]
    found = []
    for _ in range(asked.replications):
        rows = rng.choice(x.size, 50, replace=False)
        paired = partial(fit, method="adaptive", pairs={"x": x[rows], "y": y[rows]})
        curves = paired().predict(x), paired(noise=unlinked.FromPairs()).predict(x)
        found.append([*map(distance, curves), distance(isotonic(x[rows], y[rows], x))])
    *both, pairs_alone = np.array(found).T
    return alone, [ratio(each, pairs_alone) for each in both]


def real_data(asked: argparse.Namespace) -> None:
    folder, rows, alone, paired = reference_dir() / "data", [], [], []
    for entry in json.loads((folder / "index.json").read_text()):
        data = np.genfromtxt(folder / entry["file"], delimiter=",", names=True)
        distances, with_pairs = real_set(
            data[entry["x"]], data[entry["y"]], entry["residual_sd"], asked
        )
        alone.append(distances[2] / min(distances[:2]))
        paired.append(with_pairs)
        name = entry["file"].removesuffix(".csv")
        figures = f"{alone[-1]:.2f}", *map(str, with_pairs)
        rows.append([name, *(f"{d:.3g}" for d in distances), *figures])
    print("\nRoot-mean-square distance to the linked isotonic fit\n")
    header = [
        "",
        "quantile",
        "shrunk_quantile",
        "adaptive",
        "over the better",
        "with 50 pairs, over isotonic",
        "the same, from_pairs",
    ]
    print_table(header, rows)
    print(f"\nThe sd alone: Geometric mean {geometric_mean(alone):.3f}.")
    for name, column in zip(("With pairs", "from_pairs"), zip(*paired, strict=True), strict=True):
        print(f"{name}: {summary(list(column))}", flush=True)


def timing(asked: argparse.Namespace) -> None:
    rng, rows = np.random.default_rng(asked.seed), []
    for name, row in grid((1000, 1_000_000), NOISES).items():
        ratios = []
        for curve in CURVES:
            scenario = Scenario(curve, **row)
            x, y, _ = scenario.draw(rng)
            slow, quick = (
                median_seconds(partial(scenario.fit, x, y, method=method), 5)
                for method in ("adaptive", "min_contrast")
            )
            ratios.append(f"{slow / quick:.1f}")
        rows.append([name, *ratios])
    print("\nTime over min_contrast's\n")
    print_table(["", *CURVES], rows)


def main() -> None:
    parts = {"1": paper, "2": other_curves, "3": wrong_noise, "4": real_data, "6": timing}
    asked = scenarios.options(__doc__, 60, "".join(parts))
    for part in asked.parts:
        parts[part](asked)


if __name__ == "__main__":
    main()
