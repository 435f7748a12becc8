"""Partners drawn from the model keep its margins, and their mean is its curve."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.joint.models import DESIGNS, files, model_of, population

X, Y, SHARED = population(1200)
ROWS = np.arange(X.size)
# Neighbours in X make groups of three, and one record in five names the wrong group.
ORDER, NAMED = X.argsort(), (ROWS // 3 + 7 * ROWS * (ROWS % 5 == 0)) % 400
CASES = {name: design(X, Y, SHARED) for name, design in DESIGNS.items()} | {
    "falling": files(X, -Y, SHARED),
    "cells of three": files(X, Y, {"block": ROWS // 3}),
    "tied": files(X.round(), 1.0 * (Y > 0.5), SHARED),
    "weighted": files(X, Y, SHARED, separate=True)
    | {f"{side}_weights": 1 + 2.0 * (ROWS[:600] % 3) for side in "xy"},
    "some links and cells": DESIGNS["links and cells"](X, Y, SHARED)
    | {"links": dict.fromkeys("xy", ROWS[::3])},
    "several X to a Y": {"x": X, "y": Y[ORDER[::3]], "links": {"x": ORDER, "y": NAMED}},
    "several Y to an X": {"x": X[ORDER[::3]], "y": Y, "links": {"x": NAMED, "y": ORDER}},
    "some links": {"x": X, "y": Y, "links": dict.fromkeys("xy", ROWS[::3])},
}


def draws(model, count):
    rng = np.random.default_rng(0)
    return np.array([model.draw(rng, model.dependence) for _ in range(count)])


@pytest.mark.parametrize("case", CASES)
@pytest.mark.long
def test_the_mean_of_many_draws_is_the_models_mean_and_the_curve(case):
    model = model_of(**CASES[case])
    records, (means, variances) = model.records, model.moments
    drawn = records.y.values[draws(model, 400)]
    found = drawn.mean(axis=0)
    # The simulation alone adds the mean variance over the number of draws.
    gap = np.mean((found - means) ** 2) - variances.mean() / len(drawn)
    assert gap < 0.03**2
    # In a small cell a record's rank varies a little less than the model's mean allows for.
    assert drawn.var(axis=0).mean() == pytest.approx(variances.mean(), rel=0.2, abs=1e-3)
    curve = unlinked.fit(**CASES[case]).predict(records.x.values)
    # The curve is smoothed, so the two are compared in bands of X, after the same pooling.
    weights, sign = records.x.weights, model.posterior.sign
    pooled = records.bins.monotone(records.by_bin(found), sign)[records.x_bins]
    gaps = np.array_split(weights * (pooled - records.standard(curve)), 4)
    assert max(abs(each.mean()) for each in gaps) < (0.08 if model.overlap < 0.5 else 0.05)


@pytest.mark.parametrize(
    "case",
    [
        "same units",
        "cells of three",
        "tied",
        "links",
        "some links",
        "some links and cells",
        "pairs",
    ],
)
def test_a_draw_among_the_same_units_is_a_permutation_within_cells(case):
    given = CASES[case]
    model = model_of(**given)
    first, second = draws(model, 2)
    assert (first != second).mean() > 0.2
    for partners in (first, second):
        np.testing.assert_array_equal(np.sort(partners), ROWS)
        of_x, of_y = model.records.x_rows, model.records.y_rows[partners]
        for name, labels in given.get("x_shared", {}).items():
            np.testing.assert_array_equal(labels[of_x], given["y_shared"][name][of_y])


def test_a_draw_between_weighted_samples_keeps_the_weighted_distribution_of_y():
    given = CASES["weighted"] | {"y_weights": np.exp(CASES["weighted"]["y"] / 2)}
    given |= {"x_shared": None, "y_shared": None, "pairs": CASES["pairs"]["pairs"]}
    model = model_of(**given)
    drawn = given["y"][model.records.y_rows[draws(model, 1)[0]]]
    for cut in np.quantile(Y, [0.1, 0.5, 0.9]):
        share = np.average(drawn < cut, weights=given["x_weights"][model.records.x_rows])
        assert share == pytest.approx(
            np.average(given["y"] < cut, weights=given["y_weights"]), abs=0.005
        )
