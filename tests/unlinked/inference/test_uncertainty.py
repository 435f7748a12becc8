"""Bands, sensitivity, and the warnings that the model does not suit the data."""

import os
from pathlib import Path

import numpy as np
import pytest

import unlinked
from tests.support.laws import LAWS as EVERY_LAW
from tests.support.laws import gamma, scaled
from tests.unlinked.cases import GAUSSIAN, assert_refused, codes, draw, numbers, parsed
from tests.unlinked.methods.test_adaptive import LAPLACE, SHAPES, UNKNOWN, shuffled
from tests.unlinked.privacy.studies import UNLINKED

QUICK = {"replicates": 20}


def edges(fit, x=None):
    at, *both = np.array([(p.x, p.lower, p.upper) for p in fit.bands.points]).T
    return at, *(edge if x is None else np.interp(x, at, edge) for edge in both)


def width(x, y, law, **options):
    _, lower, upper = edges(unlinked.fit(x, y, law, **{"bands": {"replicates": 40}, **options}), x)
    return np.median(upper - lower)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_band_holds_the_true_curve_and_is_not_wide(shape):
    x, y = shuffled(SHAPES[shape], n=500, seed=1)
    fit = unlinked.fit(x, y, LAPLACE, design="shuffled", bands={"replicates": 50})
    _, lower, upper = edges(fit, x)
    assert np.mean((lower <= SHAPES[shape](x)) & (SHAPES[shape](x) <= upper)) >= 0.85
    assert np.median(upper - lower) < 2


@pytest.mark.parametrize("method", UNLINKED)
def test_every_unlinked_method_has_a_monotone_band_around_its_curve(method):
    x, y = draw(GAUSSIAN, 120)
    fit = unlinked.fit(x, -y, GAUSSIAN, method=method, direction="decreasing", bands=QUICK)
    at, lower, upper = edges(fit)
    assert fit.bands.level == 0.9
    assert (np.diff(at) > 0).all()
    assert max(np.diff(lower).max(), np.diff(upper).max()) <= 1e-12
    assert ((lower <= fit.predict(at)) & (fit.predict(at) <= upper)).all()


@pytest.mark.long
def test_the_band_widens_with_the_level_the_design_and_doubt_about_the_noise():
    small = scaled(LAPLACE, 0.1)
    x, y = shuffled(SHAPES["line"], small, 150)
    assert width(x, y, small) > 2 * width(x, y, small, design="shuffled")
    assert width(x, y, small) > 1.5 * width(x, y, small, bands={"level": 0.5, "replicates": 40})

    # One sample's ratio lies anywhere from 0.9 to 2.4, as 15 pairs fix the sd so loosely.
    ratios = []
    for seed in range(5):
        x, y = shuffled(lambda x: 0.3 * x, n=20_000, seed=seed)
        noise, pairs = {"family": "from_pairs", "fit": "laplace"}, {"x": x[:15], "y": y[:15]}
        estimated = unlinked.fit(x, y, noise, pairs=pairs).noise
        ratios.append(width(x, y, noise, pairs=pairs) / width(x, y, estimated, pairs=pairs))
    assert np.mean(ratios) > 1.2


def test_the_seed_fixes_the_band_and_progress_counts_the_replicates():
    x, y = draw(GAUSSIAN, 60)
    reports = []
    first = unlinked.fit(x, y, UNKNOWN, method="adaptive", bands=QUICK, progress=reports.append)
    again, other = (
        unlinked.fit(x, y, UNKNOWN, method="adaptive", bands=QUICK, seed=s) for s in (0, 1)
    )
    assert numbers(first) == numbers(again)
    assert first.bands != other.bands
    counted = [(r.iteration, r.total) for r in reports if r.stage == "bands" and r.total]
    assert counted == [(done, 20) for done in range(20)]


def test_without_time_the_band_is_left_out_and_a_warning_says_so():
    fit = unlinked.fit(*draw(GAUSSIAN, 60), GAUSSIAN, bands={}, sensitivity=[2], time_limit=0)
    assert (fit.bands, fit.sensitivity) == (None, None)
    assert "uncertainty_unfinished" in codes(fit)


@pytest.mark.parametrize("name", ["laplace", "mixture, skewed", "gamma 2.5", "uniform + gamma"])
def test_a_refit_is_the_fit_under_the_scaled_law(name):
    law = EVERY_LAW[name]
    x, y = draw(law, 100)
    fit = unlinked.fit(x, y, law, sensitivity=[0.5, 2])
    assert [refit.factor for refit in fit.sensitivity] == [0.5, 2]
    for refit in fit.sensitivity:
        assert refit.knots == unlinked.fit(x, y, scaled(law, refit.factor)).knots


def test_every_law_scales(any_law):
    law, at = parsed(any_law), np.linspace(-3, 3, 8)
    np.testing.assert_allclose(law.scaled(4).cdf(4 * at), law.cdf(at), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"bands": {"level": 1.0}}, "/bands/level"),
        ({"bands": {"replicates": 5}}, "/bands/replicates"),
        ({"sensitivity": [0]}, "/sensitivity/0"),
        ({"sensitivity": []}, "/sensitivity"),
        ({"sensitivity": [2], "noise": {"family": "none"}}, "/sensitivity"),
        ({"bands": {}, "method": "linked_linear", "pairs": {"x": [1, 2], "y": [1, 2]}}, "/bands"),
    ],
)
def test_refusals(options, pointer):
    assert_refused(lambda: unlinked.fit([1, 2], [1, 2], **{"noise": GAUSSIAN, **options}), pointer)


@pytest.mark.parametrize("method", ["min_contrast", "adaptive", "quantile"])
def test_a_law_that_cannot_have_made_y_is_named(method):
    x, y = draw(gamma(1), 1000, "steps")
    assert "noise_incompatible" in codes(unlinked.fit(x, y, GAUSSIAN, method=method))
    assert "noise_incompatible" not in codes(unlinked.fit(x, y, gamma(1), method=method))


def misfit(x, y, law):
    (text,) = (
        w.message for w in unlinked.fit(x, y, law).warnings if w.code == "noise_incompatible"
    )
    return text


def test_a_wrong_shape_is_told_from_too_large_an_sd():
    x = np.linspace(0, 1, 1000)
    growing = x + x * np.random.default_rng(0).exponential(size=x.size)
    right = unlinked.Gaussian(sd=3**-0.5)
    assert "Y is skewed" in misfit(x, growing, right)
    assert "do not lower the sd" in misfit(x, growing, right)
    assert "sharper peak, edge or tail" in misfit(x, x.round(), unlinked.Gaussian(sd=0.1))
    assert "larger than Y's own" in misfit(x, growing, unlinked.Gaussian(sd=3))


def test_the_right_sd_of_real_spending_is_not_called_too_large():
    if not (folder := os.environ.get("UNLINKED_REFERENCE_DIR")):
        pytest.skip("UNLINKED_REFERENCE_DIR is not set")
    path = Path(folder, "data/cex_food_monthly.csv")
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2))
    rows = rows[rows[:, 0] <= 250_000]
    # The sd is that of the linked residuals.
    text = misfit(rows[:, 0], rows[:, 1:].mean(axis=1), unlinked.Laplace(sd=386))
    assert "Y is skewed" in text
    assert "do not lower the sd" in text


def test_rounded_y_is_not_blamed_on_the_law():
    x, y = draw(GAUSSIAN, 20_000)
    assert "noise_incompatible" not in codes(unlinked.fit(x, y.round(), GAUSSIAN))


def test_a_weak_signal_is_named():
    weak, strong = (shuffled(lambda x, s=s: s * x, GAUSSIAN, 5000) for s in (0.08, 0.3))
    assert "weak_signal" in codes(unlinked.fit(*weak, GAUSSIAN))
    assert "weak_signal" not in codes(unlinked.fit(*strong, GAUSSIAN))


def test_pairs_from_another_curve_are_named():
    x, y = shuffled(SHAPES["line"])
    for shift, expected in ((0, False), (1.5, True)):
        fit = unlinked.fit(x, y, LAPLACE, pairs={"x": x[:40], "y": y[:40] + shift})
        assert ("pairs_contradict_curve" in codes(fit)) == expected


@pytest.mark.parametrize("design", ["shuffled", "independent"])
@pytest.mark.long
def test_a_steep_curves_sampling_error_is_not_held_against_it(design):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(20):
        x, other, linked = rng.random(200), rng.random(200), rng.random(30)
        y = 100 * (x if design == "shuffled" else other) + rng.normal(size=200)
        pairs = {"x": linked, "y": 100 * linked + rng.normal(size=30)}
        fit = unlinked.fit(x, y, GAUSSIAN, design=design, pairs=pairs)
        alarms += "pairs_contradict_curve" in codes(fit)
    assert alarms <= 3


def test_ties_are_taken_for_rounding_only_where_the_noise_could_hide_them():
    x = np.random.default_rng(0).random(2000)
    rounding = unlinked.fit(x, np.round(6 * x), unlinked.Uniform(half_width=0.5))
    assert "noise_incompatible" not in codes(rounding)
    assert "noise_incompatible" in codes(unlinked.fit(x, np.round(x), unlinked.Gaussian(sd=0.1)))
