"""Each method's seconds on large samples, easy and awkward: python -m benchmarks.speed.rivals

A time is the processor time of one whole `unlinked.fit`, contrast included. A star marks a fit
that did not converge, and a dash a method that cannot serve the law.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np

from benchmarks.common import print_table
from benchmarks.paper.simulation import CURVES, Draw, draw
from unlinked.data.arrays import Floats
from unlinked.methods import METHODS, Method
from unlinked.noise import Discrete, Gamma, Gaussian, Laplace, Law

CASES: dict[str, tuple[Callable[[Floats], Floats], Law]] = {
    "lin, Gaussian": (CURVES["lin"], Gaussian(sd=1.0)),
    "step3, Laplace": (CURVES["step3"], Laplace(sd=1.0)),
    "power, exponential": (CURVES["power"], Gamma(shape=1.0, scale=1.0)),
    "lin, two-point": (
        CURVES["lin"],
        Discrete(values=np.array([-1.0, 1.0]), probabilities=np.array([0.5, 0.5])),
    ),
    "lin, Laplace of sd 0.01": (CURVES["lin"], Laplace(sd=0.01)),
    "lin, Gaussian of sd 0.0001": (CURVES["lin"], Gaussian(sd=1e-4)),
    "Cauchy signal, Laplace": (lambda x: np.tan(np.pi * (x - 5) / 10), Laplace(sd=1.0)),
}


def seconds(method: Method, sample: Draw, law: Law) -> str:
    """Time one fit. A linked method gets every record as a pair."""
    if not METHODS[method].serves(law):  # type: ignore[arg-type]
        return "-"
    started = time.process_time()
    fit = sample.fit(method, law)
    return f"{time.process_time() - started:.2f}{'' if fit.outcome == 'converged' else '*'}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=100_000, help="records in each sample")
    n = parser.parse_args().n
    samples = {
        name: (draw(curve, law, n, np.random.default_rng(0)), law)
        for name, (curve, law) in CASES.items()
    }
    rows = (
        [name, *(seconds(method, *case) for method in METHODS)] for name, case in samples.items()
    )
    print_table(["curve, noise", *METHODS], rows)


if __name__ == "__main__":
    main()
