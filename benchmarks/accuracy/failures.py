"""Where every unlinked method fails: each case breaks one assumption, or hides below the noise.

n = 1,000, shuffled; the noise is declared Laplace of sd 1.
Run: python -m benchmarks.accuracy.failures
"""

import numpy as np

import unlinked
from benchmarks.accuracy import scenarios
from benchmarks.accuracy.scenarios import LAWS, Scenario, mean
from benchmarks.common import print_table
from unlinked.methods import METHODS

UNLINKED = [name for name, abilities in METHODS.items() if not abilities.needs_pairs]
# The curve, and the true noise's sd at x.
CASES = {
    "nothing wrong": (lambda x: 0.4 * x, lambda x: 1),
    "the noise's sd is 1.5": (lambda x: 0.4 * x, lambda x: 1.5),
    "the noise grows with x": (lambda x: 0.4 * x, lambda x: x * 0.03**0.5),
    "steps of 1.5 sds": (lambda x: 1.5 * np.floor(0.3 * x), lambda x: 1),
    "the curve dips at its end": (lambda x: 4 - 0.08 * (x - 7) ** 2, lambda x: 1),
    "the curve falls": (lambda x: -0.4 * x, lambda x: 1),
}


def errors(scenario: Scenario, rng: np.random.Generator) -> list[float]:
    (curve, sd), law = CASES[scenario.curve], LAWS[scenario.noise]
    x = rng.uniform(0, 10, scenario.n)
    y = curve(x) + sd(x) * law.draw(rng, x.size)
    fits = (unlinked.fit(x, y, law, method=method, design="shuffled") for method in UNLINKED)
    return [float(np.mean((fit.predict(x) - curve(x)) ** 2)) for fit in fits]


def main() -> None:
    asked = scenarios.options(__doc__, 20)
    found = scenarios.run(errors, [Scenario(case, 1000, "Laplace") for case in CASES], asked)
    rows = ([case, *(str(mean(c)) for c in f.T)] for case, f in zip(CASES, found, strict=True))
    print_table(["mean squared error", *UNLINKED], rows)


if __name__ == "__main__":
    main()
