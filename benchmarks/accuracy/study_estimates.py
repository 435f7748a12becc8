"""What a study's rules, and private summaries, cost the estimates on the corpus.

Run: python -m benchmarks.accuracy.study_estimates [EVERY]
"""

import sys
from typing import Any

import numpy as np

import unlinked
from benchmarks.accuracy.fusion import analyses
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets
from benchmarks.common import print_table
from unlinked.data.ids import IdLinks
from unlinked.privacy import summarise
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

ROWS, WRONG = 5000, 0.1
CASES = [
    (design, way)
    for design in ("same units", "separate", "links")
    for way in ("job", "study", "summaries")
    if (design, way) != ("links", "summaries")
]
MEASURES = ["means' error", "means hold", "table's error", "cells hold", "slope's error", "holds"]


def fitted(data: LinkedSet, design: str, way: str, asked: list[dict[str, Any]]) -> Any:
    spec, own = data.unlinked(design, 0), np.arange(data.x.size)
    if design == "links":
        named, moved = own.copy(), own[np.random.default_rng(0).random(own.size) < WRONG]
        named[moved] = np.roll(moved, moved.size // 2)
        spec |= {"y": data.y, "y_shared": data.shared, "links": {"x": named, "y": own}}
    if way == "job":
        return unlinked.fit(**spec, estimates=asked)
    if way == "summaries":
        found = {name: np.unique(column) for name, column in data.shared.items()}
        few = {k: v.astype(str).tolist() for k, v in found.items() if v.size <= 60}
        x, y = (
            summarise(
                spec[side],
                bounds=(float(whole.min()), float(whole.max())),
                epsilon=1.0,
                shared={name: spec[f"{side}_shared"][name].astype(str) for name in few},
                labels=few,
            )
            for side, whole in (("x", data.x), ("y", data.y))
        )
        return unlinked.fit(x, y, estimates=asked[:2])
    links = IdLinks.parse(spec["links"]) if design == "links" else None
    x, y = (
        Contribution(values=spec[side], shared=spec[f"{side}_shared"], ids=links and own)
        for side in "xy"
    )
    return fit_study(StudyTerms.parse({"estimates": asked}), x, y, Disclosure(), links=links)


def judged(data: LinkedSet, design: str, way: str) -> list[float]:
    """Compare with the linked file, at the cuts of its quintiles. Errors are in sds."""
    x_cuts, y_cuts = (
        np.unique(np.quantile(v, [0.2, 0.4, 0.6, 0.8], method="inverted_cdf"))
        for v in (data.x, data.y)
    )
    asked = [
        {"kind": "means", "x_cuts": x_cuts.tolist()},
        {"kind": "table", "x_cuts": x_cuts.tolist(), "y_cuts": y_cuts.tolist()},
        {"kind": "regression", "adjust": list(data.shared)},
    ]
    found = [
        np.array([(r.estimate, r.lower, r.upper) for r in each.rows], dtype=float).T
        for each in fitted(data, design, way, asked).estimates
    ]
    linked = analyses(data.x, data.y[None], data.shared, data)
    cells = x_cuts.searchsorted(data.x) * (y_cuts.size + 1) + y_cuts.searchsorted(data.y)
    table = np.bincount(cells, None, found[1].shape[1]) / cells.size
    slope = found[2][:, 1:2] * data.x.std() if found[2:] else np.full((3, 1), np.nan)
    figures = []
    for (middle, low, high), truth, unit in (
        (found[0][:, : linked["means"].size], linked["means"][0], data.y.std()),
        (found[1], table, 2 / table.size),
        (slope / data.y.std(), linked["slope"], 1.0),
    ):
        known = np.isfinite(middle)
        gaps, holds = abs(middle - truth)[known] / unit, (low <= truth) & (truth <= high)
        figures += [gaps.mean(), holds.mean()] if known.any() else [np.nan] * 2
    return figures


def main(every: str = "1") -> None:
    sets = [data.head(ROWS) for data in corpus_sets()[:: int(every)]]
    means = ((case, np.mean([judged(data, *case) for data in sets], axis=0)) for case in CASES)
    rows = [[*case, *(f"{figure:.3f}" for figure in each)] for case, each in means]
    print_table(["design", "by", *MEASURES], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
