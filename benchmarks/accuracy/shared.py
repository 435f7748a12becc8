"""`combined` on real data with shared variables, told neither noise nor direction, and its rivals.

Run: python -m benchmarks.accuracy.shared [--sets NAME] [--rivals]
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import unlinked
from benchmarks.accuracy.unlinking import (
    GROUPS,
    LinkedSet,
    cells_of,
    chosen_sets,
    geometric_mean,
)
from benchmarks.common import print_table
from unlinked.data.arrays import Floats
from unlinked.validation.unlinking import isotonic

DRAWS = {"same units": 1, "separate": 5, "blocks of 5": 2, "imperfect": 2}
MEASURES = (
    "error",
    "right direction",
    "band holds",
    "band's width",
    "slope's interval holds",
    "bounds hold",
    "weak_evidence",
    "not_monotone",
    "slope's interval misses with no warning",
)


def judge(data: LinkedSet, fit: unlinked.Fit) -> list[float]:
    """Return each of `MEASURES`."""
    at, lower, upper = np.array([(p.x, p.lower, p.upper) for p in fit.bands.points]).T
    lower, upper = np.interp(data.x, at, lower), np.interp(data.x, at, upper)
    codes = {warning.code for warning in fit.warnings}
    holds = fit.slope.lower <= data.slope <= fit.slope.upper
    bounds, rounding = fit.bounds.slope, 1e-9 * abs(data.slope)
    return [
        data.error(fit.predict(data.x)),
        (fit.direction == "increasing") == (data.slope > 0),
        np.mean((lower <= data.fitted) & (data.fitted <= upper)),
        np.median(upper - lower) / data.y.std(),
        holds,
        # In cells of one record the bounds meet at the linked slope, apart from rounding.
        bounds.lower - rounding <= data.slope <= bounds.upper + rounding,
        *(code in codes for code in ("weak_evidence", "not_monotone")),
        not (codes or holds),
    ]


def rivals(data: LinkedSet, spec: dict[str, Any]) -> dict[str, Floats]:
    """Return the curves of the usual methods, which are told the direction."""
    x, y, rising = spec["x"], spec["y"], data.slope > 0
    both = {
        name: np.append(values, spec["y_shared"][name]) for name, values in spec["x_shared"].items()
    }
    of_x, of_y = np.split(cells := cells_of(both), [x.size])
    n_x, n_y = (np.bincount(each, minlength=cells.max() + 1) for each in (of_x, of_y))
    x_means = np.bincount(of_x, x, n_x.size) / np.maximum(n_x, 1)
    y_means = np.bincount(of_y, y, n_x.size) / np.maximum(n_y, 1)
    met = (n_x > 0) & (n_y > 0)
    order = np.lexsort((x if rising else -x, of_x))
    order = order[met[of_x[order]]]
    cell = of_x[order]
    rank = (np.arange(cell.size) - cell.searchsorted(cell) + 0.5) / n_x[cell]
    partner = y[np.lexsort((y, of_y))][(n_y.cumsum() - n_y)[cell] + (rank * n_y[cell]).astype(int)]
    line = np.polyfit(x_means[met], y_means[met], 1, w=np.sqrt(n_y[met]))
    told = {"noise": unlinked.Unknown(sd=float(np.std(data.y - data.fitted)))}
    told |= {"direction": "increasing" if rising else "decreasing"}
    told |= {"design": "shuffled" if x.size == data.x.size else "independent"}
    return {
        "cell means (hot deck)": np.interp(data.x, *isotonic(x[order], y_means[cell], rising)),
        "two-stage least squares": np.polyval(line, data.x),
        "quantile matching in cells": np.interp(data.x, *isotonic(x[order], partner, rising)),
        "`quantile`": unlinked.fit(x, y, method="quantile", **told).predict(data.x),
        "`adaptive`, told the true sd": unlinked.fit(x, y, method="adaptive", **told).predict(
            data.x
        ),
    }


def chance_variables(sets: list[LinkedSet]) -> None:
    weak, errors = [], []
    for data in sets:
        specs = [data.unlinked("separate", seed, chance=True) for seed in range(20)]
        errors.append(np.mean([data.error(unlinked.fit(**s).predict(data.x)) for s in specs[:5]]))
        for spec in specs:
            alone = {side: {"chance": spec[side]["chance"]} for side in ("x_shared", "y_shared")}
            weak.append("weak_evidence" in [w.code for w in unlinked.fit(**spec | alone).warnings])
    print(f"\nA chance variable alone gives weak_evidence in {sum(weak)} of {len(weak)} draws.")
    print(
        f"Added to the real ones, in separate samples, the error is {geometric_mean(errors):.4f}."
    )


def binary_outcomes(sets: list[LinkedSet]) -> None:
    """Fit each 0/1 outcome in place of Y."""
    outcomes = [
        replace(data, y=data.binary.astype(float)) for data in sets if data.binary is not None
    ]
    rows = []
    for design in ("same units", "separate"):
        found, outside = [], []
        for data in outcomes:
            specs = [data.unlinked(design, seed) for seed in range(DRAWS[design])]
            fits = [unlinked.fit(**spec, bands={}) for spec in specs]
            found.append(np.mean([judge(data, fit) for fit in fits], axis=0))
            for fit in fits:
                ends = [(point.lower, point.upper) for point in fit.bands.points]
                values = np.append(fit.predict(data.x), ends)
                outside.append(values.min() < 0 or values.max() > 1)
        error, _, holds, *_ = np.transpose(found)
        counted = f"{sum(outside)} of {len(outside)}"
        rows.append([design, f"{geometric_mean(error):.4f}", f"{holds.mean():.2f}", counted])
    print()
    print_table(
        [f"{len(outcomes)} binary outcomes", "error", "band holds", "fits that leave 0 to 1"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", choices=GROUPS, default="reference")
    parser.add_argument("--rivals", action="store_true", help="and the chance variable")
    options = parser.parse_args()
    sets = chosen_sets(options.sets)
    specs = {
        design: [[data.unlinked(design, seed) for seed in range(draws)] for data in sets]
        for design, draws in DRAWS.items()
    }
    found = np.array(
        [
            [
                np.mean([judge(data, unlinked.fit(**spec, bands={})) for spec in draws], axis=0)
                for data, draws in zip(sets, by_set, strict=True)
            ]
            for by_set in specs.values()
        ]
    ).T  # by measure, set and design
    rows = [
        [data.name, *(f"{e:.3f}" for e in row)] for data, row in zip(sets, found[0], strict=True)
    ]
    rows.append(["geometric mean", *(f"{e:.4f}" for e in geometric_mean(found[0]))])
    for name, values in zip(MEASURES[1:], found[1:], strict=True):
        rows.append([name, *(f"{value:.2f}" for value in values.mean(axis=0))])
    print_table(["", *DRAWS], rows)
    if options.sets == "corpus":
        binary_outcomes(sets)
    if not options.rivals:
        return
    errors: dict[str, list[Floats]] = {}
    for by_set in specs.values():
        curves = [
            [rivals(data, spec) for spec in draws] for data, draws in zip(sets, by_set, strict=True)
        ]
        for name in curves[0][0]:
            means = [
                np.mean([data.error(each[name]) for each in draws])
                for data, draws in zip(sets, curves, strict=True)
            ]
            errors.setdefault(name, []).append(geometric_mean(means))
    print()
    print_table(["", *DRAWS], ([name, *(f"{e:.3f}" for e in row)] for name, row in errors.items()))
    chance_variables(sets)


if __name__ == "__main__":
    main()
