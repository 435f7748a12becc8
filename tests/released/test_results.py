"""The same job gives the result that the release gave, with the warnings that it gave."""

import math

import pytest

import unlinked
from tests.released.cases import CASES, TOLERANCE, arguments, differences, frozen, result

RESULTS = frozen("results")
# A new kind of warning may appear, but one of these may not spread to other cases.
CODES = {code for each in RESULTS.values() for code in each["warnings"]}
# Only the numbers of these may move. The release let unlinked records overrule the pairs, and
# tests/unlinked/methods/test_adaptive.py holds the right behaviour.
CORRECTED = {"adaptive_with_pairs"}


@pytest.mark.parametrize("name", sorted(RESULTS.keys() | CASES.keys()))
def test_a_result_is_unchanged(name):
    then, now = RESULTS[name], result(name)
    tolerance = math.inf if name in CORRECTED else TOLERANCE
    assert list(differences(then, now, tolerance)) == []
    assert now["warnings"].keys() & CODES == then["warnings"].keys()


def test_a_call_with_a_noise_has_the_released_method_and_direction():
    given = arguments({}, [])
    for fit in (unlinked.fit(**given), unlinked.fit_spec(unlinked.Spec(**given))):
        assert (fit.method, fit.direction) == ("min_contrast", "increasing")


def test_falling_pairs_do_not_turn_the_default_direction():
    given = arguments({}, ["pairs"])
    given["pairs"]["x"] = [4 - x for x in given["pairs"]["x"]]
    fit = unlinked.fit(**given)
    assert (fit.method, fit.direction) == ("min_contrast", "increasing")


def test_the_axes_of_a_fit_without_names_are_x_and_y():
    axes = unlinked.fit(**arguments({"method": "quantile"}, [])).plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
