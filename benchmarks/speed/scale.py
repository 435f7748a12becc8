"""One fit at scale: its time against sorting, its memory, the hard cases, and its exactness.

Times are the least of a few runs. Run it on a quiet machine: python -m benchmarks.speed.scale
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import unlinked
from benchmarks.common import print_table
from tests.support import oracle
from tests.support.laws import GAUSSIAN, LAPLACE, LAWS, scaled
from unlinked.data.arrays import Floats
from unlinked.spec import Spec

EASY = {"gaussian": GAUSSIAN, "laplace": LAPLACE}
MILLION = 1_000_000
SPREAD = 10 / 12**0.5  # of a uniform on [0, 10]


def least_seconds(work: Callable[[], object], runs: int) -> float:
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def sample(
    n: int, law: dict[str, Any], curve: Callable[[Floats], Floats] = np.asarray
) -> dict[str, Any]:
    rng = np.random.default_rng(n)
    x = rng.uniform(0, 10, n)
    noise = Spec.parse({"x": [0, 1], "y": [0, 1], "noise": law}).noise
    assert isinstance(noise, unlinked.noise.Law)
    return {"x": x, "y": curve(x) + noise.draw(rng, n), "noise": law}


def growth() -> None:
    for name, law in EASY.items():
        rows, before = [], None
        for n in (10**k for k in range(2, 8)):
            spec = sample(n, law)
            fit = partial(unlinked.fit, **spec)
            seconds, memory = least_seconds(fit, 5), peak_bytes(fit)
            sorting = least_seconds(lambda s=spec: (np.sort(s["x"]), np.sort(s["y"])), 5)
            factors = (
                [f"{a / b:.1f}" for a, b in zip((seconds, memory), before, strict=True)]
                if before
                else ["", ""]
            )
            # The peak counts the input itself.
            over = (
                (f"{seconds / sorting:.1f}", f"{1 + memory / (16 * n):.1f}")
                if n >= MILLION
                else ("", "")
            )
            rows.append([f"{n:,}", f"{seconds * 1e3:.1f}", *factors, *over])
            before = seconds, memory
        print()
        print_table(
            [
                name,
                "ms",
                "time relative to the row above",
                "memory relative to the row above",
                "over sorting",
                "memory over input",
            ],
            rows,
        )


def exactness() -> None:
    rows = []
    for name, law in EASY.items():
        spec = sample(MILLION, law)
        fit = unlinked.fit(**spec)
        assert fit.objective
        assert fit.certificate
        truth = oracle.contrast(
            spec["y"], [k.value for k in fit.knots], [k.mass for k in fit.knots], law
        )
        rows.append(
            [
                name,
                f"{abs(fit.objective / truth - 1):.0e}",
                f"{fit.certificate.lower_bound / truth:.4f}",
            ]
        )
    print()
    print_table(["n = 1,000,000", "objective's error", "bound over quadrature"], rows)


def hard_specs() -> Iterator[tuple[str, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    for name, law in EASY.items():
        yield f"{name}, a hundredth of the spread", sample(MILLION, scaled(law, SPREAD / 100))
        yield f"{name}, a ten-thousandth", sample(MILLION, scaled(law, SPREAD / 10_000))
        yield f"{name}, Cauchy curve", sample(MILLION, law, lambda x: np.tan((x - 5) * np.pi / 10))
        yield (
            f"{name}, lognormal curve",
            sample(MILLION, law, lambda x: rng.lognormal(1, 1, x.size)),
        )
        plain = sample(MILLION, law)
        yield f"{name}, 11 values of x", plain | {"x": plain["x"].round()}
        yield f"{name}, whole-number y", plain | {"y": plain["y"].round()}
        yield (
            f"{name}, weights",
            plain | {f"{s}_weights": rng.lognormal(0, 1, MILLION) for s in "xy"},
        )
    for name, law in LAWS.items():
        if name not in EASY:
            yield name, sample(MILLION, law)


def hard_cases() -> None:
    easy, rows = partial(unlinked.fit, **sample(MILLION, GAUSSIAN)), []
    for name, spec in hard_specs():
        fit = unlinked.fit(**spec)
        assert fit.certificate
        seconds = min(fit.seconds, least_seconds(partial(unlinked.fit, **spec), 1))
        figures = f"{seconds * 1e3:.0f}", f"{seconds / least_seconds(easy, 2):.1f}"
        rows.append([name, *figures, f"{len(fit.knots):,}", f"{fit.certificate.relative_gap:.1%}"])
    print()
    print_table(["n = 1,000,000", "ms", "over the Gaussian line", "knots", "gap"], rows)


def main() -> None:
    parts = {"g": growth, "e": exactness, "h": hard_cases}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", default="geh", help="g growth, e exactness, h hard cases")
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
