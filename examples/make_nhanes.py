"""Make nhanes_x.csv and nhanes_y.csv, and compare their fit with the linked records.

python examples/make_nhanes.py NHANES_data_2017-2018.tsv
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import isotonic_regression

import unlinked

SHARED = {
    "sex": pl.col("Gender"),
    "age": pl.col("AgeInYearsAtScreening").cast(float).cast(int),
    "ethnicity": pl.col("RacehispanicOriginWNhAsian"),
    "education": pl.col("EducationLevelAdults20"),
}

people = (
    pl.read_csv(sys.argv[1], separator="\t", infer_schema=False)
    .select(
        height=pl.col("StandingHeightCm").cast(float),
        weight=pl.col("WeightKg").cast(float),
        **SHARED,
    )
    .drop_nulls()
    .filter(pl.col("age") >= 20)
)
x = people.drop("weight")
y = people.drop("height")[np.random.default_rng(0).permutation(len(people))]
x.write_csv(Path(__file__).with_name("nhanes_x.csv"))
y.write_csv(Path(__file__).with_name("nhanes_y.csv"))

fit = unlinked.fit(x["height"], y["weight"], x_shared=x[[*SHARED]], y_shared=y[[*SHARED]], bands={})
height, weight = people["height"].to_numpy(), people["weight"].to_numpy()
_, place, counts = np.unique(height, return_inverse=True, return_counts=True)
linked = isotonic_regression(np.bincount(place, weight) / counts, weights=counts).x[place]
ranks = unlinked.fit(height, weight, noise=unlinked.NoNoise(), method="quantile")
print(f"{len(people)} people; linked slope {np.polyfit(height, weight, 1)[0]:.3f}")
print(f"Estimated slope: {fit.slope}")
for found in fit, ranks:
    distance = np.sqrt(np.mean((found.predict(height) - linked) ** 2))
    print(f"{found.method}: {distance:.2f} kg from the linked isotonic fit")
