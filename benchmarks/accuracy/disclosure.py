"""What disclosure control costs: the error of a study beside that of a job, on the corpus.

Run: python -m benchmarks.accuracy.disclosure
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import unlinked
from benchmarks.accuracy.links import hard, spec_of
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets, geometric_mean
from benchmarks.common import print_table
from unlinked.data.ids import IdLinks
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

DRAWS = 3


def alone(data: LinkedSet, seed: int) -> dict[str, Any]:
    """Give `adaptive` the direction and the noise's sd, in place of shared variables."""
    given = data.unlinked("same units", seed)
    return {
        "x": given["x"],
        "y": given["y"],
        "method": "adaptive",
        "noise": unlinked.Unknown(sd=float(np.std(data.y - data.fitted))),
        "direction": "increasing" if data.slope > 0 else "decreasing",
    }


CASES: dict[str, Callable[[LinkedSet, int], dict[str, Any]]] = {
    "shared variables, same units": lambda data, seed: data.unlinked("same units", seed),
    "shared variables, separate samples": lambda data, seed: data.unlinked("separate", seed),
    "hard links": lambda data, seed: spec_of(
        data, hard(data, np.random.default_rng(seed)), False, seed
    ),
    "the noise's sd": alone,
    "the noise's sd, 200 records": lambda data, seed: alone(data.head(200), seed),
}


def study(spec: dict[str, Any]) -> unlinked.Fit:
    """Fit a job's spec as a study, in which each record's id is its row."""
    terms, sides = {"method": "combined"} | spec, []
    links = terms.pop("links", None)
    for side in "xy":
        values, shared = terms.pop(side), terms.pop(f"{side}_shared", None)
        ids = links and np.arange(values.size)
        sides.append(Contribution.parse({"values": values, "shared": shared, "ids": ids}))
    links = links and IdLinks.parse(links)
    return fit_study(StudyTerms.parse(terms), *sides, Disclosure(), links=links)


def errors(data: LinkedSet, spec: dict[str, Any]) -> list[float]:
    return [data.error(fit.predict(data.x)) for fit in (unlinked.fit(**spec), study(spec))]


def main() -> None:
    sets, rows = corpus_sets(), []
    for name, make in CASES.items():
        by_set = [
            np.mean([errors(data, make(data, seed)) for seed in range(DRAWS)], axis=0)
            for data in sets
        ]
        job, controlled = geometric_mean(by_set)
        rows.append([name, f"{job:.3f}", f"{controlled:.3f}", f"{controlled / job:.2f}"])
    print_table(["the fit is given", "error of a job", "error of a study", "ratio"], rows)


if __name__ == "__main__":
    main()
