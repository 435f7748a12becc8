"""The paper's two tables of mean squared errors, with every method beside the published figures.

Run it with: python -m benchmarks.paper.tables
"""

import argparse
import itertools
import math
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.paper import decon_model
from benchmarks.paper.simulation import CURVES, NOISES, draw
from unlinked.data.arrays import Floats
from unlinked.methods import METHODS
from unlinked.pipeline.threads import one_thread

SIZES = (100, 1000)
MODEL = "model of decon"
# benchmarks/accuracy/adaptive.py has the one method that is left out here.
COMPARED = [method for method in METHODS if method != "adaptive"]
COLUMNS = (*COMPARED, MODEL)
# Balabdaoui, Doss and Durot (JMLR 22, 2021), section 8.1, in the order of `CURVES`.
PUBLISHED = {
    "min_contrast": {
        (100, "Laplace"): (0.31, 0.18, 0.33, 0.43, 0.29),
        (100, "Gaussian"): (0.48, 0.10, 0.19, 0.32, 0.43),
        (1000, "Laplace"): (0.10, 0.06, 0.12, 0.15, 0.09),
        (1000, "Gaussian"): (0.29, 0.03, 0.07, 0.13, 0.25),
    },
    "deconvolution": {
        (100, "Laplace"): (0.27, 0.25, 2.84, 2.74, 0.47),
        (100, "Gaussian"): (0.78, 1.23, 2.48, 2.59, 0.59),
        (1000, "Laplace"): (0.10, 0.13, 3.58, 3.34, 0.36),
        (1000, "Gaussian"): (0.18, 0.70, 1.04, 1.40, 0.25),
    },
    "linked_isotonic": {
        (100, "Laplace"): (0.16, 0.05, 0.09, 0.12, 0.13),
        (100, "Gaussian"): (0.16, 0.05, 0.09, 0.12, 0.14),
        (1000, "Laplace"): (0.03, 0.01, 0.01, 0.02, 0.03),
        (1000, "Gaussian"): (0.03, 0.01, 0.01, 0.02, 0.03),
    },
}
PUBLISHED[MODEL] = PUBLISHED["deconvolution"]
FAR_OFF = 1.5


class Cell(NamedTuple):
    """One row of a table."""

    n: int
    noise: str
    curve: str

    def __str__(self) -> str:
        return f"{self.curve}, {self.noise}"

    def published(self, column: str) -> float:
        return PUBLISHED[column][self.n, self.noise][list(CURVES).index(self.curve)]


CELLS = [Cell(*parts) for parts in itertools.product(SIZES, NOISES, CURVES)]
Errors = dict[Cell, dict[str, Floats]]


@one_thread()
def simulate(cell: Cell, replications: int) -> dict[str, Floats]:
    """Return each column's error in each replication. All columns see the same draws."""
    law, rng = NOISES[cell.noise], np.random.default_rng(CELLS.index(cell))
    rows = []
    for _ in range(replications):
        sample = draw(CURVES[cell.curve], law, cell.n, rng)
        errors = [sample.error(sample.fit(method, law)) for method in COMPARED]
        rows.append([*errors, decon_model.error(sample, cell.noise)])
    return dict(zip(COLUMNS, np.array(rows).T, strict=True))


def standard_error(errors: Floats) -> float:
    return float(errors.std(ddof=1)) / math.sqrt(errors.size)


def entry(cell: Cell, column: str, errors: Floats) -> str:
    text = f"{errors.mean():.3f} ± {standard_error(errors):.3f}"
    return f"{text} ({cell.published(column):.2f})" if column in PUBLISHED else text


def print_ratios(results: Errors) -> None:
    """Print each column over the paper's, or over its min_contrast where it has no such column."""
    rows = []
    for column in COLUMNS:
        means = np.array([results[cell][column].mean() for cell in CELLS])
        reference = column if column in PUBLISHED else "min_contrast"
        ratios = means / [cell.published(reference) for cell in CELLS]
        errors = np.array([standard_error(results[cell][column]) for cell in CELLS])
        centre = math.exp(np.log(ratios).mean())
        spread = centre * float(np.linalg.norm(errors / means)) / len(CELLS)
        against = "deconvolution" if column == MODEL else reference
        figures = f"{centre:.3f} ± {spread:.3f}", f"{ratios.min():.2f}", f"{ratios.max():.2f}"
        rows.append((column, against, *figures))
    print_table(("ours", "over the paper's", "geometric mean", "least", "greatest"), rows)


def print_far_off(results: Errors) -> None:
    for column, cell in itertools.product(("min_contrast", "deconvolution", MODEL), CELLS):
        ratio = results[cell][column].mean() / cell.published(column)
        if max(ratio, 1 / ratio) > FAR_OFF:
            print(f"- {column}, n = {cell.n:,}, {cell}: {ratio:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200, help="draws for each cell")
    parser.add_argument("--processes", type=int, help="one a core by default")
    options = parser.parse_args()
    if options.replications < 2:
        parser.error("a Monte Carlo error needs at least 2 replications")
    with ProcessPoolExecutor(options.processes) as pool:
        simulated = pool.map(simulate, CELLS, itertools.repeat(options.replications))
        results = dict(zip(CELLS, simulated, strict=True))

    print("Mean squared error ± its Monte Carlo standard error (the published figure).")
    beside_paper = [column for column in COLUMNS if column in PUBLISHED]
    others = [column for column in COLUMNS if column not in PUBLISHED]
    for columns, n in itertools.product((beside_paper, others), SIZES):
        print()
        rows = (
            [str(cell), *(entry(cell, column, results[cell][column]) for column in columns)]
            for cell in CELLS
            if cell.n == n
        )
        print_table([f"n = {n:,}", *columns], rows)
    print()
    print_ratios(results)
    print(f"\nCells more than {FAR_OFF} times off, ours over the published:\n")
    print_far_off(results)


if __name__ == "__main__":
    main()
