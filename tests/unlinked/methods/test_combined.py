"""`combined` finds the linked curve from shared variables, and says when it cannot."""

from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from tests.support.examples import examples
from tests.unlinked.cases import codes, column, numbers
from tests.unlinked.joint.models import error, files, gentle, population


def unlink(x, y, shared, separate=False, **options):
    return unlinked.fit(**files(x, y, shared, separate), **options)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("separate", [False, True])
def test_it_learns_the_curve_the_noise_the_direction_and_the_design(sign, separate):
    x, y, shared = population(curve=lambda x: sign * gentle(x))
    fit, slope = unlink(x, y, shared, separate), np.polyfit(x, y, 1)[0]
    assert (fit.method, codes(fit)) == ("combined", [])
    assert fit.direction == ("increasing" if sign > 0 else "decreasing")
    assert fit.design == ("independent" if separate else "shuffled")
    assert error(fit, x, y) < (0.15 if separate else 0.09)
    assert fit.slope.lower < slope < fit.slope.upper
    assert fit.bounds.slope.lower < slope < fit.bounds.slope.upper
    residual = np.std(y - fit.predict(x))
    assert fit.noise == {"family": "unknown", "sd": pytest.approx(residual, rel=0.1)}
    assert fit.explained.lower < 1 - residual**2 / y.var() < fit.explained.upper
    assert (fit.evidence.cells.count, fit.evidence.same_units) == (120, 0 if separate else 1)


def test_small_cells_of_the_same_units_find_a_shape_that_the_copula_lacks():
    errors = []
    for n in (2000, 32_000):
        x, y, _ = population(n, curve=lambda x: 1.0 * (x > 0.5), direct=0)
        fit = unlink(x, y, {"block": np.arange(n) // 5})
        errors.append(np.sqrt(np.mean((fit.predict(x) - (x > 0.5)) ** 2)))
    assert errors[1] < min(0.7 * errors[0], 0.06)


def test_cells_of_one_give_the_linked_slope():
    x, y, _ = population(500)
    fit = unlink(x, y, {"person": np.arange(500)})
    found = fit.slope.estimate, fit.bounds.slope.lower, fit.bounds.slope.upper
    assert found == pytest.approx([np.polyfit(x, y, 1)[0]] * 3, rel=1e-9)


def test_the_bounds_are_those_of_every_linking_within_cells():
    x, y = np.random.default_rng(0).lognormal(size=(2, 10))
    cells = np.repeat([0, 1, 2], [4, 3, 3])
    linkings = product(*(permutations(y[cells == cell]) for cell in range(3)))
    slopes = [np.cov(x, np.concatenate(each))[0, 1] / np.var(x, ddof=1) for each in linkings]
    found = unlink(x, y, {"cell": cells}, design="shuffled").bounds.slope
    assert (found.lower, found.upper) == pytest.approx((min(slopes), max(slopes)))


def test_a_chance_variable_gives_weak_evidence_alone_and_is_ignored_beside_others():
    x, y, shared = population()
    chance = {"coin": np.random.default_rng(5).integers(6, size=x.size)}
    alone = unlink(x, y, chance, separate=True, bands={})
    assert "weak_evidence" in codes(alone)
    assert alone.slope.lower < 0 < alone.slope.upper
    both, plain = (unlink(x, y, each, separate=True) for each in (shared | chance, shared))
    assert [part.name for part in both.evidence.variables if not part.used] == ["coin"]
    np.testing.assert_allclose(both.predict(x), plain.predict(x), atol=1e-9)


@pytest.mark.parametrize("separate", [False, True])
def test_it_says_when_the_relation_is_not_monotone(separate):
    x, y, _ = population(curve=np.square)
    assert "not_monotone" in codes(unlink(x, y, {"rough": x.round()}, separate))


def test_a_variable_that_is_coded_differently_is_left_out_with_a_warning():
    x, y, shared = population()
    sex = np.arange(x.size) % 2
    fit = unlinked.fit(x, y, x_shared=shared | {"sex": sex}, y_shared=shared | {"sex": sex + 1})
    assert codes(fit) == ["shared_differs"]
    assert "'sex'" in fit.warnings[0].message
    assert fit.knots == unlinked.fit(x, y, x_shared=shared, y_shared=shared).knots


def test_a_measurement_that_never_agrees_exactly_counts_by_its_order():
    x, y, _ = population(direct=0)
    near = x + 0.4 * np.random.default_rng(2).normal(size=x.size)
    fit = unlink(x, y, {"near": near}, separate=True)
    assert fit.evidence.variables[0].banded
    assert error(fit, x, y) < 0.08


def test_what_is_declared_is_used_and_a_conflict_is_reported():
    x, y, shared = population()
    fit = unlink(x, y, shared, noise=unlinked.Unknown(explained=0.3), sensitivity=[0.8])
    assert fit.explained.estimate == pytest.approx(0.3, abs=0.03)
    assert "noise_contradicted" in codes(
        unlink(x, y, shared, noise=unlinked.Unknown(explained=0.1))
    )
    assert "same_units" in codes(unlink(x, y, shared, design="independent"))
    assert np.ptp(column(fit.sensitivity[0], "value")) > np.ptp(column(fit, "value"))
    against = unlink(x, y, shared, direction="decreasing")
    assert against.direction == "decreasing"
    assert "direction_contradicted" in codes(against)


def test_weights_undo_a_biased_sample():
    x, y, shared = population(20_000)
    chance = np.where(y > np.median(y), 0.9, 0.3)
    kept = np.random.default_rng(3).random(x.size) < chance
    sides = {"x_shared": shared, "y_shared": {name: v[kept] for name, v in shared.items()}}
    assert error(unlinked.fit(x, y[kept], y_weights=1 / chance[kept], **sides), x, y) < 0.08
    assert error(unlinked.fit(x, y[kept], **sides), x, y) > 0.15


def test_each_stratum_is_fitted_as_if_alone():
    x, y, shared = population(2000)
    strata, sides = np.arange(x.size) % 2, {"x_shared": shared, "y_shared": shared}
    both = unlinked.fit(x, y, x_strata=strata, y_strata=strata, **sides)
    odd = {name: values[1::2] for name, values in shared.items()}
    assert both.strata[1].knots == unlinked.fit(x[1::2], y[1::2], x_shared=odd, y_shared=odd).knots


@examples(50, quick=15)
@given(seed=st.integers(0, 10**6))
def test_any_records_give_a_monotone_curve_whatever_their_order(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    kinds = [pick(1, 2, 7, 60, 10**6) for _ in range(pick(1, 2, 4))]
    options = {"design": pick("auto", "shuffled", "independent"), "bands": {"replicates": 20}}
    options |= pick({}, {}, {"direction": "decreasing"}, {"noise": unlinked.Unknown(explained=0.4)})
    n, spec, turned, same = pick(2, 3, 12, 150), {}, {}, pick(None, seed)
    for side in "xy":
        size, labels = n if same else pick(n, 2, 90), np.random.default_rng(same or rng)
        values = pick(1, 1e-40, 1e60) * pick(np.round, np.exp, np.zeros_like)(
            3 * rng.normal(size=size)
        )
        weights = rng.lognormal(0, pick(0, 0, 1, 8), size) + 1e-6
        shared = {f"v{at}": labels.integers(kind, size=size) / 2 for at, kind in enumerate(kinds)}
        shared["v0"][0], rows = np.nan, rng.permutation(size)
        spec |= {side: values, f"{side}_weights": weights, f"{side}_shared": shared}
        turned |= {side: values[rows], f"{side}_weights": weights[rows]}
        turned[f"{side}_shared"] = {name: each[rows] for name, each in shared.items()}
    fit = unlinked.fit(**spec, **options)
    steps = np.diff(column(fit, "value")) * (1 if fit.direction == "increasing" else -1)
    assert (steps >= 0).all()
    assert numbers(unlinked.fit(**turned, **options)) == numbers(fit)
