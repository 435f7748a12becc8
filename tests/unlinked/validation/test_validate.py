"""`validate`, against simulations whose truth is known and against plain fits."""

import json

import numpy as np
import pytest

import unlinked
from unlinked.data.shared import as_shared, meet_shared
from unlinked.joint import priors
from unlinked.validation.unlinking import hot_deck, isotonic, unlink


def pilot(seed=0, n=1200, rho=0.6):
    """Given the group, X and Y are normal with the correlation `rho`."""
    rng = np.random.default_rng(seed)
    group, (u, v) = rng.integers(8, size=n), rng.normal(size=(2, n))
    shared = {"group": group, "<b>chance": rng.choice(["a", "b"], n)}
    y = 0.3 * group + rho * u + np.sqrt(1 - rho**2) * v
    return {"x": 0.4 * group + u, "y": y, "shared": shared}


def error_of(data, seed, **options):
    x, y, shared = data.values()
    of_x, of_y = np.split(np.random.default_rng(seed).permutation(x.size), 2)
    sides = [{name: each[rows] for name, each in shared.items()} for rows in (of_x, of_y)]
    fit = unlinked.fit(x[of_x], y[of_y], x_shared=sides[0], y_shared=sides[1], **options)
    return np.sqrt(np.mean((fit.predict(x) - np.interp(x, *isotonic(x, y, True))) ** 2)) / y.std()


@pytest.fixture(scope="module")
def check():
    asked = [{"kind": "means", "x_cuts": [1.0]}, {"kind": "regression", "adjust": ["group"]}]
    return unlinked.validate(**pilot(), estimates=asked, splits=4)


def test_it_forecasts_the_error_on_other_records(check):
    found = np.mean([error_of(pilot(seed), seed) for seed in range(1, 7)])
    assert 1 / 1.6 < check.error / found < 1.6
    assert check.error < check.hot_deck.error < check.flat_error
    assert check.coverage > check.hot_deck.coverage
    assert check.variables["group"] > 0.1 > abs(check.variables["<b>chance"])


def test_the_estimates_are_judged_by_the_linked_values(check):
    x, y, shared = pilot().values()
    means, (_, slope, _) = check.estimates
    assert [row.linked for row in means] == pytest.approx([y[x <= 1].mean(), y[x > 1].mean()])
    design = np.column_stack((x, shared["group"], 1 + 0 * x))
    assert slope.linked == pytest.approx(np.linalg.lstsq(design, y)[0][0])
    assert check.slope.linked == pytest.approx(np.polyfit(x, y, 1)[0])
    # A hot deck leaves X and Y unrelated within groups.
    assert slope.hot_deck.error == pytest.approx(slope.linked, abs=0.1)
    assert slope.hot_deck.coverage == 0


@pytest.mark.parametrize(("design", "rho"), [("independent", -0.3), ("shuffled", -0.6)])
def test_the_correlation_is_that_within_groups_and_helps_another_fit(design, rho):
    known = unlinked.validate(**pilot(rho=rho), design=design, splits=2).correlation
    assert known.estimate == pytest.approx(rho, abs=0.1)
    assert priors.DRIFT < known.sd < 0.12
    other = pilot(1, rho=rho)
    assert error_of(other, 0, correlation=known) < 0.7 * error_of(other, 0)


def test_weights_count_and_the_order_of_rows_does_not():
    x, y, shared = pilot(n=400).values()
    weights = np.where(y > x, 4.0, 1.0) * (np.arange(400) > 9)
    one, other = (
        unlinked.validate(
            x[s], y[s], shared={"group": shared["group"][s]}, weights=weights[s], splits=2
        )
        for s in (slice(None), slice(None, None, -1))
    )
    assert one == other
    assert one.n == 390
    assert one.slope.linked == pytest.approx(np.polyfit(x, y, 1, w=np.sqrt(weights))[0])


@pytest.mark.parametrize(
    ("asked", "sizes", "warns"),
    [
        ({"n_x": 10**6, "n_y": 100}, (300, 100), True),
        ({"n_x": 80, "n_y": 120}, (80, 120), False),
        ({"design": "shuffled", "n_y": 10**6}, (360, 360), True),
    ],
)
def test_the_pilot_limits_the_sizes(asked, sizes, warns):
    steps = []
    check = unlinked.validate(**pilot(n=400), **asked, splits=2, progress=steps.append)
    assert (check.n_x, check.n_y) == sizes
    assert ("pilot_smaller" in str(check)) == warns
    assert [(step.iteration, step.total) for step in steps] == [(0, 2), (1, 2)]


def test_separate_files_share_no_record_and_no_cluster():
    rng = np.random.default_rng(0)
    clusters = rng.integers(30, size=600)
    x, y = unlink(clusters, "independent", 200, 300, rng)
    assert not set(clusters[x]) & set(clusters[y])
    for rows, size in ((x, 200), (y, 300)):
        assert sorted(rows) == np.flatnonzero(np.isin(clusters, clusters[rows])).tolist()
        assert abs(rows.size - size) < 30


def test_the_hot_deck_takes_the_nearest_by_weight():
    x = as_shared({"age": [20, 58] * 500, "sex": ["f", "m"] * 500})
    y = as_shared({"age": [24, 24, 20, 60, 40], "sex": ["f", "f", "m", "m", "m"]})
    donors = hot_deck(meet_shared(x, y), np.array([3.0, 1, 1, 1, 1]), np.random.default_rng(0))
    assert np.bincount(donors) / 1000 == pytest.approx([3 / 8, 1 / 8, 0, 1 / 2], abs=0.03)


def test_protection_has_its_cost():
    check = unlinked.validate(**pilot(), min_count=150, epsilon=5.0, splits=2)
    assert check.study.cost > 0.02
    assert check.summaries.cost == pytest.approx(check.summaries.error - check.error)
    assert check.summaries.error < check.flat_error


def test_the_verdict_comes_first_and_names_stay_text(check, tmp_path):
    assert str(check).startswith("These shared variables")
    assert json.loads(json.dumps(check.to_dict()))["error"] == check.error
    check.report(tmp_path / "report.html", title="<i>")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;chance" in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pilot(n=99), "at least 100 records"),
        ({"clusters": np.arange(1200) % 9}, "at least 10 clusters"),
        ({"y": np.ones(1200)}, "all the same"),
        ({"y": np.arange(7)}, "one y for each"),
        ({"shared": {"a": [1, 2]}}, "/shared: Give one for each"),
        ({"shared": {"a": pilot()["y"]}}, "is Y itself"),
        ({"design": "shuffled", "n_x": 100, "n_y": 200}, "one size"),
        ({"estimates": [{"kind": "regression", "adjust": ["age"]}]}, "not one of the shared"),
        ({"min_count": 5000}, "/min_count"),
        ({"epsilon": 1.0, "clusters": np.arange(1200)}, "cannot allow for clusters"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(unlinked.SpecError, match=message):
        unlinked.validate(**pilot() | change)
