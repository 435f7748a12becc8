"""Estimates as CSV, in the summary and in the report."""

import csv
import io
from functools import cache

import numpy as np
import pytest

import unlinked
from tests.unlinked.report.cases import FOOD, INCOME
from unlinked.report import render
from unlinked.report.estimates import as_csv


@cache
def fitted():
    strata = np.resize(["=1+1", "a;@b;+c"], INCOME.size)
    shared = {"-job": np.where(INCOME > 900, "<script>", "0")}
    asked = [
        {"kind": "means", "x_cuts": [1, 900]},
        {"kind": "table", "x_groups": 2, "y_groups": 3},
        {"kind": "quantiles", "x_groups": 1},
        {"kind": "regression", "adjust": ["-job"], "log": ["x"]},
    ]
    sides = {f"{s}_{k}": v for s in "xy" for k, v in (("strata", strata), ("shared", shared))}
    return unlinked.fit(INCOME, FOOD, estimates=asked, **sides)


def test_the_csv_has_every_row_with_its_range():
    fit = fitted()
    rows = [*csv.DictReader(io.StringIO(as_csv(fit)))]
    figures = [r.estimate for part in (fit, *fit.strata) for e in part.estimates for r in e.rows]
    assert [float(row["estimate"]) if row["estimate"] else None for row in rows] == figures
    ranges = [(row["x_over"], row["x_up_to"]) for row in rows[:3]]
    assert ranges == [("", "1.0"), ("1.0", "900.0"), ("900.0", "")]


@pytest.mark.parametrize("delimiter", ",;")
def test_no_text_is_a_formula_whatever_separates_the_cells(delimiter):
    for row in csv.reader(io.StringIO(as_csv(fitted())), delimiter=delimiter):
        assert not any(cell.startswith(("=", "+", "@", "-job")) for cell in row)


def test_the_summary_and_the_report_show_ranges_strata_and_text():
    text, page = str(fitted().summary()), render(fitted(), x_label="income")
    for shown in (text, page):
        assert shown.count("2: 1 to 900") == 3
        assert "unlinked share is the part" in " ".join(shown.split())
    assert "-job: <script>" in text
    assert "<script>" not in page
    assert "regression of y on log income" in page


def test_a_group_between_close_cuts_is_not_called_empty():
    asked = [{"kind": "means", "x_cuts": [1000.01, 1000.04]}]
    known = {"estimate": 0.8, "sd": 0.05}
    fit = unlinked.fit(1000 + INCOME / 20_000, FOOD, estimates=asked, correlation=known)
    assert "2: 1,000.01 to 1,000.04" in str(fit.summary())
