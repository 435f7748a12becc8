"""What users know from elsewhere, on the web page."""

import pytest
from playwright.sync_api import expect

from tests.service.http.test_knowledge import KNOWN, OLD, X, Y
from tests.service.web.actions import (
    PHONE,
    assert_fault,
    assert_sound,
    choose,
    press,
    report,
    table,
)
from tests.service.web.test_study_page import term

pytestmark = pytest.mark.long


def give_correlation(page, estimate, sd):
    page.get_by_text("A known correlation").click()
    page.get_by_label("Correlation", exact=True).fill(estimate)
    page.get_by_label("Its standard error").fill(sd)


def test_a_fit_takes_all_three(api, visit):
    page = visit(api.base_url.join("/"))
    page.get_by_text("A linked file from another").click()
    for group, frame, name in (("X, which", X, "income"), ("Y, which", Y, "food")):
        fields = choose(page, group, table(frame.to_dict("list")))
        fields.get_by_label("Column of values").select_option(label=name)
    for name in ("age", "town"):
        page.get_by_label(name, exact=True).uncheck()
    noise = page.get_by_label("What is known of the noise")
    expect(noise).to_have_value("explained")
    choose(page, "The reference", table(OLD.to_dict("list")))
    expect(noise).to_have_value("auto")
    page.get_by_label("town", exact=True).check()
    page.get_by_text("Variables with no direct effect").click()
    page.get_by_label("Use town").check()
    give_correlation(page, "7", "0.2")
    press(page, "Fit the curve")
    assert_fault(estimate := page.get_by_label("Correlation", exact=True), "1")
    estimate.fill("0.7")
    press(page, "Fit the curve")
    report(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert result["evidence"]["reference"] == 60
    assert result["spec"].items() >= KNOWN.items()


def test_a_studys_terms_show_its_assumptions(api, visit):
    page = visit(api.base_url.join("/#/studies"), PHONE)
    page.get_by_label("Title").fill("Food")
    give_correlation(page, "0.5", "0.05")
    expect(page.get_by_label("What is known of the noise")).to_have_value("auto")
    page.get_by_label("Shared variables").fill("age\ntown")
    page.get_by_text("Variables with no direct effect").click()
    page.get_by_label("Use town").check()
    assert_sound(page)
    press(page, "Open the study")
    provider = visit(page.get_by_label("Link for the provider of X").input_value(), PHONE)
    expect(term(provider, "Correlation")).to_contain_text("0.5, with a standard error of 0.05")
    expect(term(provider, "Instruments")).to_contain_text("town")
