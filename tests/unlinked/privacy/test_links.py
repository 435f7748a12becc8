"""Links aimed at one record show it without `group_links`, and do not with it."""

from collections import Counter

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import codes
from tests.unlinked.privacy.studies import study
from unlinked.privacy import control
from unlinked.privacy.links import Grouped
from unlinked.spec import Spec

N, K = 500, 10
ROWS = np.arange(N)
X = np.linspace(0, 1, N)
Y = X + np.random.default_rng(0).normal(0, 0.25, N)
# The target's Y is one of two values, and a record that is never linked has the other.
TARGET, DECOY, LOW, HIGH = 490, 350, 0.8, 1.3
HONEST, TOP = ROWS[:300], ROWS[440:]


def links(x, y=None, **scores):
    return {"x": np.append(HONEST, x), "y": np.append(HONEST, x if y is None else y), **scores}


def released(x=X, y=Y, x_weights=None, x_strata=None, y_strata=None, **terms):
    sides = (
        {"values": x, "weights": x_weights, "strata": x_strata},
        {"values": y, "strata": y_strata},
    )
    return study(*sides, K, noise=None, method="combined", **terms)


def worlds(**fields):
    for values in ([LOW, HIGH], [HIGH, LOW]):
        y = Y.copy()
        y[[TARGET, DECOY]] = values
        yield released(y=y, **fields)


def without_the_rule(monkeypatch):
    monkeypatch.setattr(control, "group_links", lambda spec, *_: Grouped(spec))


def at(knots):
    places = np.searchsorted([knot.x for knot in knots], X, side="right") - 1
    return np.array([knot.value for knot in knots])[places.clip(0)]


def curves(fit):
    for part in (fit, *(fit.strata or ())):
        yield at(part.knots)
        yield from (at(knots) for _, knots in part.evidence.limits if knots)
        yield from (at(refit.knots) for refit in part.sensitivity or ())
        for edge in ("lower", "upper") if part.bands else ():
            yield np.interp(X, *np.array([(p.x, getattr(p, edge)) for p in part.bands.points]).T)


def shown(**fields):
    """Return the most that any level moves, as a share of the change in the target's Y."""
    low, high = (np.array([*curves(fit)]) for fit in worlds(**fields))
    return np.abs(high - low).max() / (HIGH - LOW)


LABELS = np.where((ROWS % 2 == 0) & (ROWS < 300) | (ROWS % 10 == 0), "a", "b")
ROUTES = {
    "a lone link": {"links": links([TARGET]), "bands": {}, "sensitivity": [0.5]},
    "a few links": {"links": links([320, 400, TARGET])},
    "one Y for many X": {"links": links(TOP, np.full(TOP.size, TARGET))},
    "a certain link among hopeless ones": {
        "links": {
            "x": np.concatenate((HONEST, TOP, TOP[TOP != TARGET])),
            "y": np.concatenate((HONEST, np.full(TOP.size, TARGET), ROWS[: TOP.size - 1])),
            "probability": np.concatenate((np.ones(300), TOP == TARGET, np.zeros(TOP.size - 1))),
        }
    },
    "alone in its stratum": {
        "links": links(TOP[(LABELS[TOP] == "b") | (TOP == TARGET)]),
        "x_strata": LABELS,
        "y_strata": LABELS,
    },
}


@pytest.mark.long
@pytest.mark.parametrize("route", ROUTES)
def test_no_curve_follows_the_record_that_the_links_aim_at(route, monkeypatch):
    assert shown(**ROUTES[route]) < 1.5 / K
    without_the_rule(monkeypatch)
    assert shown(**ROUTES[route]) > 3 / K


def test_a_heavy_x_does_not_show_its_partner(monkeypatch):
    """Ten heavy weights are a class, so the coarse table keeps them. Only one has a link."""
    heavy = np.isin(ROWS, [TARGET, *range(305, 440, 15)])
    route = {"links": links(TOP), "x_weights": np.where(heavy, 60.0, 1.0)}
    assert shown(**route) < 1.5 / K
    without_the_rule(monkeypatch)
    assert shown(**route) > 2 / K


def test_a_link_that_is_kept_counts_as_one_of_its_group():
    assert 0 < shown(links=links(TOP, probability=np.append(np.ones(300), TOP == TARGET))) < 1.5 / K


def test_whether_the_links_were_used_is_no_answer_about_one_pair(monkeypatch):
    """Nine known pairs leave the test of the links just short, so that the tenth decides it."""
    known = np.arange(5, 14)
    x, y = X.copy(), Y.copy()
    x[known], y[known] = 0.9, 1.1

    def answers():
        for y[450] in (1.1, 0.0):
            fit = released(x=x, y=y, links=dict.fromkeys("xy", np.append(known, 450)))
            yield codes(fit), fit.evidence.links and fit.evidence.links.share_right

    (first, share), (second, other) = answers()
    assert (first, share) == (second, other)
    assert "links_set_aside" in first
    without_the_rule(monkeypatch)
    assert ["links_unconfirmed" in warnings for warnings, _ in answers()] == [False, True]


def test_a_study_refuses_several_records_to_one_and_warns_if_the_links_seem_so():
    many = {"x": ROWS, "y": ROWS // 2 * 2}
    assert "links_look_many" in codes(released(links=many))
    assert "links_look_many" not in codes(released(links=links(TOP)))
    with pytest.raises(unlinked.SpecError, match="one link for each record"):
        released(links=many | {"relation": "many_x"})


def test_ys_provider_cannot_mark_one_partner_to_find_its_x(monkeypatch):
    """The other links of the upper half all have one Y, so the curve steps up at the marked X."""
    y = np.where(ROWS < 250, Y / 4, 1.0)
    y[: 2 * K], y[TARGET] = 3.0, 3.0
    pairs = dict.fromkeys("xy", ROWS[2 * K :])

    def rise():
        best = at(released(y=y, links=pairs).evidence.limits.best_link)
        return best[-1] - best[350]

    assert rise() == pytest.approx(0)
    without_the_rule(monkeypatch)
    assert rise() > 0.05


@pytest.mark.parametrize("seed", range(9))
def test_whatever_the_links_each_is_one_of_a_group_that_it_does_not_dominate(seed):
    rng = np.random.default_rng(seed)
    weights, labels = rng.lognormal(0, seed % 3 / 2, N), rng.integers(2, size=(2, N))
    labels[1] = X + rng.normal(0, 0.2, N) > 0.5
    wrong = rng.integers(N, size=(2, 200)) // rng.integers(1, 50)
    x, y = np.unique(np.hstack(([ROWS[1:]] * 2, wrong)), axis=1)
    fields = {"links": {"x": x, "y": y, "probability": rng.random(x.size)}, "x_weights": weights}
    fields |= {"x_strata": labels[0], "y_strata": labels[0]}
    fields |= {"x_shared": {"a": labels[1]}, "y_shared": {"a": labels[1]}}
    spec = control.StudyControl(Spec.parse({"x": X, "y": Y, **fields}), K).spec
    kept = spec.links
    assert kept.x.size > 100
    assert max(Counter(kept.x).values()) == max(Counter(kept.y).values()) == 1
    assert (labels[:, kept.x] == labels[:, kept.y]).all()
    for label in (0, 1):  # The linked records' sum cannot be taken from the stratum's.
        assert np.count_nonzero(labels[0] == label) - np.sum(labels[0, kept.y] == label) >= K
    for score in np.unique(kept.probability):
        group = kept.probability == score
        assert np.unique(labels[0, kept.x[group]]).size == 1
        assert weights[kept.x[group]].max() <= 1.001 * weights[kept.x[group]].sum() / K
    assert 0 < np.median(np.abs(spec.x - X)) < 0.1
    assert min(Counter(spec.x).values()) >= K


@pytest.mark.parametrize(("side", "sign"), [("x", 1), ("y", -1)])
def test_moving_the_most_extreme_linked_record_further_changes_nothing(side, sign):
    def seen(shift):
        values = {"x": X, "y": Y}[side].copy()
        values[np.argmax(sign * values)] += sign * shift
        pairs = {"x": ROWS, "y": ROWS, "score": np.sin(ROWS)}
        return released(**{side: values}, links=pairs, bands={}).to_dict() | {"seconds": 0}

    assert seen(0) == seen(1e9)


def test_honest_links_give_the_curve_a_share_and_no_counts():
    partners = np.where(ROWS % 10 < 3, np.random.default_rng(0).permutation(N), ROWS)
    fit = released(links={"x": ROWS, "y": partners})
    account = fit.evidence.links
    assert np.sqrt(np.mean((fit.predict(X) - X) ** 2)) < 0.07
    assert (account.candidates, account.linked_x, account.linked_y) == (None, None, None)
    in_a_job = unlinked.fit(X, Y, links={"x": ROWS, "y": partners}).evidence.links.share_right
    assert account.share_right.lower <= in_a_job.estimate <= account.share_right.upper
    assert account.best_link_slope < fit.slope.estimate
    assert min(knot.count for knot in fit.evidence.limits.best_link) >= K
    assert "links_set_aside" not in codes(fit)
