"""How often 90% bands hold the true curve, and how often the warnings are false alarms.

Parts: b bands, w warnings. Run: python -m benchmarks.accuracy.coverage
"""

import argparse
from itertools import product

import numpy as np

from benchmarks.accuracy import scenarios
from benchmarks.accuracy.scenarios import EVERY_CURVE, LAWS, Scenario, mean
from benchmarks.common import print_table

WARNINGS = ("noise_incompatible", "pairs_contradict_curve", "weak_signal")
DESIGNS = ("shuffled", "independent")
# Fewer than the default, to keep the run short. It makes the band's edges noisier, not wider.
REPLICATES = 39


def band(scenario: Scenario, rng: np.random.Generator) -> list[float]:
    """Return the share of X at which each method's band holds the truth, and its median width."""
    x, y, truth = scenario.draw(rng)
    found = []
    for method in ("min_contrast", "adaptive"):
        seed = int(rng.integers(2**31))
        bands = scenario.fit(x, y, method=method, bands={"replicates": REPLICATES}, seed=seed).bands
        assert bands is not None
        at, *edges = np.array([(point.x, point.lower, point.upper) for point in bands.points]).T
        lower, upper = (np.interp(x, at, edge) for edge in edges)
        found += [
            float(np.mean((lower <= truth) & (truth <= upper))),
            float(np.median(upper - lower)),
        ]
    return found


def bands(asked: argparse.Namespace) -> None:
    for noise, design in [
        ("Laplace", "shuffled"),
        ("Laplace", "independent"),
        ("Gaussian", "shuffled"),
    ]:
        cells = [Scenario(curve, 500, noise, design) for curve in EVERY_CURVE]
        rows = (
            [
                cell.curve,
                *(
                    text
                    for c, w in (found.T[:2], found.T[2:])
                    for text in (str(mean(c)), f"{np.median(w):.2f}")
                ),
            ]
            for cell, found in zip(cells, scenarios.run(band, cells, asked), strict=True)
        )
        print(flush=True)
        print_table(
            [f"{noise}, {design}", "min_contrast: held", "width", "adaptive: held", "width"], rows
        )


def raised(scenario: Scenario, rng: np.random.Generator) -> list[float]:
    x, y, _ = scenario.draw(rng)
    linked, pairs, _ = scenario._replace(n=50, design="shuffled").draw(rng)
    codes = {w.code for w in scenario.fit(x, y, pairs={"x": linked, "y": pairs}).warnings}
    return [float(code in codes) for code in WARNINGS]


def warnings(asked: argparse.Namespace) -> None:
    curves, rows = ("lin", "const", "step2", "power"), []
    cases = {noise: {"noise": noise} for noise in LAWS} | {
        "gamma called Gaussian": {"noise": "gamma", "declared": "Gaussian"},
        "Laplace, sd times 1.3": {"noise": "Laplace", "factor": 1.3},
        "Laplace, sd times 0.5": {"noise": "Laplace", "factor": 0.5},
    }
    for name, case in cases.items():
        cells = [
            Scenario(c, n, design=d, **case) for c, n, d in product(curves, (100, 1000), DESIGNS)
        ]
        found = np.array(scenarios.run(raised, cells, asked))
        rates = [found[..., 0].mean(), found[..., 0].mean(axis=1).max(), found[..., 1].mean()]
        rates.append(found[[cell.curve != "const" for cell in cells]][..., 2].mean())
        rows.append([name, *(f"{rate:.1%}" for rate in rates)])
    print(f"\nShare of {len(cells) * asked.replications} fits a row\n")
    print_table(["", WARNINGS[0], "in the worst cell", *WARNINGS[1:]], rows)


def main() -> None:
    parts = {"b": bands, "w": warnings}
    asked = scenarios.options(__doc__, 20, "".join(parts))
    for part in asked.parts:
        parts[part](asked)


if __name__ == "__main__":
    main()
