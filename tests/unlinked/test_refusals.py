"""A spec that cannot be served, or has a field that would go unused, is refused at once."""

import json

import numpy as np
import pytest

import unlinked
from unlinked import Spec

SECRET = 73914.0
GOOD = {"x": [1, 2, 3, SECRET], "y": [SECRET, 5, 6, 7], "noise": {"family": "gaussian", "sd": 1}}
PAIRS = {"x": [1, SECRET], "y": [SECRET, 2]}
LABELS = ["a", "a", "b", "b"]
STRATA = {"x_strata": LABELS, "y_strata": LABELS}
UNIFORM = {"family": "uniform", "half_width": 1}
REPEATS = {"noise": {"family": "from_repeats"}, "y_repeat": GOOD["y"]}

REFUSED = [
    ({"x_weights": [1, 1, -SECRET, 1]}, "/x_weights/2", "0 or more"),
    ({"y_weights": [1, SECRET, 1]}, "/y_weights", "each of the 4 values of y, not 3"),
    ({"y_weights": [0, 0, 0, 0]}, "/y_weights", "at least 2 records"),
    ({"y_weights": [1e-300, 0, 0, 1e100]}, "/y_weights", "counts as zero"),
    ({"x_weights": [1, True, 1, 1]}, "/x_weights/1", "number"),
    ({"x_strata": LABELS}, "/y_strata", "both"),
    ({"y_strata": LABELS}, "/x_strata", "both"),
    (STRATA | {"x_strata": LABELS[:3]}, "/x_strata", "not 3"),
    (STRATA | {"x_strata": []}, "/x_strata", "not 0"),
    (STRATA | {"x_strata": "aabb"}, "/x_strata", "array"),
    (STRATA | {"x_strata": {"names": ["a"], "codes": [0] * 4}}, "/x_strata", "array"),
    (STRATA | {"y_strata": ["a"] * 4}, "/x_strata", "'b' has records in x and none in y"),
    (STRATA | {"x_strata": ["b"] * 4}, "/y_strata", "'a' has records in y and none in x"),
    (STRATA | {"y_weights": [1, 1, 0, 0]}, "/x_strata", "'b' has records in x and none in y"),
    (STRATA | {"y_strata": ["a", "b", "b", "b"]}, "/y_strata", "'a' has too few"),
    (STRATA | {"x_weights": [1, 1, 1, 1e-30]}, "/x_strata", "'b' has too few"),
    ({"x_strata": [1] * 4, "y_strata": ["I"] * 4}, "/x_strata", "Y has 'I' (4 records)"),
    (STRATA | {"x_strata": ["a", "a", 1, 1]}, "/x_strata/2", "all text"),
    (STRATA | {"x_strata": ["a", "a", "", ""]}, "/x_strata/2", "missing"),
    (STRATA | {"x_strata": ["a", float("nan"), "b", "b"]}, "/x_strata/1", "missing"),
    (STRATA | {"x_strata": ["a", "b" * 201, "b", "b"]}, "/x_strata/1", "200 characters"),
    (STRATA | {"x_strata": ["a", "\t=1", "b", "b"]}, "/x_strata/1", "control"),
    *(
        (STRATA | {"x_strata": [1, 1, 2, bad]}, "/x_strata/3", "whole number")
        for bad in (True, None, SECRET + 0.5, [1], 10**30, float("inf"))
    ),
    (STRATA | {"x_strata": list(range(1001))}, "/x_strata", "at most 1000"),
    ({"y_repeat": GOOD["y"]}, "/y_repeat", "from_repeats"),
    ({"noise": {"family": "from_repeats"}}, "/y_repeat", "second reading"),
    (REPEATS | {"y_repeat": [SECRET, 1]}, "/y_repeat", "not 2"),
    (REPEATS | {"noise": {"family": "from_repeats", "fit": "gamma"}}, "/noise/fit", "laplace"),
    (REPEATS | {"method": "deconvolution"}, "/method", "fit: empirical"),
    ({"noise": {"family": "from_pairs"}}, "/pairs", "needs pairs"),
    ({"pairs": PAIRS | {"y": [1, 2, SECRET]}}, "/pairs/y", "one y for each"),
    ({"method": "linked_linear"}, "/pairs", "needs pairs"),
    (STRATA | {"method": "linked_isotonic", "pairs": PAIRS}, "/method", "no labels"),
    ({"noise": UNIFORM, "method": "deconvolution"}, "/method", "Use one of: min_contrast, "),
    ({"noise": {"family": "unknown", "sd": 1}}, "/method", "quantile, shrunk_quantile"),
    ({"method": "quantile", "solver": {"tolerance": 0.01}}, "/solver/tolerance", "min_contrast"),
    ({"method": "quantile", "solver": {"max_iterations": 5}}, "/solver/max_iterations", "no use"),
    ({"method": "npmle", "solver": {"start": "median"}}, "/solver/start", "min_contrast"),
    ({"design": "paired"}, "/design", "shuffled"),
]


def assert_refused(parse, fields, pointer, words):
    with pytest.raises(unlinked.SpecError) as caught:
        parse(fields)
    (problem,) = caught.value.problems
    assert problem.pointer == pointer
    assert words in problem.message
    assert "3914" not in problem.message


@pytest.mark.parametrize(("change", "pointer", "words"), REFUSED)
def test_from_python_and_from_json(change, pointer, words):
    assert_refused(Spec.parse, GOOD | change, pointer, words)
    assert_refused(Spec.parse_json, json.dumps(GOOD | change), pointer, words)


@pytest.mark.parametrize(
    "labels",
    [
        np.array([True, True, False, False]),
        np.arange(4).astype("datetime64[ns]"),
        np.ones((2, 2)),
        np.ma.array([1, 1, 2, 2], mask=[0, 1, 0, 0]),
        {"names": ["a"], "codes": np.arange(4, dtype=np.uint16)},
    ],
)
def test_arrays_that_are_not_labels(labels):
    assert_refused(Spec.parse, GOOD | STRATA | {"x_strata": labels}, "/x_strata", "")


def test_a_spec_prints_none_of_its_columns():
    columns = {"x_weights": [SECRET] * 4, "pairs": PAIRS, "x_strata": [73914] * 4}
    spec = Spec.parse(GOOD | REPEATS | columns | {"y_strata": [73914] * 4})
    assert "3914" not in repr(spec)
