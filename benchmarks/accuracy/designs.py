"""`combined` under each survey design and linkage, and how often clean data draw their warnings.

Run: python -m benchmarks.accuracy.designs
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

import unlinked
from benchmarks.accuracy.linkages import linkages
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets, reference_sets
from benchmarks.common import print_table
from tests.support.linkages import ROWS, Linkage
from tests.support.surveys import SURVEYS, Population, Rng, Spec, simulated
from unlinked.data.groups import means_by

# The design, the arguments of a fit, the linked slope, and the share of right links or NaN.
Case = tuple[str, Spec, float, float]
# The warnings that name a design as the cause. `weak_evidence` names none.
CAUSES = {"same_units_assumed", "counts_differ", "few_clusters", "repeated_rows"}
CAUSES |= {"links_unconfirmed", "links_unused"}
MEASURES = ["slope", "width", "holds", "or warned"]


def surveys(sets: Sequence[Population]) -> Iterator[Case]:
    """Draw every design from each set, with the same seed. Those with no weights get half."""
    for (design, draw), (seed, data) in product(SURVEYS.items(), enumerate(sets)):
        if 2 * seed >= len(sets) and "equal" not in design and "oversampled" not in design:
            continue
        numbered = replace(data, shared=data.shared | {"row": np.arange(data.x.size)})
        if spec := draw(numbered, np.random.default_rng([1, seed])):
            rows, others = (spec[f"{side}_shared"].pop("row", None) for side in "xy")
            slope = data.slope
            if rows is not None and np.array_equal(np.sort(rows), np.sort(others)):
                slope = np.polyfit(spec["x"], data.y[rows], 1, w=np.sqrt(spec["x_weights"]))[0]
            yield design, spec, slope, np.nan


def mislinked(
    data: LinkedSet, rng: Rng, wrong: float, blocks: bool = False, binary: bool = False
) -> Linkage:
    """Let a share of the records exchange partners. Blocks are the first shared variable."""
    rows, name = rng.permutation(data.x.size)[:ROWS], next(iter(data.shared))
    x, y, own = data.x[rows], data.y[rows], np.arange(ROWS)
    y = 1.0 * (y > np.median(y)) if binary else y
    labels, named = data.shared[name][rows] if blocks else 0 * own, own.copy()
    moved = np.flatnonzero(rng.random(ROWS) < wrong)
    for label in np.unique(labels):
        inside = moved[labels[moved] == label]
        named[inside] = np.roll(inside, 1)
    spec: Spec = {"x": x, "y": y, "links": {"x": named, "y": own}}
    spec |= {f"{side}_shared": {name: labels} for side in "xy" if blocks}
    return spec, np.polyfit(x, y, 1)[0], float(np.mean(named == own))


def gathered(data: LinkedSet, rng: Rng, side: str) -> Linkage | None:
    """Give one side a single record for each cluster, with its mean."""
    if data.cluster is None:
        return None
    rows = rng.permutation(data.x.size)[:ROWS]
    codes = np.unique(data.cluster[rows], return_inverse=True)[1]
    values, links = {"x": data.x[rows], "y": data.y[rows]}, dict.fromkeys("xy", np.arange(ROWS))
    values[side], links[side] = means_by(codes, values[side], np.ones(ROWS)), codes
    slope = np.polyfit(values["x"][links["x"]], values["y"][links["y"]], 1)[0]
    return {**values, "links": links}, slope, 1.0


REAL_LINKAGES: dict[str, Callable[[LinkedSet, Rng], Linkage | None]] = {
    "one to one, 30% wrong": partial(mislinked, wrong=0.3),
    "several X to one Y": partial(gathered, side="y"),
    "several Y to one X": partial(gathered, side="x"),
    "wrong within a shared variable": partial(mislinked, wrong=0.4, blocks=True),
    "binary Y, 9% wrong": partial(mislinked, wrong=0.09, binary=True),
}


def real_linkages(sets: list[LinkedSet]) -> Iterator[Case]:
    for (design, draw), (seed, data) in product(REAL_LINKAGES.items(), enumerate(sets)):
        if found := draw(data, np.random.default_rng([2, seed])):
            yield design, *found


def scored(*sources: Iterable[Case]) -> dict[str, list[str]]:
    """Return each design's cells of the table."""
    found: dict[str, list[list[float]]] = {}
    for design, spec, truth, share in (case for source in sources for case in source):
        fit = unlinked.fit(**spec)
        slope, links = fit.slope, fit.evidence.links
        holds = slope.lower <= truth <= slope.upper
        row = [slope.estimate / truth, (slope.upper - slope.lower) / abs(truth), holds]
        row.append(holds or any(warning.code in CAUSES for warning in fit.warnings))
        if links:
            right = links.share_right
            row.append(right is not None and right.lower <= share <= right.upper)
        found.setdefault(design, []).append(row)
    cells = {}
    for design, rows in found.items():
        ratio, width, *shares = np.mean(rows, axis=0)
        texts = [f"{ratio:.3f}", f"{width:.2f}", *(f"{each:.0%}" for each in shares)]
        if len(shares) > 2:
            texts[2] += f" ({texts.pop()})"
        cells[design] = texts
    return cells


def false_alarms(sets: list[LinkedSet]) -> str:
    """Count the warnings on clean files, with 50 random pairs."""
    cases, fired = list(product(sets, ("same", "separate"))), Counter[str]()
    for seed, (data, design) in enumerate(cases):
        rows = np.random.default_rng([3, seed]).permutation(data.x.size)[:50]
        pairs = {"x": data.x[rows], "y": data.y[rows]}
        fit = unlinked.fit(**data.unlinked(design, seed), pairs=pairs)
        fired.update({warning.code for warning in fit.warnings})
    codes = ("same_units_assumed", "counts_differ", "pairs_differ", "repeated_rows")
    return f"Of {len(cases)} clean fits: " + ", ".join(f"{code} {fired[code]}" for code in codes)


def main() -> None:
    corpus = corpus_sets()
    made = scored(surveys([simulated(seed) for seed in range(40)]), linkages(20))
    real = scored(surveys(corpus * 2), real_linkages(corpus))
    blank = [""] * len(MEASURES)
    rows = [[name, *made.get(name, blank), *real.get(name, blank)] for name in made | real]
    print_table(["design", *MEASURES, f"corpus: {MEASURES[0]}", *MEASURES[1:]], rows)
    print(f"\n{false_alarms(corpus + reference_sets())}")


if __name__ == "__main__":
    main()
