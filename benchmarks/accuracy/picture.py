"""Draw docs/images/nhanes.png, the README's picture: `python -m benchmarks.accuracy.picture`."""

from pathlib import Path

import polars as pl

import unlinked

ROOT = Path(__file__).parents[2]


def main() -> None:
    x, y = (pl.read_csv(ROOT / f"examples/nhanes_{side}.csv") for side in "xy")
    fit = unlinked.fit(
        x["height"], y["weight"], x_shared=x.drop("height"), y_shared=y.drop("weight"), bands={}
    )
    figure = fit.plot(
        title=f"{len(x):,} US adults, fitted without the link",
        x_label="Height (cm)",
        y_label="Mean weight (kg)",
    )
    figure.set_size_inches(8, 4.2)
    figure.savefig(ROOT / "docs/images/nhanes.png")


if __name__ == "__main__":
    main()
