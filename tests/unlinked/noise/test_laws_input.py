"""A law's bad parameters are refused with their place, and never with a value."""

import json

import pytest

import unlinked
from tests.support.laws import COIN, GAUSSIAN, UNIFORM, discrete, gamma, mixture, total
from tests.unlinked.cases import GOOD, SECRET, assert_refused

NAN = float("nan")
HALVES = [0.5, 0.5]
NOT_SIZES = (0, -SECRET, "1", True, None, NAN, float("inf"), 1e101, 1e-101)


def empirical(values):
    return {"family": "empirical", "values": values}


BAD = [
    ({"family": "uniform"}, "/half_width"),
    ({**UNIFORM, "sd": 1}, "/sd"),
    *(({**UNIFORM, "half_width": size}, "/half_width") for size in NOT_SIZES),
    ({"family": "gamma", "scale": 1}, "/shape"),
    *((gamma(size), "/shape") for size in NOT_SIZES),
    *((gamma(2, size), "/scale") for size in NOT_SIZES),
    (mixture([], [0], [1]), "/weights"),
    (mixture([0.5, SECRET], [0, 1], [1, 1]), "/weights"),
    (mixture([0, 0], [0, 1], [1, 1]), "/weights"),
    (mixture([1.5, -0.5], [0, 1], [1, 1]), "/weights/1"),
    (mixture(HALVES, [SECRET], [1, 1]), "/means"),
    (mixture(HALVES, [SECRET, NAN], [1, 1]), "/means/1"),
    (mixture(HALVES, [0, 1], [1, 1, SECRET]), "/sds"),
    (mixture(HALVES, [0, 1], [SECRET, 0]), "/sds/1"),
    (mixture(HALVES, [0, 1], [-SECRET, 1]), "/sds/0"),
    (mixture(HALVES, [0, 1], [1, True]), "/sds/1"),
    ({"family": "discrete", "values": [SECRET, 1]}, "/probabilities"),
    (discrete([], [1]), "/values"),
    (discrete([SECRET, "2"], HALVES), "/values/1"),
    (discrete([SECRET, 1], [1]), "/probabilities"),
    (discrete([SECRET, 1], [0.5, 0.4]), "/probabilities"),
    (discrete([SECRET, 1], [-0.5, 1.5]), "/probabilities/0"),
    (discrete([SECRET, 1], [0.5, NAN]), "/probabilities/1"),
    (discrete([0, 1e-120], HALVES), ""),
    (discrete([0, 1e-200], HALVES), ""),
    (empirical([SECRET]), "/values"),
    (empirical(SECRET), "/values"),
    (empirical([SECRET, None]), "/values/1"),
    ({**empirical([SECRET, 1]), "probabilities": HALVES}, "/probabilities"),
    ({"family": "none", "sd": 1}, "/sd"),
    ({"family": "sum"}, "/parts"),
    (total(GAUSSIAN), "/parts"),
    (total(*[COIN] * 9), "/parts"),
    (total(COIN, total(COIN, COIN)), "/parts/1/family"),
    (total(COIN, {"family": "unknown", "sd": 1}), "/parts/1/family"),
    (total(COIN, {"family": "from_repeats"}), "/parts/1/family"),
    (total(COIN, {"sd": 1}), "/parts/1/family"),
    (total(COIN, gamma(-SECRET)), "/parts/1/shape"),
    (total(discrete([SECRET, 1], [-0.5, 1.5]), COIN), "/parts/0/probabilities/0"),
    (total(COIN, empirical([SECRET, NAN])), "/parts/1/values/1"),
]


@pytest.mark.parametrize(("law", "pointer"), BAD)
def test_from_python_and_from_json(law, pointer):
    spec = GOOD | {"noise": law}
    assert_refused(lambda: unlinked.fit(**spec), f"/noise{pointer}")
    assert_refused(lambda: unlinked.Spec.parse_json(json.dumps(spec)), f"/noise{pointer}")
