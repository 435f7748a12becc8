"""Link two files with Splink, and fit the curve from its uncertain links.

pip install splink
python examples/link_with_splink.py FOLDER

The folder gets the two files, Splink's predictions and the report.
"""

import sys
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import polars as pl
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

import unlinked

HERE, FOLDER = Path(__file__).parent, Path(sys.argv[1])
SYLLABLES = [first + second for first in "bdklmnrst" for second in "aeiou"]
rng = np.random.default_rng(0)


def names(count: int, distinct: int) -> list[str]:
    """Make up names, of which some are much commoner than others."""
    stock = ["".join(rng.choice(SYLLABLES, 3)) for _ in range(distinct)]
    return [stock[int(distinct * share**2)] for share in rng.random(count)]


def mistyped(name: str) -> str:
    """Replace about one letter in eight."""
    return "".join(rng.choice([*ascii_lowercase]) if rng.random() < 0.12 else c for c in name)


# 1. Make the two files. The seed that shuffled the weights puts them back beside their heights.
heights, weights = pl.read_csv(HERE / "nhanes_x.csv"), pl.read_csv(HERE / "nhanes_y.csv")
n = len(heights)
person = np.random.default_rng(0).permutation(n)
given, family, town = names(n, 60), names(n, 150), names(n, 8)
heights = heights.select("height").with_columns(
    id=pl.Series(f"h{row}" for row in range(n)),
    given=pl.Series(given),
    family=pl.Series(family),
    town=pl.Series(town),
)
weights = weights.select("weight").with_columns(
    id=pl.Series(f"w{row}" for row in range(n)),
    given=pl.Series(mistyped(given[who]) for who in person),
    family=pl.Series(mistyped(family[who]) for who in person),
    town=pl.Series(town[who] for who in person),
)
FOLDER.mkdir(parents=True, exist_ok=True)
heights.write_csv(FOLDER / "heights.csv")
weights.write_csv(FOLDER / "weights.csv")

# 2. Link them. Splink sees neither height nor weight, and keeps even its doubtful candidates.
settings = SettingsCreator(
    link_type="link_only",
    unique_id_column_name="id",
    probability_two_random_records_match=1 / n,
    blocking_rules_to_generate_predictions=[block_on("given"), block_on("family")],
    comparisons=[
        compare.LevenshteinAtThresholds("given", [1, 2]),
        compare.LevenshteinAtThresholds("family", [1, 2]),
        compare.ExactMatch("town"),
    ],
)
database = DuckDBAPI()
files = [
    database.register(table.drop(value).to_arrow(), dataset_display_name=f"{value}s")
    for table, value in ((heights, "height"), (weights, "weight"))
]
linker = Linker(files, settings, log_level="ERROR")
linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
for column in ("given", "family"):
    linker.training.estimate_parameters_using_expectation_maximisation(block_on(column))
predictions = linker.inference.predict(threshold_match_probability=0.01)
predictions.as_duckdbpyrelation().write_csv(str(FOLDER / "predictions.csv"))

# 3. Fit. Splink puts on the left the source whose name sorts first, which here is the heights.
found = pl.read_csv(FOLDER / "predictions.csv")
links = {
    "x": found["id_l"].replace_strict(heights["id"], range(n)).to_numpy(),
    "y": found["id_r"].replace_strict(weights["id"], range(n)).to_numpy(),
    "probability": found["match_probability"],
}
fit = unlinked.fit(heights["height"], weights["weight"], links=links, bands={})
fit.report(FOLDER / "report.html", x_label="height (cm)", y_label="weight (kg)")
print(fit.summary())

# 4. Only a made-up linkage can be checked against the truth.
judged = pl.DataFrame(links).with_columns(right=person[links["y"]] == links["x"])
best = judged.filter(pl.col("probability") == pl.col("probability").max().over("y"))
right = best.group_by("y").agg(pl.col("right").mean())["right"].to_numpy().mean()
slope = np.polyfit(heights["height"][person], weights["weight"], 1)[0]
print(f"In truth the slope is {slope:.3f}, and {right:.0%} of the best links are right.")
