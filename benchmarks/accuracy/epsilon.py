"""What noise added for privacy costs: children's height against age (NHANES 2017-2018).

Run: python -m benchmarks.accuracy.epsilon
"""

import numpy as np

import unlinked
from benchmarks.common import print_table, reference_dir
from unlinked.data.arrays import Floats
from unlinked.privacy import add_noise

RUNS = 40
EPSILONS = (0.5, 1, 2, 4, 8, 16, 32)
# Round bounds, in centimetres, that need no look at the sample.
CLAMP = (70.0, 200.0)


def main() -> None:
    path = reference_dir() / "data" / "nhanes_height.csv"
    age, height = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    _, group = np.unique(age, return_inverse=True)
    truth = (np.bincount(group, height) / np.bincount(group))[group]
    own = unlinked.Gaussian(sd=float(np.std(height - truth)))

    def error(y: Floats, noise: unlinked.Gaussian | unlinked.Sum) -> float:
        curve = unlinked.fit(age, y, noise).predict(age)
        return float(np.sqrt(np.mean((curve - truth) ** 2)))

    rows = []
    for epsilon in EPSILONS:
        errors = []
        for _ in range(RUNS):
            noised = add_noise(height, clamp=CLAMP, epsilon=epsilon)
            both = unlinked.Sum(parts=[own, noised.noise])
            errors.append((error(noised.values, both), error(noised.values, own)))
        means, sds = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1)
        cells = [f"{m:.2f} ± {sd / RUNS**0.5:.2f}" for m, sd in zip(means, sds, strict=True)]
        ratio = f"{means[1] / means[0]:.1f}"
        rows.append([f"{epsilon:g}", f"{noised.noise.spread:.1f}", *cells, ratio])
    print_table(["ε", "added sd", "noise declared", "noise ignored", "ratio"], rows)
    print(f"\nn = {age.size}; own noise's sd {own.sd:.2f}; values clamped: {noised.clamped}")
    print(f"No added noise: {error(height, own):.2f}. A flat curve: {np.std(truth):.2f}.")


if __name__ == "__main__":
    main()
