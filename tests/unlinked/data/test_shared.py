"""Shared variables as input, and which of their labels meet."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unlinked
from tests.unlinked.cases import GAUSSIAN, assert_refused
from unlinked.data.shared import as_shared, meet_shared

PAIR = {"a": [1, 2]}


@pytest.mark.parametrize(
    ("x", "y", "meets"),
    [
        (["north", " South", None], ["NORTH", "south", np.nan], [True] * 3),
        ([7, 8.5, 1], ["007", "8.50", 1.0], [True] * 3),
        ([7, "other"], ["07", "Other"], [True] * 2),
        ([True, False], ["TRUE", "false"], [True] * 2),
        (["None", "", "NA"], [None, None, None], [False, True, False]),
        (["a", "A"], ["a ", "b"], [False, False]),
        (["1.1", "1.10"], ["1.10", "1.10"], [False, True]),
    ],
)
def test_which_labels_meet(x, y, meets):
    (met,) = meet_shared(as_shared({"v": x}), as_shared({"v": y}))
    assert (met.x == met.y).tolist() == meets


def test_frames_lists_and_json_are_alike():
    plain = {"region": ["b", None, "a"], "age": [30, 4, None]}
    typed = pd.DataFrame(plain).astype({"region": "category", "age": "Int64"})
    for given in (plain, pd.DataFrame(plain), typed, pl.DataFrame(plain)):
        spec = unlinked.Spec(x=[1, 2, 3], y=[1, 2, 3], x_shared=given, y_shared=given)
        for back in (spec.parse(spec.model_dump()), spec.parse_json(spec.model_dump_json())):
            assert back.model_dump(mode="json")["y_shared"] == plain
            assert (back.method, back.direction, back.design) == ("combined", "auto", "auto")


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({}, "/noise"),
        ({"noise": GAUSSIAN, "direction": "auto"}, "/direction"),
        ({"noise": {"family": "unknown", "sd": 1, "explained": 0.5}}, "/noise/explained"),
        ({"x_shared": PAIR}, "/y_shared"),
        ({"x_shared": PAIR, "y_shared": PAIR | {"b": [1, 2]}}, "/x_shared"),
        ({"x_shared": PAIR, "y_shared": {"a": [1, 2, 73914]}}, "/y_shared"),
        ({"x_shared": PAIR, "y_shared": {"a": [1, [73914]]}}, "/y_shared/a/1"),
        ({"x_shared": PAIR, "y_shared": {"a": [1, np.inf]}}, "/y_shared/a/1"),
        ({"x_shared": PAIR, "y_shared": [1, 73914]}, "/y_shared"),
        ({"x_shared": PAIR, "y_shared": PAIR, "method": "adaptive"}, "/noise"),
        ({"x_shared": PAIR, "y_shared": PAIR, "method": "npmle", "noise": GAUSSIAN}, "/method"),
    ],
)
def test_what_cannot_be_used_is_refused(fields, pointer):
    assert_refused(lambda: unlinked.fit([1, 2], [3, 4], **fields), pointer)
