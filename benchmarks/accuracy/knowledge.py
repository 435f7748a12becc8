"""What a reference file and instruments are worth with separate samples.

Run: python -m benchmarks.accuracy.knowledge [reference|drift|instruments]
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import norm, rankdata

import unlinked
from benchmarks.accuracy.fusion import covariates
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets, geometric_mean
from benchmarks.common import print_table
from unlinked.data.arrays import Floats, Indices

# The variable by which each set is split into two regions or periods.
SPLIT_BY = {
    "pakistan_budget": "province",
    "mexico_income": "town_size",
    "psid_giving": "south",
    "munich_rent": "district",
    "lucas_houses": "year_sold",
    "king_houses": "zipcode",
    "meps_spending": "region",
    "india_children": "residence",
    "poland_wellbeing": "region",
    "chile_plants": "year",
    "norway_dairy": "year",
    "us_farm_counties": "region",
    "us_trucks": "state",
    "sweden_towns": "year",
}


def part(data: LinkedSet, rows: Indices) -> LinkedSet:
    shared = {name: values[rows] for name, values in data.shared.items()}
    return LinkedSet(data.name, data.x[rows], data.y[rows], shared)


def as_reference(data: LinkedSet, shared: bool) -> dict[str, Any]:
    return {"x": 1.3 * data.x, "y": 1.3 * data.y, "shared": data.shared if shared else None}


def halves(data: LinkedSet) -> tuple[LinkedSet, LinkedSet]:
    """Split a set between its earlier and its later labels, as evenly as they allow."""
    _, codes, counts = np.unique(data.shared[SPLIT_BY[data.name]], False, True, True)
    first = codes <= np.abs(counts.cumsum()[:-1] - codes.size / 2).argmin()
    return part(data, np.flatnonzero(first)), part(data, np.flatnonzero(~first))


def trials(elsewhere: bool) -> Iterator[tuple[LinkedSet, LinkedSet, int]]:
    """Yield a set, 300 linked records for it, and a seed."""
    for data in corpus_sets():
        for seed in range(4 if data.name in SPLIT_BY or not elsewhere else 0):
            own, other = halves(data)[:: (-1) ** seed] if elsewhere else (data, data)
            rows = np.random.default_rng([seed, 1]).permutation(other.x.size)
            own = own if elsewhere else part(data, rows[300:])
            yield own, part(other, rows[:300]), seed


def reference() -> None:
    rows = []
    for elsewhere in (False, True):
        for shared in (None, False, True):
            found = []
            for data, other, seed in trials(elsewhere):
                given = None if shared is None else as_reference(other, shared)
                fit = unlinked.fit(**data.unlinked("separate", seed), reference=given)
                codes = {warning.code for warning in fit.warnings}
                holds = fit.slope.lower <= data.slope <= fit.slope.upper
                warned = (code in codes for code in ("weak_evidence", "knowledge_conflicts"))
                found.append([data.error(fit.predict(data.x)), holds, *warned])
            errors, *rest = np.array(found).T
            name = {None: "none", False: "X and Y", True: "X, Y and the shared variables"}[shared]
            figures = geometric_mean(errors.reshape(-1, 4).mean(axis=1)), *np.mean(rest, axis=1)
            where = "another region or year" if elsewhere else "the same population"
            rows.append([f"{where}: {name}", *(f"{figure:.3f}" for figure in figures)])
    print_table(["reference", "error", "slope holds", "weak_evidence", "conflict"], rows)


def partial_correlation(data: LinkedSet) -> float:

    scores = norm.ppf((rankdata([data.x, data.y], axis=1).T - 0.5) / data.x.size)
    z = covariates(data.shared)
    return float(np.corrcoef((scores - z @ np.linalg.lstsq(z, scores)[0]).T)[0, 1])


def drift() -> None:
    """Compare the halves' partial correlations on Fisher's scale, less their sampling error."""
    gaps, chance = [], []
    for data in corpus_sets():
        if data.name in SPLIT_BY:
            both = halves(data)
            gaps.append(np.ptp(np.arctanh([partial_correlation(half) for half in both])))
            chance.append(sum(1 / half.x.size for half in both))
    print(f"The gaps are {np.sort(gaps).round(2)}.")
    print(f"Beyond chance, their sd is {np.sqrt(np.mean(np.square(gaps) - chance)):.3f}.")


def instrumented(n: int, seed: int) -> tuple[dict[str, Any], Floats]:
    """Return a spec whose true slope is 0.5, and two-sample two-stage least squares with its se."""
    rng = np.random.default_rng([seed, n])
    z = rng.integers(2, size=(2, n))
    x = z + rng.normal(size=(2, n))
    x, y = x[0], 0.5 * x[1] + 0.7 * rng.normal(size=n)
    first, second = (
        v[each == 1].mean() - v[each == 0].mean() for v, each in zip((x, y), z, strict=True)
    )
    variance = 4 * (y.var() - second**2 / 4 + (second / first) ** 2 * (x.var() - first**2 / 4)) / n
    spec = {"x": x, "y": y, "x_shared": {"z": z[0]}, "y_shared": {"z": z[1]}}
    return spec | {"instruments": ["z"]}, np.array([second, variance**0.5]) / first


def instruments() -> None:
    rows = []
    for n, draws in ((500, 100), (2000, 50), (8000, 50), (50_000, 20)):
        found = []
        for seed in range(draws):
            spec, (rival, error) = instrumented(n, seed)
            slope = unlinked.fit(**spec).slope
            ours = slope.estimate, slope.lower <= 0.5 <= slope.upper, slope.upper - slope.lower
            found.append([*ours, rival, 3.29 * error])
        rows.append([f"{n:,}", *(f"{figure:.3f}" for figure in np.mean(found, axis=0))])
    print_table(["records a side", "slope", "holds", "width", "2SLS", "its width"], rows)


if __name__ == "__main__":
    for each in (reference, drift, instruments):
        if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
            each()
