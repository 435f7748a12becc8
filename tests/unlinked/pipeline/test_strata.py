"""Strata: each label gets the fit that its records would get alone."""

import numpy as np
import pytest

import unlinked

NOISE = {"family": "gaussian", "sd": 0.5}
RNG = np.random.default_rng(0)
X_CODES, Y_CODES = RNG.integers(0, 3, 150), RNG.integers(0, 3, 180)
X, Y = RNG.uniform(0, 5, 150), RNG.uniform(0, 5, 180) * (1 + Y_CODES) + RNG.normal(0, 0.5, 180)
STRATA = {"x_strata": X_CODES, "y_strata": Y_CODES}


def timeless(result):
    return result.to_dict() | {"seconds": 0}


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("repeats", [False, True])
def test_each_stratum_is_the_fit_of_its_own_records(repeats):
    rng, names = np.random.default_rng(1), np.array(["west", "Öst", "east"])
    of_x = {"x": X, "x_weights": rng.uniform(1, 3, X.size)}
    of_y = {"y": Y, "y_weights": rng.uniform(1, 3, Y.size)}
    of_y |= {"y_repeat": Y + rng.normal(size=Y.size)} if repeats else {}
    terms = {"noise": unlinked.FromRepeats() if repeats else NOISE, "direction": "decreasing"}
    fit = unlinked.fit(**of_x, **of_y, **terms, x_strata=names[X_CODES], y_strata=names[Y_CODES])
    assert [stratum.label for stratum in fit.strata] == ["east", "west", "Öst"]
    for code, name in enumerate(names):
        alone = unlinked.fit(
            **{key: column[code == X_CODES] for key, column in of_x.items()},
            **{key: column[code == Y_CODES] for key, column in of_y.items()},
            **terms,
        )
        assert timeless(fit.stratum(name)) == timeless(alone) | {"label": name}
        assert fit.stratum(name).predict(2.0) == alone.predict(2.0)
    pooled = timeless(unlinked.fit(**of_x, **of_y, **terms))
    assert "strata" not in pooled
    assert timeless(fit) == pooled | {"strata": fit.to_dict()["strata"]}
    assert unlinked.Fit.model_validate_json(fit.model_dump_json()) == fit


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([10, 9, 10, 9], [9, 10]),
        (np.array([10.0, -9, 10, -9]), [-9, 10]),
        (np.array([[1], [2], [1], [2]], dtype=np.uint8), [1, 2]),
        (("10", "9", "10", "9"), ["10", "9"]),
        (np.array(["b", "a", "b", "a"], dtype=object), ["a", "b"]),
        (np.array(["b", "a", "b", "a"], dtype="T"), ["a", "b"]),
    ],
)
def test_labels_keep_their_kind_through_a_dump(labels, names):
    fields = {"x": [1, 2, 3, 4], "y": [5, 6, 7, 8], "x_strata": labels, "y_strata": labels}
    spec = unlinked.Spec.parse(fields | {"noise": NOISE})
    for copy in (spec.parse(spec.model_dump()), spec.parse_json(spec.model_dump_json())):
        assert repr(list(copy.x_strata.names)) == repr(names)
        assert copy.model_dump(mode="json")["y_strata"] == np.ravel(labels).tolist()


def test_a_label_of_no_weight_is_no_label():
    fit = unlinked.fit(
        [1, 2, 3], [4, 5], NOISE, x_strata=["a", "a", "b"], y_strata=["a", "a"], x_weights=[1, 1, 0]
    )
    assert [stratum.label for stratum in fit.strata] == ["a"]


def test_progress_counts_the_strata():
    reports = []
    unlinked.fit(X, Y, NOISE, **STRATA, progress=reports.append)
    places = dict.fromkeys((report.stratum, report.strata) for report in reports)
    assert list(places) == [(None, None), (1, 3), (2, 3), (3, 3)]


def test_strata_share_one_time_limit(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("unlinked.solver.monitor.time.perf_counter", lambda: clock[0])

    def pass_time(report):
        clock[0] = {None: 0.0, 1: 6.0}.get(report.stratum, 11.0)

    fit = unlinked.fit(X, Y, NOISE, **STRATA, progress=pass_time, time_limit=10)
    outcomes = [result.outcome for result in (fit, *fit.strata)]
    assert outcomes == ["converged", "converged", "time_limit", "time_limit"]
    assert "strata_unfinished" in codes(fit)
    assert fit.seconds == 11


def test_strata_long_after_the_time_limit_are_left_out(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("unlinked.solver.monitor.time.perf_counter", lambda: clock[0])

    def pass_time(report):
        clock[0] = 11.0 * (report.stratum or 0)

    more = {"method": "combined", "imputations": 2, "progress": pass_time, "time_limit": 10}
    fit = unlinked.fit(X, Y, NOISE, **STRATA, **more)
    assert (len(fit.strata), fit.outcome) == (2, "converged")
    assert {"strata_left_out", "strata_unfinished", "fusion_unfinished"} <= set(codes(fit))
    assert "last 1 of the 3" in next(w.message for w in fit.warnings if w.code == "strata_left_out")


def test_no_band_or_refit_is_begun_once_the_time_is_out():
    stages = set()
    more = {"bands": {}, "sensitivity": [2], "time_limit": 1e-9}
    fit = unlinked.fit(X, Y, NOISE, **STRATA, **more, progress=lambda at: stages.add(at.stage))
    assert "active_set" in stages
    assert not stages & {"bands", "sensitivity"}
    assert "uncertainty_unfinished" in codes(fit)


def test_strata_share_the_noise_of_the_pairs_and_say_so():
    pairs = {"x": X, "y": X + np.random.default_rng(2).normal(size=X.size)}
    fit = unlinked.fit(X, Y, unlinked.FromPairs(), pairs=pairs, **STRATA)
    assert [stratum.noise for stratum in fit.strata] == [fit.noise] * 3
    assert "noise_pooled" in codes(fit)
