"""How the errors of `min_contrast` fall with n, beside the rates that the paper proves.

X is uniform on [0, 1], the curve is 10 x, the noise has sd 1, and the two samples are independent.
Every error is a mean absolute error.
Run: python -m benchmarks.paper.rates [--plot docs/images/rates.png]
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unlinked
from benchmarks.common import print_table
from tests.support import oracle
from tests.support.laws import LAWS, Law
from tests.support.oracle_smooth import Floats

SIZES = np.array([100, 300, 1000, 3000, 10_000, 30_000, 100_000])
NOISES = {name: LAWS[name] for name in ("gaussian", "laplace", "uniform")} | {
    "discrete": LAWS["discrete, skewed"]
}
COLOURS = {"gaussian": "#D55E00", "laplace": "#0072B2", "uniform": "#CC79A7", "discrete": "#009E73"}
_ORDERS = np.arange(1, 5)
# The theorems for smooth noise leave out the ends of X's range.
_INTERIOR = np.linspace(0.05, 0.95, 20_000)


class Rate(NamedTuple):
    """An upper bound of the paper's, up to a constant."""

    name: str
    at: Callable[[Floats], Floats]


ROOT_N = Rate("n^(-1/2)", lambda n: n**-0.5)
CURVE_RATES = {
    "gaussian": Rate("(log n)^(-1/4)", lambda n: np.log(n) ** -0.25),
    "laplace": Rate("n^(-1/10)", lambda n: n**-0.1),
    "discrete": ROOT_N,
}
# The orders for which the paper proves the rate; it does for every order under discrete noise.
PROVEN_MOMENTS = {"discrete": (1, 2, 3, 4), "uniform": (1,)}


class Series(NamedTuple):
    """An error's mean at each size, with its Monte Carlo standard error."""

    mean: Floats
    error: Floats

    def slope(self) -> str:
        """Return the least-squares slope on log scales, with its own Monte Carlo error."""
        weights = _slope_weights()
        spread = np.linalg.norm(weights * self.error / self.mean)
        return f"{weights @ np.log(self.mean):.3f} ± {spread:.3f}"


def _slope_weights() -> Floats:
    centred = np.log(SIZES) - np.log(SIZES).mean()
    return np.asarray(centred / (centred @ centred))


def _errors(law: Law, n: int, seed: int) -> Floats:
    """Return one fit's L1 error, then the relative errors of its plug-in and direct moments."""
    rng = np.random.default_rng([n, seed])
    x, hidden = rng.random((2, n))
    fit = unlinked.fit(x, 10 * hidden + oracle.noise_of(law).distribution.rvs(n, rng), law)
    if fit.outcome != "converged":
        print(f"Note: a fit at n = {n:,} under {law['family']} noise ended at {fit.outcome}.")
    moments = np.array([(moment.plug_in, moment.direct) for moment in fit.moments], dtype=float).T
    curve = np.abs(fit.predict(_INTERIOR) - 10 * _INTERIOR).mean()
    return np.append(curve, np.abs(moments / (10.0**_ORDERS / (_ORDERS + 1)) - 1))


def measure(law: Law, replications: int) -> list[Series]:
    """Return a series for each of `_errors`. Large samples, which cost more, get fewer runs."""
    means, errors = [], []
    for n in SIZES.tolist():
        count = replications if n < 10_000 else max(replications // 5, 2)
        runs = np.array([_errors(law, n, seed) for seed in range(count)])
        means.append(runs.mean(axis=0))
        errors.append(runs.std(axis=0, ddof=1) / np.sqrt(count))
    return [Series(*pair) for pair in zip(np.transpose(means), np.transpose(errors), strict=True)]


def report(found: dict[str, list[Series]]) -> None:
    """Print the curve's errors, and the slopes of the moments' errors."""
    rows = [
        [f"{n:,}", *(f"{s.mean[i]:.4f} ± {s.error[i]:.4f}" for s, *_ in found.values())]
        for i, n in enumerate(SIZES)
    ]
    rates = [CURVE_RATES.get(name) for name in found]
    bounds = [f"{_slope_weights() @ np.log(r.at(SIZES)):.3f}" if r else "" for r in rates]
    rows.append(["slope", *(series[0].slope() for series in found.values())])
    rows.append(["the paper's bound", *(rate.name if rate else "open" for rate in rates)])
    rows.append(["its slope", *bounds])
    print_table(["n", *found], rows)
    print()
    names = [f"`{kind}`, order {k}" for kind in ("plug_in", "direct") for k in _ORDERS]
    print_table(
        ["slope of", *found],
        ([name, *(s[i].slope() for s in found.values())] for i, name in enumerate(names, 1)),
    )


def plot(found: dict[str, list[Series]], path: Path) -> None:
    """Draw each series beside its rate, which starts at the series' first point."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    curves, moments = figure.subplots(1, 2)
    shown = [(curves, name, name, "o", found[name][0], rate) for name, rate in CURVE_RATES.items()]
    shown += [
        (moments, name, f"{name}, order {k}", "os^D"[k - 1], found[name][k], ROOT_N)
        for name, orders in PROVEN_MOMENTS.items()
        for k in orders
    ]
    for axes, name, label, marker, series, rate in shown:
        colour, bound = COLOURS[name], rate.at(SIZES)
        text = f"{label}: slope {series.slope()}"
        axes.errorbar(SIZES, series.mean, 2 * series.error, c=colour, marker=marker, label=text)
        axes.plot(SIZES, bound * series.mean[0] / bound[0], c=colour, ls="--", lw=1)
        if axes is curves:
            end = (SIZES[-1], bound[-1] * series.mean[0] / bound[0])
            formula = rate.name.replace("log", r"\log").replace("^(", "^{").removesuffix(")")
            axes.annotate(f"${formula}}}$", end, (6, -3), textcoords="offset points", c=colour)
    curves.set(title="The curve (dashed: the paper's bounds)", ylabel="L1 error", xlim=(70, 7e5))
    moments.set(
        title="Plug-in moments (dashed: 1/√n)", ylabel="mean relative error", ylim=(3e-4, 0.2)
    )
    for axes in (curves, moments):
        axes.set(xscale="log", yscale="log", xlabel="n, records in each sample")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="lower left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100, help="fits at each small size")
    parser.add_argument("--plot", type=Path, help="where to write the picture")
    options = parser.parse_args()
    found = {name: measure(law, options.replications) for name, law in NOISES.items()}
    report(found)
    if options.plot:
        plot(found, options.plot)


if __name__ == "__main__":
    main()
