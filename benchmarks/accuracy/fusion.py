"""Fused files and estimates on the corpus, beside a nearest-neighbour hot deck.

Run: python -m benchmarks.accuracy.fusion [DESIGN ...]
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

import unlinked
from benchmarks.accuracy import links
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets
from benchmarks.common import print_table
from unlinked.data.arrays import Floats, Indices
from unlinked.data.shared import as_shared, meet_shared
from unlinked.validation.unlinking import hot_deck

IMPUTATIONS, SPLITS = 20, {"same units": 1, "separate": 3}
MEASURES = [
    *("Spearman", "adjusted slope", "table", "Kolmogorov"),
    *("means hold", "slope holds", "slope's width", "pooled means hold", "pooled slope holds"),
]


def covariates(shared: dict[str, Any]) -> Floats:
    columns = [
        v[:, None] if v.dtype.kind in "iuf" else v[:, None] == np.unique(v)[1:]
        for v in shared.values()
    ]
    return np.column_stack([np.ones(len(columns[0])), *columns]).astype(float)


def quintiles(values: Floats, of: Floats) -> Indices:
    return np.quantile(of, [0.2, 0.4, 0.6, 0.8], method="inverted_cdf").searchsorted(values)


def analyses(x: Floats, ys: Floats, shared: dict[str, Any], data: LinkedSet) -> dict[str, Floats]:
    """Return each measure for each row of `ys`, and the variances of the means and the slope."""
    z, groups = covariates(shared), quintiles(x, data.x)
    left = np.column_stack((x, *ys))
    left -= z @ np.linalg.lstsq(z, left)[0]
    u, v = left[:, 0] / data.x.std(), left[:, 1:].T / data.y.std()
    slopes = v @ u / (u @ u)
    parts = [ys[:, groups == group] for group in np.unique(groups)]
    return {
        "spearman": np.array([scipy.stats.spearmanr(x, y)[0] for y in ys]),
        "table": np.array([np.bincount(5 * groups + quintiles(y, data.y), None, 25) for y in ys])
        / x.size,
        "slope": slopes,
        "slope's variance": (v - slopes[:, None] * u) ** 2 @ u**2 / (u @ u) ** 2,
        "means": np.array([part.mean(axis=1) for part in parts]).T,
        "means' variance": np.array([part.var(axis=1) / part.shape[1] for part in parts]).T,
    }


def errors(found: dict[str, Floats], linked: dict[str, Floats]) -> list[float]:
    gaps = (abs(found[k].mean(axis=0) - linked[k][0]) for k in ("spearman", "slope", "table"))
    return [float(gap.sum()) / (2 if gap.size > 1 else 1) for gap in gaps]


def rubin_holds(estimates: Floats, variances: Floats, truth: Floats) -> float:
    between = estimates.var(axis=0, ddof=1) * (1 + 1 / len(estimates)) + 1e-300
    total = variances.mean(axis=0) + between
    freedom = (len(estimates) - 1) * np.minimum(total / between, 1e6) ** 2
    reach = scipy.stats.t.ppf(0.95, freedom) * np.sqrt(total)
    return float(np.mean(abs(estimates.mean(axis=0) - truth) <= reach))


def judged(data: LinkedSet, design: str, seed: int) -> list[float]:
    spec, linked = data.unlinked(design, seed), analyses(data.x, data.y[None], data.shared, data)
    cuts = np.quantile(data.x, [0.2, 0.4, 0.6, 0.8], method="inverted_cdf")
    asked = [
        {"kind": "means", "x_cuts": np.unique(cuts).tolist()},
        {"kind": "regression", "adjust": list(data.shared)},
    ]
    fit = unlinked.fit(**spec, imputations=IMPUTATIONS, estimates=asked)
    ys = spec["y"][fit.donors]
    found = analyses(spec["x"], ys, spec["x_shared"], data)
    means = np.array([(r.lower, r.upper) for r in fit.estimates[0].rows if r.lower is not None]).T
    row = fit.estimates[1].rows[1]
    lower, upper = np.array([row.lower, row.upper]) * data.x.std() / data.y.std()
    return [
        *errors(found, linked),
        np.mean([scipy.stats.ks_2samp(y, spec["y"], method="asymp")[0] for y in ys[:5]]),
        np.mean((means[0] <= linked["means"]) & (linked["means"] <= means[1])),
        lower <= linked["slope"][0] <= upper,
        upper - lower,
        rubin_holds(found["means"], found["means' variance"], linked["means"][0]),
        rubin_holds(found["slope"], found["slope's variance"], linked["slope"][0]),
    ]


def by_hot_deck(data: LinkedSet, design: str) -> list[float]:
    spec = data.unlinked(design, 0)
    shared = meet_shared(as_shared(spec["x_shared"]), as_shared(spec["y_shared"]))
    donors = hot_deck(shared, np.ones(spec["y"].size), np.random.default_rng(0))
    found = analyses(spec["x"], spec["y"][donors][None], spec["x_shared"], data)
    return errors(found, analyses(data.x, data.y[None], data.shared, data))


def summed_up(design: str) -> Floats:
    found = [judged(data, design, seed) for data in corpus_sets() for seed in range(SPLITS[design])]
    return np.where(np.array(MEASURES) == "slope's width", np.median(found, 0), np.mean(found, 0))


def odds_ratios(linker: str) -> Iterator[bool]:
    """Tell for each binary outcome whether the adjusted log-odds ratio's interval holds."""
    for whole in corpus_sets():
        if whole.binary is None:
            continue
        data = replace(whole, y=whole.binary.astype(float)).head(links.ROWS)
        asked = [{"kind": "regression", "adjust": list(data.shared), "family": "binomial"}]
        spec = links.spec_of(data, links.KINDS[linker](data, np.random.default_rng(0)), True, 0)
        row = unlinked.fit(**spec, estimates=asked).estimates[0].rows[1]
        z = np.column_stack((data.x, covariates(data.shared)))
        z, scale, fitted = z / np.abs(z).max(axis=0), np.abs(data.x).max(), np.zeros(z.shape[1])
        for _ in range(12):
            mean = scipy.special.expit(z @ fitted)
            fitted += np.linalg.lstsq((z.T * mean * (1 - mean)) @ z, z.T @ (data.y - mean))[0]
        yield row.lower <= fitted[0] / scale <= row.upper


def main(*designs: str) -> None:
    columns = {}
    for design in designs or SPLITS:
        columns[design] = [f"{figure:.3f}" for figure in summed_up(design)]
        rival = np.mean([by_hot_deck(data, design) for data in corpus_sets()], axis=0)
        columns[f"{design}, hot deck"] = [f"{figure:.3f}" for figure in rival] + [""] * 6
    print_table(["", *columns], zip(MEASURES, *columns.values(), strict=True))
    held = [each for linker in links.linkers() for each in odds_ratios(linker)]
    print(
        f"\nWith real linkers, the log-odds ratio's interval holds in {sum(held)} of {len(held)}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
