"""Knots, predictions, the trace, limits, progress and memory."""

import json
import tracemalloc

import numpy as np
import pytest

import unlinked
from tests.support import oracle
from tests.unlinked.cases import GAUSSIAN, LAWS, checked_fit, draw
from unlinked.solver.monitor import Monitor

STARTS = pytest.mark.parametrize("start", ["relaxation", "median"])
SHARP = LAWS["gaussian"](1e-3)


@pytest.mark.parametrize(
    ("direction", "expected"),
    [("increasing", [10, 10, 10, 20, 20, 30, 30]), ("decreasing", [30, 30, 30, 20, 20, 10, 10])],
)
def test_the_curve_steps_at_each_knot_and_is_flat_outside(direction, expected):
    fit = unlinked.fit([3, 1, 2], [20, 30, 10], SHARP, direction=direction)
    at = [-1e100, 1, np.nextafter(2, 0), 2, 2.9, 3, 1e100]
    np.testing.assert_allclose(fit.predict(at), expected, atol=1e-4)
    assert fit.predict(2.5).shape == ()
    assert fit.predict([]).shape == (0,)


def test_the_result_is_plain_json():
    fit = unlinked.fit(*draw(GAUSSIAN, 100), GAUSSIAN)
    assert unlinked.Fit.model_validate_json(json.dumps(fit.to_dict(), allow_nan=False)) == fit
    assert (fit.method, fit.direction, fit.interpolation) == ("min_contrast", "increasing", "step")
    assert (fit.outcome, fit.warnings) == ("converged", [])
    assert fit.seconds > 0


def test_a_finer_curve_is_pooled_to_5000_knots():
    law = LAWS["gaussian"](1e-7)
    x, y = draw(law, 10_000)
    fit = checked_fit(x, y, law)
    assert len(fit.knots) > 4000
    assert np.abs(fit.predict(np.sort(x)) - np.sort(y)).max() < 0.05


@STARTS
@pytest.mark.parametrize("limit", [1, 3])
def test_iteration_limit(law, limit, start):
    fit = checked_fit(*draw(law, 500), law, solver={"start": start, "max_iterations": limit})
    assert fit.outcome == "iteration_limit"
    # Rounding and the final row come after any limit.
    assert len(fit.trace) <= limit + 3


@STARTS
def test_no_time_still_gives_a_curve(law, start):
    fit = checked_fit(*draw(law, 500), law, time_limit=0, solver={"start": start})
    assert fit.outcome == "time_limit"


def test_a_long_trace_is_thinned_and_keeps_its_ends():
    monitor = Monitor(max_iterations=10_000)
    for step in range(5000):
        monitor.record("move", float(step), 1)
    trace = monitor.trace()
    assert (len(trace), trace[0].iteration, trace[-1].iteration) == (2000, 0, 4999)
    assert all(row.objective == row.iteration for row in trace)


def test_progress_follows_the_trace():
    seen = []
    fit = unlinked.fit(*draw(GAUSSIAN, 500), GAUSSIAN, progress=seen.append)
    assert list(dict.fromkeys(p.stage for p in seen)) == ["preparing", "relaxation", "active_set"]
    reported = {p.iteration: p.objective for p in seen if p.objective is not None}
    assert reported == {row.iteration: row.objective for row in fit.trace}


def test_a_listener_can_end_the_fit():
    def listener(progress):
        if progress.iteration:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        unlinked.fit(*draw(GAUSSIAN, 500), GAUSSIAN, progress=listener)


@pytest.mark.parametrize(("n", "sd"), [(10_000, 1.0), (10_000, 0.01), (500_000, 1.0)])
def test_no_array_is_n_by_n(family, n, sd):
    x, y = draw(family(sd), n)
    tracemalloc.start()
    try:
        unlinked.fit(x, y, family(sd), solver={"max_iterations": 20})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # At n = 10,000 even a square of single bytes takes 100 MB.
    assert peak < 50e6


def test_pooling_keeps_the_far_apart_values_of_a_heavy_tail_apart():
    law = LAWS["gaussian"](1e-6)
    y = np.sort(np.random.default_rng(0).standard_cauchy(10_000))
    fit = unlinked.fit(np.arange(y.size), y, law)
    # A simple rival within the cap: cut at the widest gaps, and at every tenth record.
    edges = np.union1d(np.diff(y).argsort()[-3999:] + 1, np.arange(0, y.size + 1, 10))
    rival = oracle.contrast(y, y[(edges[1:] + edges[:-1] - 1) // 2], np.diff(edges), law)
    assert fit.objective <= 2 * rival
