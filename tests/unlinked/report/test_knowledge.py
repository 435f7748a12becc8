"""What was brought from outside the files is stated, in jobs and in studies."""

import pytest

import unlinked
from tests.unlinked.joint.test_knowledge import linked_slope, reference, separate
from unlinked.study import Contribution, Disclosure, Plan, fit_study


@pytest.mark.parametrize(
    ("given", "assumed"),
    [
        ({}, "separate samples cannot check"),
        ({"reference": reference()}, "as they do in the reference file"),
        ({"correlation": {"estimate": 0.6, "sd": 0.05}}, "is 0.6, give or take 0.05"),
        ({"instruments": ["z"]}, "act on Y only through X"),
    ],
)
def test_the_summary_and_the_report_state_the_assumption(given, assumed, tmp_path):
    fit = unlinked.fit(
        **separate(1000, names=("group", "z")), **given, estimates=[{"kind": "means"}]
    )
    assert assumed in fit.summary().facts["Assumption"]
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert assumed in page
    varying = page.partition("If the correlation were different")[2].partition("</section>")[0]
    assert varying.count("<td>") == 7 * (1 + 5)


@pytest.mark.parametrize(
    "known", [{"instruments": ["z"]}, {"correlation": {"estimate": 0.73, "sd": 0.03}}]
)
def test_a_study_takes_instruments_and_a_correlation(known):
    given = separate(6000, names=("group", "z"))
    plan = Plan.parse({"shared": ["group", "z"], "spec": known})
    sides = (Contribution(values=given[s], shared=given[f"{s}_shared"]) for s in "xy")
    slope = fit_study(plan.spec, *sides, Disclosure()).slope
    assert slope.lower < linked_slope() < slope.upper < slope.lower + 0.2


def test_a_correlation_is_evidence_enough_for_a_study():
    assert (
        Plan.parse({"spec": {"correlation": {"estimate": 0.5, "sd": 0.1}}}).spec.method
        == "combined"
    )
