"""OpenDP takes no seed, so each statistical check here fails by chance once in a billion runs."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from unlinked import SpecError
from unlinked.privacy import MissingExtraError, add_noise


def test_values_are_clamped_and_get_the_declared_law_in_no_telling_order():
    noised = add_noise(np.full(5000, 1e6), clamp=(-2, 8), epsilon=4)
    assert (noised.noise.scale, noised.epsilon, noised.clamped) == (2.5, 4, 5000)
    assert stats.kstest(noised.values, stats.laplace(8, 2.5).cdf).pvalue > 1e-9
    assert (np.diff(noised.values) >= 0).all()


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.floats(1e-3, 100))
def test_the_epsilon_reported_bounds_the_exact_loss_and_is_within_the_one_asked(low, width, asked):
    high = low + width
    noised = add_noise([0, 1], clamp=(low, high), epsilon=asked)
    exact = (Fraction(high) - Fraction(low)) / Fraction(noised.noise.scale)
    assert asked * (1 - 1e-12) < exact <= noised.epsilon <= asked


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"values": [1, math.nan]}, "/values/1"),
        ({"clamp": (1, 1)}, "/clamp"),
        ({"clamp": (0, math.inf)}, "/clamp/1"),
        ({"epsilon": 0}, "/epsilon"),
        ({"epsilon": math.inf}, "/epsilon"),
        ({"epsilon": 1e-300}, "/epsilon"),
    ],
)
def test_bad_input_is_named(changes, pointer):
    with pytest.raises(SpecError) as caught:
        add_noise(**{"values": [1, 2], "clamp": (0, 3), "epsilon": 1} | changes)
    assert [problem.pointer for problem in caught.value.problems] == [pointer]


def test_without_opendp_no_other_noise_stands_in(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp.prelude", None)
    with pytest.raises(MissingExtraError, match="privacy"):
        add_noise([1, 2], clamp=(0, 3), epsilon=1)
