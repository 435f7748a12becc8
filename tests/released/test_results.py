"""The same job gives the result that each release gave, with the warnings that it gave."""

import math

import pytest

import unlinked
from tests.released.cases import (
    CASES,
    RELEASES,
    TOLERANCE,
    arguments,
    differences,
    entries,
    frozen,
    result,
)

# Only the numbers of these may move. That release let unlinked records overrule the pairs, and
# tests/unlinked/methods/test_adaptive.py holds the right behaviour.
CORRECTED = {("dfc268b", "adaptive_with_pairs")}


def test_every_case_is_pinned():
    assert frozen(RELEASES[-1], "results").keys() == CASES.keys()


@pytest.mark.parametrize(("release", "name"), entries("results"))
def test_a_result_is_unchanged(release, name):
    results = frozen(release, "results")
    then, now = results[name], result(name)
    tolerance = math.inf if (release, name) in CORRECTED else TOLERANCE
    assert list(differences(then, now, tolerance)) == []
    # A new kind of warning may appear, but one of these may not spread to other cases.
    codes = {code for each in results.values() for code in each["warnings"]}
    assert now["warnings"].keys() & codes == then["warnings"].keys()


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
