"""Bad input is refused with its place and its cause, and never with a sample's value."""

import array
import json
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import GAUSSIAN, GOOD, SECRET, assert_refused

BAD_JSON = [
    ({"x": [SECRET]}, "/x"),
    ({"y": []}, "/y"),
    ({"y": SECRET}, "/y"),
    ({"y": str(SECRET)}, "/y"),
    ({"y": {str(SECRET): 1, "b": 2}}, "/y"),
    ({"y": [SECRET, float("nan")]}, "/y/1"),
    ({"x": [float("-inf"), SECRET]}, "/x/0"),
    ({"y": [1, 2, SECRET * 1e100]}, "/y/2"),
    ({"y": [SECRET, True]}, "/y/1"),
    ({"y": [1, str(SECRET)]}, "/y/1"),
    ({"y": [SECRET, None]}, "/y/1"),
    ({"y": [[SECRET, 1], [2, 3]]}, "/y/0"),
    ({"noise": {"sd": 1}}, "/noise/family"),
    ({"noise": {"family": "cauchy"}}, "/noise/family"),
    ({"noise": {"family": "gaussian"}}, "/noise/sd"),
    *(({"noise": {**GAUSSIAN, "sd": sd}}, "/noise/sd") for sd in (0, -1, "1", True, 1e101, 1e-101)),
    ({"noise": {**GAUSSIAN, "scale": 1}}, "/noise/scale"),
    ({"noise": {"family": "laplace"}}, "/noise"),
    ({"noise": {"family": "laplace", "sd": 1, "scale": 1}}, "/noise"),
    ({"direction": "up"}, "/direction"),
    ({"method": "magic"}, "/method"),
    *(({"moments": order}, "/moments") for order in (0, 13, 2.5, True)),
    ({"solver": {"start": "mean"}}, "/solver/start"),
    ({"solver": {"tolerance": 0}}, "/solver/tolerance"),
    ({"solver": {"max_iterations": 0}}, "/solver/max_iterations"),
    ({"solver": {"steps": 5}}, "/solver/steps"),
    ({"a/b~": [SECRET]}, "/a~1b~0"),
]
BAD_PYTHON = [
    ({"y": np.array([True, False])}, "/y"),
    ({"y": np.array([str(SECRET), "1"])}, "/y"),
    ({"y": np.array([SECRET, 1j])}, "/y"),
    ({"y": np.array([1, 2], dtype="datetime64[D]")}, "/y"),
    ({"y": np.full((3, 2), SECRET)}, "/y"),
    ({"y": np.ma.array([SECRET, 1, 2], mask=[0, 1, 0])}, "/y"),
    ({"y": np.array([SECRET, None])}, "/y/1"),
    ({"y": [SECRET, np.True_]}, "/y/1"),
    ({"y": {SECRET, 1}}, "/y"),
    ({"y": [SECRET, 10**400]}, "/y"),
    *(({"time_limit": limit}, "/time_limit") for limit in (float("nan"), -1, "5")),
]


@pytest.mark.parametrize(("change", "pointer"), BAD_JSON + BAD_PYTHON)
def test_from_python(change, pointer):
    assert_refused(lambda: unlinked.fit(**GOOD | change), pointer)


@pytest.mark.parametrize(("change", "pointer"), BAD_JSON)
def test_from_json(change, pointer):
    assert_refused(lambda: unlinked.Spec.parse_json(json.dumps(GOOD | change)), pointer)


@pytest.mark.parametrize("bad", [float("nan"), "1", True, None])
def test_predict_refuses_what_is_not_a_number(bad):
    assert_refused(lambda: unlinked.fit(**GOOD).predict([SECRET, bad]), "/x/1")


def test_a_spec_does_not_print_its_samples():
    assert "3914" not in repr(unlinked.Spec.parse(GOOD))


@pytest.mark.parametrize(
    "y",
    [
        (0, 4, 8),
        range(0, 12, 4),
        array.array("i", [0, 4, 8]),
        [Decimal(0), Fraction(4), np.float32(8)],
        np.array([0, 4, 8], dtype=np.uint8),
        np.array([0, 4, 8], dtype=">f4"),
        np.array([[0], [4], [8]]),
        np.arange(12.0)[::4],
    ],
)
def test_any_array_like_will_do(y):
    expected = unlinked.fit([1, 2, 3], [0.0, 4.0, 8.0], GAUSSIAN)
    assert unlinked.fit([1, 2, 3], y, GAUSSIAN).knots == expected.knots
