"""Draw docs/images/engel.png, the README's picture: `python -m benchmarks.accuracy.picture`."""

from pathlib import Path

import numpy as np

import unlinked

ROOT = Path(__file__).parents[2]


def main() -> None:
    income, food = np.loadtxt(ROOT / "examples/engel.csv", delimiter=",", skiprows=1, unpack=True)
    # Sorting each column on its own destroys the link.
    fit = unlinked.fit(np.sort(income), np.sort(food), noise=unlinked.Laplace(sd=83))
    figure = fit.plot(
        title="Engel\u2019s 235 households, fitted without the link",
        x_label="Income (francs a year)",
        y_label="Food spending (francs a year)",
    )
    ax = figure.axes[0]
    label = "The households, linked"
    ax.scatter(income, food, s=16, color="#1d6fb8", alpha=0.3, linewidths=0, label=label)
    ax.legend(frameon=False, loc="lower right")
    figure.set_size_inches(8, 4.2)
    figure.savefig(ROOT / "docs/images/engel.png")


if __name__ == "__main__":
    main()
