"""The order of the rows of X, of Y, of the links and of the pairs changes nothing."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import numbers
from tests.unlinked.joint.models import DESIGNS, doubtful, population

X, Y, SHARED = population(600)
VALUES = {"distinct": (X, Y), "tied": (X.round(), Y.round()), "binary": (X, 1.0 * (Y > 0.5))}
LINKS, ROWS = doubtful(X.size), np.arange(X.size)
# Without scores that differ, only the pattern of the links tells tied records apart.
KEPT = (LINKS["x"] == LINKS["y"]) | (LINKS["score"] > 1)
BARE = {side: LINKS[side][KEPT] for side in "xy"}
EVIDENCE = DESIGNS | {
    "bare links": lambda x, y, _: {"x": x, "y": y, "links": BARE},
    "everything": lambda *records: (
        DESIGNS["links and cells"](*records)
        | DESIGNS["pairs"](*records)
        | {"x_weights": 1.0 + ROWS % 3, "y_weights": 1.0 * (ROWS % 50 > 0)}
    ),
}


def taken(columns, rows):
    if isinstance(columns, dict):
        return {name: taken(each, rows) for name, each in columns.items()}
    return columns[rows]


def shuffled(given, rng):
    """Give each table another order, and point the links at the rows' new places."""
    orders = {side: rng.permutation(given[side].size) for side in "xy"}
    turned = {
        name: taken(each, orders[name[0]] if name[0] in orders else rng.permutation(each["x"].size))
        for name, each in given.items()
    }
    if links := turned.get("links"):
        links |= {side: order.argsort()[links[side]] for side, order in orders.items()}
    return turned


@pytest.mark.parametrize("evidence", EVIDENCE)
@pytest.mark.parametrize("values", VALUES)
def test_the_result_is_the_same_to_the_last_digit(values, evidence):
    given = EVIDENCE[evidence](*VALUES[values], SHARED)
    first, second = (
        unlinked.fit(**each, bands={"replicates": 20})
        for each in (given, shuffled(given, np.random.default_rng(1)))
    )
    assert "links" not in given or first.evidence.links.share_right
    assert numbers(first) == numbers(second)
