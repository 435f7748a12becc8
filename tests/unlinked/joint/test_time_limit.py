"""The joint model stops when its time is up, wherever it is, and says so."""

import time

import pytest

import unlinked
from tests.unlinked.joint.models import DESIGNS, population

X, Y, SHARED = population(1500)
GIVEN = DESIGNS["links and cells"](X, Y, SHARED)


def codes(fit):
    return {warning.code for warning in fit.warnings}


@pytest.mark.parametrize("stage", ["preparing", "cells", "correlation", "curve"])
def test_it_stops_at_the_stage_in_which_the_time_runs_out(stage, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def progress(report):
        clock[0] += 100 * (report.stage == stage)

    fit = unlinked.fit(**GIVEN, time_limit=50, progress=progress)
    assert fit.outcome == "time_limit"
    assert "part of it" in next(w.message for w in fit.warnings if w.code == "time_limit")
    assert (fit.evidence.cells.count > 1) == (stage in ("correlation", "curve"))
    assert (fit.evidence.links is not None) == (stage == "curve")
    assert "links_unused" not in codes(fit)


def test_strata_say_that_their_time_ran_out(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def progress(report):
        clock[0] += 100 * (report.stratum == 2)

    strata = dict.fromkeys(("x_strata", "y_strata"), SHARED["age"] % 3)
    fit = unlinked.fit(**GIVEN | strata, time_limit=50, progress=progress)
    assert [each.outcome for each in fit.strata] == ["converged", "time_limit", "time_limit"]
    assert "strata_unfinished" in codes(fit)
    assert "time_limit" in codes(fit.strata[2])
