"""The linkers' files that the command reads rightly give the same on the page."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.service.web.actions import assert_fault, choose, press, report
from tests.service.web.test_links_page import NAME, NOTE_BODIES, give, sent
from unlinked import tables

pytestmark = pytest.mark.long

CASES = Path(__file__).parents[2] / "cases"
READABLE = ["clusters", "source-column", "exponent-id", "same-pair-twice", "infinite-weight"]


def give_case(page, case):
    """Add a column of names, which must stay in the browser."""
    header, *rows = (CASES / case / "links.csv").read_text().splitlines()
    give(page, "\n".join([f"{header},name", *(f"{row},{NAME}" for row in rows)]))
    page.get_by_label("X's records").select_option("tax")


def test_each_case_gives_its_slope(api, visit):
    page = visit(api.base_url.join("/"))
    page.evaluate(NOTE_BODIES)
    for case in READABLE:
        give_case(page, case)
        for side, column in [("X", "income"), ("Y", "spend")]:
            fields = choose(page, f"{side}, which", CASES / case / f"{side.lower()}.csv")
            fields.get_by_label("Column of values").select_option(label=column)
            page.get_by_label(f"Ids in {side}'s file").select_option(label="id")
        press(page, "Fit the curve")
        report(page)
        result = api.job(page.url.rpartition("/")[2])["result"]
        assert result["slope"]["estimate"] == pytest.approx(2.05, rel=0.05), case
        due = {"links_repeated"} if case == "same-pair-twice" else set()
        assert {each["code"] for each in result["warnings"]} - {"weak_evidence"} == due, case
        page.get_by_role("link", name="Back to the form").click()
    assert NAME not in sent(page)


@pytest.mark.parametrize("case", READABLE)
def test_a_studys_linker_sends_the_pairs_that_the_library_reads(idle, visit, case):
    page = visit(idle.base_url.join("/#/studies"))
    page.get_by_label("Title").fill("Spending")
    page.get_by_label("A linker will send").check()
    press(page, "Open the study")
    page.goto(page.get_by_label("Link for the linker").input_value())
    give_case(page, case)
    with page.expect_request("**/links") as request:
        press(page, "Upload the links")
    expect(page.locator(".receipt")).to_contain_text("Pairs received")

    body = request.value.post_data_json
    reading = tables.LinkReading.parse({"x_source": "tax"})
    read = tables.read_links((CASES / case / "links.csv").read_bytes(), reading)
    wanted = [[str(side.names[code]) for code in side.codes] for side in (read.x, read.y)]
    assert sorted(zip(body["x"], body["y"], strict=True)) == sorted(zip(*wanted, strict=True))
    for kind in ["probability", "score"]:
        scores = getattr(read, kind)
        assert body.get(kind) == (None if scores is None else pytest.approx(scores.tolist()))
    assert NAME not in request.value.post_data


def test_comparisons_are_summed_codes_are_kept_and_rounded_ids_are_refused(idle, visit):
    page = visit(idle.base_url.join("/"))
    give(page, ",,0,1\n3e3,3e3,1,0.5\n5,a6,,1\n")
    page.get_by_label("X's records").select_option(label="Column 1")
    expect(page.locator(".links pre")).to_contain_text("x,y,score 3000,3e3,1.5 5,a6,1")
    give_case(page, "rounded-ids")
    assert_fault(page.get_by_label("Linker's file", exact=True), "lost digits")
