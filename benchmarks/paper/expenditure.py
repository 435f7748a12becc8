"""The paper's study of food spending against income (its section 8.2), on another year's data.

The link between the two is known, so every unlinked curve can be set beside the linked one.
Run: UNLINKED_REFERENCE_DIR=... python -m benchmarks.paper.expenditure [--plot FILE]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import unlinked
from benchmarks.common import print_table, reference_dir
from unlinked import Fit, FromPairs, FromRepeats
from unlinked.data.arrays import Floats
from unlinked.noise import GaussianMixture

LARGEST_INCOME = 250_000  # as in the paper
FEW_PAIRS, DRAWS = 100, 50

LINKED = "linked isotonic"
PAPER = "from_repeats, Laplace (the paper's choice)"
ALL_PAIRS = "from_pairs, mixture, all pairs"
PANELS = {
    "Noise from repeated readings: no link used": {
        PAPER: "#D55E00",
        "deconvolution, from_repeats": "#0072B2",
        "quantile": "#009E73",
    },
    "Noise from the linked residuals": {
        ALL_PAIRS: "#D55E00",
        "shrunk_quantile, all pairs": "#0072B2",
    },
}


def response(table: NDArray[Any]) -> Floats:
    """Return each household's mean of the two quarters, which is what `from_repeats` fits."""
    mean: Floats = (table["food_q2"] + table["food_q3"]) / 2
    return mean


def fit_all(table: NDArray[Any]) -> dict[str, Fit]:
    """Fit every curve of the study."""
    x, y = table["income"], response(table)

    def from_repeats(shape: Any, **options: Any) -> Fit:
        noise = FromRepeats(fit=shape)
        return unlinked.fit(x, table["food_q2"], noise, y_repeat=table["food_q3"], **options)

    def from_pairs(shape: Any, **options: Any) -> Fit:
        return unlinked.fit(x, y, FromPairs(fit=shape), pairs={"x": x, "y": y}, **options)

    return {
        LINKED: from_pairs("empirical", method="linked_isotonic"),
        "linked linear": from_pairs("empirical", method="linked_linear"),
        PAPER: from_repeats("laplace"),
        "from_repeats, empirical": from_repeats("empirical"),
        "from_repeats, mixture": from_repeats("gaussian_mixture"),
        "deconvolution, from_repeats": from_repeats("laplace", method="deconvolution"),
        "shrunk_quantile, from_repeats": from_repeats("laplace", method="shrunk_quantile"),
        "quantile": unlinked.fit(x, y, unlinked.NoNoise(), method="quantile"),
        ALL_PAIRS: from_pairs("gaussian_mixture"),
        "from_pairs, empirical, all pairs": from_pairs("empirical"),
        "shrunk_quantile, all pairs": from_pairs("empirical", method="shrunk_quantile"),
    }


def distance(first: Floats, second: Floats | float) -> float:
    """Return the root mean squared difference."""
    return float(np.sqrt(np.mean((first - second) ** 2)))


def noise_sd(fit: Fit) -> float:
    """Return the sd of the law that a fit used."""
    if fit.noise["family"] == "gaussian_mixture":
        return GaussianMixture.parse(fit.noise).spread
    return float(fit.noise.get("sd", 0))


def print_fits(table: NDArray[Any], fits: dict[str, Fit]) -> None:
    """Compare each curve with the linked one, and with the households themselves."""
    x, y = table["income"], response(table)
    linked, ends = fits[LINKED].predict(x), np.quantile(x, [0.1, 0.9])
    rows = []
    for name, fit in fits.items():
        curve = fit.predict(x)
        figures = noise_sd(fit), distance(curve, linked), distance(curve, y), *fit.predict(ends)
        rows.append([name, *(f"{figure:.0f}" for figure in figures)])
    flat = distance(linked, y.mean()), y.std(), y.mean(), y.mean()
    rows.append(["a flat line at the mean", "", *(f"{figure:.0f}" for figure in flat)])
    print_table(
        ["curve", "noise sd", "from linked", "from Y", *(f"at ${e:,.0f}" for e in ends)], rows
    )


def print_few_pairs(table: NDArray[Any], linked: Fit) -> None:
    """Show what a small linked subsample buys, over random choices of it."""
    x, y, rng = table["income"], response(table), np.random.default_rng(0)
    draws = [rng.choice(x.size, FEW_PAIRS, replace=False) for _ in range(DRAWS)]
    rows = []
    for method in ("min_contrast", "shrunk_quantile", "linked_isotonic", "linked_linear"):
        fits = (
            unlinked.fit(x, y, FromPairs(), pairs={"x": x[few], "y": y[few]}, method=method)
            for few in draws
        )
        errors = [distance(fit.predict(x), linked.predict(x)) for fit in fits]
        rows.append([method, *(f"{q:.0f}" for q in np.quantile(errors, [0.5, 0.1, 0.9]))])
    print_table([f"from linked, with {FEW_PAIRS} pairs", "median", "10%", "90%"], rows)


def plot(table: NDArray[Any], fits: dict[str, Fit], path: Path) -> None:
    """Draw the unlinked curves over the households and the linked curve."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    grid = np.linspace(0, LARGEST_INCOME, 2000)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, colours) in zip(panels, PANELS.items(), strict=True):
        axes.scatter(table["income"] / 1000, response(table), s=4, color="0.8", linewidths=0)
        for name, colour in ({LINKED: "black"} | colours).items():
            width = 2.2 if name == LINKED else 1.5
            axes.plot(grid / 1000, fits[name].predict(grid), color=colour, lw=width, label=name)
        axes.set(title=title, xlabel="Income, thousands of dollars a year")
        axes.set(xlim=(0, LARGEST_INCOME / 1000), ylim=(0, 3000))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", framealpha=0.9, edgecolor="none")
    panels[0].set_ylabel("Food, dollars a month")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to save the picture")
    options = parser.parse_args()
    source = reference_dir() / "data" / "cex_food_monthly.csv"
    table = np.genfromtxt(source, delimiter=",", names=True, usecols=(0, 1, 2))
    table = table[table["income"] <= LARGEST_INCOME]
    fits = fit_all(table)
    residuals = response(table) - fits[LINKED].predict(table["income"])
    rich = table["income"] > np.median(table["income"])
    print(
        f"{table.size} households. Y's sd is {response(table).std():.0f}. The linked residuals "
        f"have skewness {fits[LINKED].noise['skewness']:.1f}, and sd {residuals[~rich].std():.0f} "
        f"below the median income and {residuals[rich].std():.0f} above it.\n"
    )
    print_fits(table, fits)
    print()
    print_few_pairs(table, fits[LINKED])
    if options.plot:
        plot(table, fits, options.plot)


if __name__ == "__main__":
    main()
