"""What capping the tails costs a study, and what its result still tells of the largest records.

Run: python -m benchmarks.accuracy.disclosure
"""

import json
import math
from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.linalg import eigvals, hankel
from scipy.optimize import isotonic_regression

import unlinked
from benchmarks.common import print_table, reference_dir
from unlinked.data.arrays import Floats
from unlinked.privacy.capping import cap_tails
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

DRAWS = 20


def real_sets() -> Iterator[tuple[str, Floats, Floats, float]]:
    folder = reference_dir() / "data"
    for entry in json.loads((folder / "index.json").read_text()):
        table = pl.read_csv(folder / entry["file"], infer_schema_length=None)
        x, y = (table[entry[side]].cast(pl.Float64).to_numpy() for side in "xy")
        yield entry["file"].removesuffix(".csv"), x, y, entry["residual_sd"]


def study(x: Floats, y: Floats, **terms: object) -> unlinked.Fit:
    samples = Contribution(values=x), Contribution(values=y)
    return fit_study(StudyTerms.parse(terms), *samples, Disclosure())


def cost(x: Floats, y: Floats, sd: float) -> list[float]:
    """Compare fits to the capped and the true records, with no other rule applied."""
    spec = unlinked.Spec(x=x, y=y, noise=unlinked.Unknown(sd=sd), method="adaptive")
    capped = cap_tails(spec, [slice(None)], [slice(None)], 10)
    _, group, counts = np.unique(x, return_inverse=True, return_counts=True)
    linked = isotonic_regression(np.bincount(group, y) / counts, weights=counts).x[group]
    plain, cut = (unlinked.fit_spec(each).predict(x) for each in (spec, capped))
    gaps = (cut - plain, plain - linked, cut - linked)
    return [
        100 * (capped.y.mean() / y.mean() - 1),
        *(np.sqrt(np.mean(g**2)) / y.std() for g in gaps),
    ]


def guesses(x: Floats, y: Floats, sd: float) -> dict[str, float]:
    """Try to find Y's largest value by combining the fields of a released result."""
    fit = study(x, y, noise=unlinked.Laplace(sd=sd), moments=12, bands={})
    assert fit.bands is not None
    mean, last = fit.moments[0], fit.knots[-1]
    # With no noise the direct moments are Y's own, and Gauss's rule puts an atom near its top.
    exact = study(x, y, noise=unlinked.NoNoise(), moments=12).moments
    raw = [1.0, *(m.direct for m in exact if m.direct is not None)]
    centre, unit, size = raw[1], math.sqrt(raw[2] - raw[1] ** 2), len(raw) // 2
    central = [
        sum(math.comb(k, j) * raw[j] * (-centre) ** (k - j) for j in range(k + 1)) / unit**k
        for k in range(2 * size)
    ]
    pencil = (
        hankel(central[k : size + k], central[size - 1 + k : 2 * size - 1 + k]) for k in (1, 0)
    )
    return {
        "moments less the curve": fit.n_y * (mean.direct - mean.plug_in) + last.value,
        "the band's top": fit.bands.points[-1].upper,
        "high moments": centre + unit * eigvals(*pencil).real.max(),
    }


def main() -> None:
    rng, costs, attacks = np.random.default_rng(0), [], []
    for name, x, y, sd in real_sets():
        fifty = [rng.choice(x.size, 50, replace=False) for _ in range(DRAWS)]
        for size, found in (
            (x.size, cost(x, y, sd)),
            (50, np.mean([cost(x[rows], y[rows], sd) for rows in fifty], axis=0)),
        ):
            costs.append([name, f"{size:,}", f"{found[0]:+.2f}%", *(f"{v:.3f}" for v in found[1:])])
        found, top = guesses(x, y, sd), np.sort(y)[::-1]
        if found != guesses(x, np.where(np.arange(y.size) == y.argmax(), 1e7, y), sd):
            raise AssertionError(f"On {name} a guess follows the largest record")
        attacks.append([name, *(f"{v:,.1f}" for v in (*top[[0, 2, 3, 5]], *found.values()))])
    print_table(["data", "n", "mean of Y", "curve moves", "error, uncapped", "capped"], costs)
    print()
    print_table(["data", "largest", "3rd", "4th", "6th", *found], attacks)


if __name__ == "__main__":
    main()
