"""The variables and labels that a study's terms fix."""

import logging
import pickle
import re

import pytest

from tests.service.harness import WAIT, assert_problem
from tests.service.parties import TERMS, Parties
from unlinked.result import Fit

VARIABLES = {"x": {"name": "Income <net>", "unit": "euros"}, "y": {"name": "Rent"}}
LABELS = {"strata": ["North", "Süd"]}


def result_of(study):
    assert study.view(WAIT)["status"] == "succeeded"
    return study.ask("analyst", path="/result").json()


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"variables": {"x": {"name": "Income"}}}, "/variables/y"),
        ({"variables": VARIABLES | {"y": {"name": " "}}}, "/variables/y/name"),
        ({"labels": {"region": ["a"]}}, "/labels/region"),
        ({"shared": ["age", "age"]}, "/shared/1"),
        ({"shared": ["strata"]}, "/shared/0"),
        ({"shared": ["age"], "spec": {"method": "quantile"} | TERMS["spec"]}, "/spec/method"),
        ({"spec": {}}, "/spec/noise"),
        ({"spec": {"method": "combined", "direction": "auto"} | TERMS["spec"]}, "/spec/direction"),
        ({"labels": {"strata": []}}, "/labels/strata"),
        ({"labels": {"strata": "north"}}, "/labels/strata"),
        ({"labels": {"strata": ["a", " "]}}, "/labels/strata/1"),
        ({"labels": {"strata": ["a", "b", "A "]}}, "/labels/strata/2"),
        ({"labels": {"strata": [7, 7]}}, "/labels/strata/1"),
    ],
)
def test_bad_terms_are_refused(idle, change, pointer):
    problem = assert_problem(idle.post("/v1/studies", json=TERMS | change), 422, "invalid-request")
    assert problem["errors"][0]["pointer"] == pointer


def test_the_terms_name_the_result_and_spell_its_strata(api):
    study = Parties(api, variables=VARIABLES, labels=LABELS)
    terms = study.ask("y").json()["terms"]
    assert (terms["variables"], terms["labels"]) == (VARIABLES, LABELS)
    study.upload("x", strata=["north", "NORTH ", "süd", "süd"] * 50)
    study.upload("y", strata=[" North", "SU\u0308D"] * 100)
    result = result_of(study)
    assert result["variables"] == VARIABLES
    assert {part["label"]: part["n_x"] for part in result["strata"]} == {"North": 100, "Süd": 100}

    page = study.ask("analyst", path="/report").text
    assert "mean of <bdi>Rent</bdi>, by <bdi>Income &lt;net&gt; (euros)</bdi>" in page
    page = study.ask("analyst", path="/report", params={"x_label": "Pay"}).text
    assert "mean of <bdi>Rent</bdi>, by <bdi>Pay</bdi>" in page
    fit = Fit.model_validate(result)
    for part in (fit, fit.stratum("North")):
        ax = part.plot(y_label="y").axes[0]
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("Income <net> (euros)", "y")


def test_a_wrong_label_is_refused_to_its_sender_who_can_send_again(idle):
    study = Parties(idle, labels=LABELS)
    strata = ["north"] * 200
    study.upload("x", strata=strata)
    strata[4], strata[9] = "Wessex", "Mercia"
    missing, wrong = (
        assert_problem(study.upload("y", strata=each), 422, "invalid-request")["errors"][0]
        for each in (None, strata)
    )
    assert missing["pointer"] == wrong["pointer"] == "/strata"
    assert "Record 5," in wrong["message"]
    assert "“North”, “Süd”" in wrong["message"]
    assert "'Wessex'" in wrong["message"]
    names = study.upload("y", strata=[f"person {row}" for row in range(200)])
    assert "200 labels are unlisted" in names.text
    assert "person" not in names.text
    assert study.acts() == ["analyst created", "x uploaded"]
    weights = [int(label == "north") for label in strata]
    assert study.upload("y", strata=strata, weights=weights).is_success


def test_a_file_is_told_its_own_row_and_label_and_no_one_else_is(idle, caplog):
    caplog.set_level(logging.DEBUG)
    study = Parties(idle, shared=["sex", "town"], labels={"sex": ["Female", "Male"]})
    rows = [f"{row},{('FEMALE', 'Female')[row % 2]},{('Ulm', 'ULM')[row % 2]}" for row in range(60)]
    lines = ["pay,sex,town", ",Male,Ulm", ",Dropped,Ulm", *rows]

    def send():
        return study.ask("x", "PUT", "/samples/x?column=pay", content="\n".join(lines))

    (doubt,) = (each for each in send().json()["warnings"] if each["code"] == "two_spellings")
    assert "'town': 'ULM' and 'Ulm'" in doubt["message"]
    lines[11] = "8,Femal,Ulm"
    (error,) = assert_problem(send(), 422, "invalid-request")["errors"]
    assert error["pointer"] == "/shared/sex"
    assert error["message"].startswith("Row 12 of the file has the label 'Femal',")
    seen = [study.ask(role, path=path).text for role in study.tokens for path in ("", "/audit")]
    assert not re.search(r"Femal\b", caplog.text + "".join(seen))


def test_an_upload_needs_exactly_the_shared_variables_and_their_labels(idle):
    study = Parties(idle, shared=["region", "age"], labels={"region": ["North", "Süd"]})
    assert study.view()["terms"]["spec"]["method"] == "combined"
    good = {"region": ["north", None] * 100, "age": [30, 41.5] * 100}
    for shared, pointer in [
        (None, "/shared"),
        ({"age": good["age"]}, "/shared"),
        (good | {"Wessex": good["age"]}, "/shared"),
        (good | {"region": ["north", "Wessex"] * 100}, "/shared/region"),
    ]:
        problem = assert_problem(study.upload("x", shared=shared), 422, "invalid-request")
        assert problem["errors"][0]["pointer"] == pointer
        # A label is quoted, but not a column's name, which could be a value.
        assert ("Wessex" in str(problem)) == (pointer == "/shared/region")
    assert study.upload("x", shared=good).is_success
    assert_problem(Parties(idle).upload("x", shared=good), 422, "invalid-request")

    rows = "".join(f"{n},süd,{n % 7}\n" for n in range(20))
    form = {"file": "pay,Region,age\n" + rows, "spec": (None, '{"column": "pay"}')}
    assert study.ask("x", "PUT", "/samples/x", files=form).is_success
    query = {"column": "pay", "shared_columns": ["area", "years"]}
    bare = {"Content-Type": "text/csv"}
    sent = study.ask(
        "x", "PUT", "/samples/x", bare, params=query, content="pay,area,years\n" + rows
    )
    assert sent.is_success


def test_without_terms_labels_still_meet_and_the_result_names_nothing(api):
    study = Parties(api)
    study.upload("x", strata=[7, 8] * 100)
    study.upload("y", strata=["007", " 8"] * 100)
    result = result_of(study)
    assert [part["label"] for part in result["strata"]] == ["7", "8"]
    assert "variables" not in result

    # As a version without the field pickled it.
    old = Fit.model_validate(result)
    for part in (old, *old.strata):
        del part.__dict__["variables"]
    fit = pickle.loads(pickle.dumps(old))
    assert fit.to_dict() == result
    assert fit.axis_labels() == fit.stratum("7").axis_labels() == ("x", "y")


def test_a_sample_too_small_to_cap_is_refused_before_it_spends_the_fit(idle):
    study = Parties(idle, disclosure={"min_count": 3})
    problem = assert_problem(study.upload("x", values=list(range(8))), 422, "invalid-request")
    assert "at least 9 records" in problem["detail"]
    assert study.upload("x", values=list(range(9))).is_success
