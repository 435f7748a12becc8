"""Mistakes on the page for a fit: each is named where it can be mended, and goes when it is."""

import pytest
from playwright.sync_api import expect

from tests.service.web.actions import (
    PHONE,
    SPEC,
    assert_fault,
    assert_sound,
    choose,
    declare,
    press,
    table,
)

pytestmark = pytest.mark.long

X, Y = "X, which", "Y, which"
ZONES = ["a", "b", "c"] * 20


def assert_mended(page):
    expect(page.locator("[aria-invalid], .error span, .refusal")).to_have_count(0)


def test_a_file_is_read_again_when_it_is_chosen_again_or_the_read_failed(idle, visit, tmp_path):
    path, page = tmp_path / "pay.csv", visit(idle.base_url.join("/"))
    path.write_bytes(table({"tax": SPEC["y"], "pay": SPEC["x"], "age": range(60)})["buffer"])
    page.get_by_role("button", name="Fit the curve").wait_for()
    page.context.set_offline(True)
    x = page.get_by_role("group", name=X)
    file = x.get_by_label("File", exact=True)
    file.set_input_files(path)
    assert_fault(file, "did not answer")
    page.context.set_offline(False)
    press(page, "Read the file again")
    x.get_by_label("Column of values").select_option(label="pay")
    assert_mended(page)
    choose(page, Y, table({"rent": SPEC["y"]}))

    path.write_bytes(table({"pay": SPEC["x"], "age": range(60)})["buffer"])
    press(page, "Fit the curve")
    expect(page.get_by_role("alert")).to_contain_text("choose it again")
    file.set_input_files(path)
    expect(x.get_by_label("Column of values").locator("option")).to_have_text(
        ["Choose a column", "pay", "age"]
    )
    assert_mended(page)


def test_a_column_of_text_ids_or_one_value_gets_a_word_at_its_picker(idle, visit):
    page = visit(idle.base_url.join("/"), PHONE)
    columns = {"no": range(60), "case_id": range(0, 420, 7), "zone": ZONES, "year": [2020] * 60}
    x = choose(page, X, table(columns | {"paid": SPEC["x"]}))
    choose(page, Y, table({"rent": SPEC["y"]}))
    x.get_by_text("More columns").click()
    for label in ["Survey weights", "Column of values"]:
        picker = x.get_by_label(label)
        picker.select_option(label="zone")
        assert_fault(picker, "holds text")
        press(page, "Fit the curve")
        assert_fault(picker, "holds text")
        for column, words in [("no", "ids"), ("case_id", "ids"), ("year", "same value")]:
            picker.select_option(label=column)
            expect(x.locator(".doubt")).to_contain_text(words)
        picker.select_option(label="paid")
        expect(x.locator(".doubt")).to_have_count(0)
        picker.select_option("")
    assert_mended(page)
    assert_sound(page)


def test_a_fault_goes_whichever_field_mends_it(idle, visit):
    page = visit(idle.base_url.join("/"))
    x = choose(page, X, table({"pay": SPEC["x"], "zone": ZONES, "land": ["k"] * 60}))
    y = choose(page, Y, table({"rent": SPEC["y"]}))
    x.get_by_text("More columns").click()

    def refused(control, words):
        press(page, "Fit the curve")
        assert_fault(control, words)

    x.get_by_label("Strata").select_option(label="zone")
    refused(y.get_by_label("Strata"), "for both samples")
    x.get_by_label("Strata").select_option("")
    assert_mended(page)

    x.get_by_label("Clusters").select_option(label="land")
    refused(x.get_by_label("Clusters"), "in one cluster")
    x.get_by_label("Clusters").select_option("")
    assert_mended(page)

    page.get_by_label("Method").select_option("adaptive")
    page.get_by_label("Means", exact=True).check()
    refused(page.get_by_role("group", name="Estimates"), "Set “Method” to “Combined”")
    page.get_by_label("Method").select_option("combined")
    assert_mended(page)

    page.get_by_text("A known correlation").click()
    estimate, sd = page.get_by_label("Correlation", exact=True), page.get_by_label("Its standard")
    estimate.fill("0.5")
    refused(sd, "Fill this in")
    sd.fill("3")
    refused(sd, "^ ?Such as 0.05. Enter a number less than or equal to 2$")
    estimate.fill("")
    assert_fault(sd, "Enter a number")
    sd.fill("")
    assert_mended(page)

    page.get_by_text("A linked file from another").click()
    linked = choose(page, "The reference", table({"pay": [1, 2, 3], "rent": [2, 4, 5]}))
    refused(linked.get_by_label("Column of X"), "at least 10 linked records")
    choose(page, "The reference", table({"pay": SPEC["x"], "rent": SPEC["y"]}))
    assert_mended(page)


def test_a_fault_that_only_the_fit_finds_is_shown_on_the_form(api, visit):
    page = visit(api.base_url.join("/"))
    choose(page, X, table({"pay": [-1, *SPEC["x"]]}))
    choose(page, Y, table({"rent": SPEC["y"]}))
    page.get_by_label("Regression", exact=True).check()
    log, family = page.get_by_label("logarithm of X"), page.get_by_label("Kind of regression")

    def fails(control, words):
        press(page, "Fit the curve")
        expect(page.locator(".status")).to_contain_text(words)
        page.get_by_role("link", name="Back to the form").click()
        assert_fault(control, words)
        expect(control).to_be_focused()

    log.check()
    fails(log, "Untick its logarithm")
    log.uncheck()
    assert_mended(page)
    family.select_option("binomial")
    fails(family, "The logistic regression needs")


def test_an_examples_noise_is_not_taken_for_the_users_own(idle, visit):
    page = visit(idle.base_url.join("/"))
    noise = page.get_by_label("What is known of the noise")
    press(page, "Try the paper's method")
    expect(page.get_by_role("button", name="Fit the example")).to_be_focused()
    expect(noise).to_have_value("laplace")
    choose(page, X, table({"pay": SPEC["x"]}))
    expect(noise).to_have_value("explained")
    expect(page.get_by_label("Design")).to_have_value("independent")
    sd = declare(page, "2")
    choose(page, Y, table({"rent": SPEC["y"]}))
    expect(sd).to_have_value("2")


def test_a_shared_variables_labels_are_asked_for_at_their_own_field(idle, visit):
    page = visit(idle.base_url.join("/#/studies"))
    page.get_by_label("Title").fill("Food")
    page.get_by_label("Shared variables").fill("region")
    page.get_by_label("Take only a summary").first.check()
    for label, value in [("Lower bound", "0"), ("Upper bound", "9")]:
        page.get_by_label(label).first.fill(value)
    press(page, "Open the study")
    assert_fault(labels := page.get_by_label("Labels of region"), "list the labels")
    labels.fill("north\nsouth")
    assert_mended(page)
