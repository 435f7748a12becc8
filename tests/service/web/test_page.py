"""The web page, as people use it."""

import csv
import json
import re
import statistics

import openpyxl
import pytest
from playwright.sync_api import expect

import unlinked
from service.web import POLICY
from tests.service.harness import ROOT, running_api
from tests.service.web.actions import (
    MARKUP,
    PHONE,
    SPEC,
    assert_fault,
    assert_sound,
    choose,
    declare,
    download,
    press,
    report,
    table,
)


def test_the_page_has_a_strict_policy_and_serves_only_its_own_files(idle):
    for path in ["/", "/static/main.js", "/static/icon.svg"]:
        assert idle.get(path).headers["content-security-policy"] == POLICY
    assert POLICY.startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in POLICY
    assert idle.get("/static/..%2F__init__.py").status_code == 404
    assert idle.get("/static/absent.js").status_code == 404
    for name in ["engel.csv", "nhanes_x.csv", "nhanes_y.csv"]:
        assert idle.get(f"/static/{name}").content == (ROOT / "examples" / name).read_bytes()


def test_the_example_is_fitted_listed_and_erased_on_a_phone(api, visit):
    page = visit(api.base_url.join("/"), PHONE)
    press(page, "Try the paper's method")
    expect(page.get_by_role("button", name="Fit the example")).to_be_focused()
    assert_sound(page)
    page.keyboard.press("Enter")
    report(page)
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    assert_sound(page)

    job_id = page.url.rpartition("/")[2]
    result = api.job(job_id)["result"]
    assert (result["n_x"], result["noise"]["family"]) == (235, "laplace")
    assert (result["method"], result["design"]) == ("min_contrast", "shuffled")
    assert json.loads(download(page, "result (JSON)")) == result
    assert download(page, "report") == api.get(f"/v1/jobs/{job_id}/report").text

    page.get_by_role("link", name="Recent jobs").click()
    row = page.get_by_role("row", name=job_id[-6:])
    link = row.get_by_role("link", name="foodexp by income")
    expect(row).to_contain_text("Minimum contrast · Noise: Laplace, standard deviation 83")
    assert_sound(page)
    link.click()
    press(page, "Erase the job")
    expect(page.get_by_role("heading", name="Recent jobs")).to_be_visible()
    assert api.get(f"/v1/jobs/{job_id}").status_code == 404


def test_a_job_uses_every_column_and_labels_stay_text(api, visit):
    labels, weights = [MARKUP, "=1+1"] * 30, [1, 2, 3] * 20
    pairs = {"x": [1, 2, 3, 4], "y": [4, 3, 2, 1]}
    page = visit(api.base_url.join("/"))
    x = choose(page, "X, which", table({"w": weights, MARKUP: SPEC["x"], "region": labels}))
    x.get_by_label("Column of values").select_option(label=MARKUP)
    y = choose(page, "Y, which", table({"region": labels, "rent": SPEC["y"]}, ";"))
    for fields in (x, y):
        fields.get_by_text("More columns").click()
        fields.get_by_label("Strata").select_option(label="region")
    x.get_by_label("Survey weights").select_option(label="w")
    page.get_by_text("Linked pairs (optional)").click()
    linked = choose(page, "link is known", table(pairs))
    linked.get_by_label("Column of X").select_option(label="x")
    linked.get_by_label("Column of Y").select_option(label="y")
    page.get_by_label("What is known of the noise").select_option("sum")
    page.get_by_role("group", name="Part 1").get_by_label("Standard deviation").fill("0.5")
    second = page.get_by_role("group", name="Part 2")
    second.get_by_label("Law of the noise").select_option("discrete")
    second.get_by_label("Values").fill("-1, 1")
    second.get_by_label("Probabilities").fill("0.5 0.5")
    page.get_by_label("Direction").select_option("decreasing")
    page.get_by_label("Method").select_option("shrunk_quantile")
    assert_sound(page)
    press(page, "Fit the curve")

    expect(report(page).locator("body")).to_contain_text(MARKUP)
    parts = [unlinked.Gaussian(sd=0.5), unlinked.Discrete(values=[-1, 1], probabilities=[0.5, 0.5])]
    wanted = unlinked.fit(
        SPEC["x"],
        SPEC["y"],
        noise=unlinked.Sum(parts=parts),
        direction="decreasing",
        method="shrunk_quantile",
        x_weights=weights,
        x_strata=labels,
        y_strata=labels,
    )
    knots = list(csv.DictReader(download(page, "curve (CSV)").splitlines()))
    assert {knot["stratum"] for knot in knots} == {"", MARKUP, "'=1+1"}
    pooled = [float(knot["value"]) for knot in knots if not knot["stratum"]]
    assert pooled == pytest.approx([knot.value for knot in wanted.knots])


def test_errors_stand_beside_their_fields_and_a_job_can_be_canceled(idle, visit):
    page = visit(idle.base_url.join("/"), PHONE)
    sd = declare(page, "1,5")
    press(page, "Fit the curve")
    first_file = page.get_by_label("File", exact=True).first
    assert_fault(first_file, "Choose a file")
    expect(first_file).to_be_focused()
    assert_fault(sd, "no commas")

    x = choose(page, "X, which", table({"id": [1, 2, 3], "pay": ["1,234", "2,345", "3,456"]}, "\t"))
    x.get_by_label("Column of values").select_option(label="pay")
    choose(page, "Y, which", table({"rent": SPEC["y"]}))
    sd.fill("-1")
    expect(x.get_by_label("Decimal mark")).to_be_hidden()
    press(page, "Fit the curve")
    assert_fault(x.get_by_label("Decimal mark"), "Set “Decimal mark” to")
    assert_sound(page)
    x.get_by_label("Decimal mark").select_option(",")
    press(page, "Fit the curve")
    assert_fault(sd, "greater than 0")
    expect(sd).to_be_focused()

    sd.fill("1")
    sd.press("Enter")
    expect(page.locator(".badge")).to_have_text("Queued")
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Cancel the job")
    expect(page.locator("#announcer")).to_have_text("Canceled")
    page.get_by_role("link", name="Back to the form").click()
    expect(sd).to_have_value("1")


def test_errors_use_the_labels_of_the_page(idle, visit):
    page = visit(idle.base_url.join("/"))
    x = choose(page, "X, which", table({"pay": SPEC["x"], "region": ["a", "b"] * 30}))
    y = choose(page, "Y, which", table({"rent": SPEC["y"]}))
    x.get_by_text("More columns").click()
    x.get_by_label("Strata").select_option(label="region")
    declare(page, "1")
    press(page, "Fit the curve")
    assert_fault(y.get_by_label("Strata"), "Give “Strata” for both samples, or neither")

    page.get_by_label("What is known of the noise").select_option("unknown")
    page.get_by_label("Method").select_option("min_contrast")
    page.get_by_label("Standard deviation").fill("1")
    press(page, "Fit the curve")
    assert_fault(page.get_by_label("Method"), "“Minimum contrast” cannot .* “Shrunk quantiles”")

    page.get_by_label("What is known of the noise").select_option("from_repeats")
    press(page, "Fit the curve")
    assert_fault(y.get_by_label("Second reading"), "The noise “[^_]+” needs")


def test_a_workbook_offers_its_sheets_and_takes_missing_codes(api, visit, tmp_path):
    book = openpyxl.Workbook()
    for sheet, values in [(book.active, [1, 2, 3]), (book.create_sheet("2021"), [-9, *SPEC["x"]])]:
        for value in ["pay", *values]:
            sheet.append([value])
    book.save(tmp_path / "pay.xlsx")
    page = visit(api.base_url.join("/"))
    x = page.get_by_role("group", name="X, which")
    x.get_by_label("File", exact=True).set_input_files(tmp_path / "pay.xlsx")
    expect(x).to_contain_text("Sheets: Sheet, 2021")
    x.get_by_label("Sheet").fill("2021")
    x.get_by_label("Codes for missing values").fill("-9; 99999")
    choose(page, "Y, which", table({"rent": SPEC["y"]}))
    declare(page, "1")
    expect(x).to_contain_text("61 rows")
    press(page, "Fit the curve")
    report(page)
    assert json.loads(download(page, "result (JSON)"))["n_x"] == 60


def test_the_form_offers_all_that_the_service_has(idle, visit):
    spec = idle.get("/openapi.json").json()["components"]["schemas"]["Spec"]["properties"]
    page = visit(idle.base_url.join("/"))
    for label, names in [
        ("What is known", spec["noise"]["anyOf"][0]["discriminator"]["mapping"]),
        ("Method", spec["method"]["enum"]),
    ]:
        control = page.get_by_label(label).first
        for name in names:
            control.select_option(name)
            expect(control).to_have_accessible_description(re.compile(r"\w+ \w+"))
    assert page.get_by_label("90% band").count() == ("bands" in spec)


def test_the_key_is_asked_for_once_and_kept_for_the_tab(redis_url, visit):
    key = "k" * 40
    with running_api(f"{redis_url}?db=3", api_keys=key) as keyed:
        keyed.redis.flushdb()
        page = visit(keyed.base_url.join("/#/jobs"))
        entry = page.get_by_role("dialog").get_by_label("API key")
        expect(entry).to_be_focused()
        entry.press("Escape")
        expect(page.get_by_role("alert")).to_contain_text("needs an API key")
        press(page, "Try again")
        entry.fill("wrong")
        entry.press("Enter")
        assert_fault(entry, "did not accept")
        entry.fill(key)
        entry.press("Enter")
        expect(page.get_by_text("There are no jobs yet")).to_be_visible()
        page.reload()
        expect(page.get_by_text("There are no jobs yet")).to_be_visible()
        kept = page.evaluate(
            "[Object.values(sessionStorage), localStorage.length, document.cookie]"
        )
        assert kept == [[key], 0, ""]


def test_with_no_evidence_a_guess_gives_curves_across_the_shares(api, visit):
    page = visit(api.base_url.join("/"), PHONE)
    choose(page, "X, which", table({"pay": SPEC["x"]}))
    choose(page, "Y, which", table({"rent": SPEC["y"]}))
    page.get_by_label("Share of Y's variance").fill("0.75")
    sd = statistics.pstdev(SPEC["y"])
    expect(page.get_by_text("Y's standard deviation")).to_contain_text(
        re.compile(f"is {sd:.3g},.* noise is {sd / 2:.3g}")
    )
    page.get_by_label("Add a 90% band").check()
    press(page, "Fit the curve")
    expect(report(page).locator(".lead")).to_contain_text(
        re.compile("a guess: that X explains 75% .* from 10% to 90%")
    )
    assert_sound(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert (result["method"], result["bands"]["level"]) == ("adaptive", 0.9)
    assert download(page, "curve (CSV)").startswith("x,value,count,mass,lower,upper\n")
    assert result["spec"]["noise"] == {"family": "unknown", "explained": 0.75}
    shares = [1 - 0.25 * refit["factor"] ** 2 for refit in result["sensitivity"]]
    assert shares == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9], abs=1e-3)


def test_shared_columns_are_offered_and_the_rest_is_learnt(api, visit):
    page = visit(api.base_url.join("/"), PHONE)
    press(page, "Load an example")
    expect(page.get_by_role("button", name="Fit the example")).to_be_focused()
    offered = page.get_by_role("group", name="Columns in both files")
    expect(offered.locator("label")).to_have_text(["sex", "age", "ethnicity", "education"])

    both = {"id": range(60), "w": [1, 2] * 30, "year": [2020] * 60, "sex": ["f", "m"] * 30}
    both |= {MARKUP: [1, 2, 3] * 20}
    zones = ["a", "b", "c", "d"] * 15
    x = choose(page, "X, which", table({"pay": SPEC["x"], "zone": zones, "A_b": zones} | both))
    y = choose(page, "Y, which", table(both | {"ab": zones, "area": zones, "pay": SPEC["y"]}))
    for fields in (x, y):
        fields.get_by_label("Column of values").select_option(label="pay")
    x.get_by_text("More columns").click()
    x.get_by_label("Survey weights").select_option(label="w")
    expect(offered.locator("label")).to_have_text(["A_b", "sex", MARKUP])
    offered.get_by_label("A_b").uncheck()
    press(page, "Pair columns with different names")
    page.get_by_label("In X's file", exact=True).select_option(label="zone")
    press(page, "Fit the curve")
    assert_fault(page.get_by_label("In Y's file", exact=True), "Choose one")
    page.get_by_label("In Y's file", exact=True).select_option(label="sex")
    press(page, "Fit the curve")
    assert_fault(offered, "chosen twice")
    page.get_by_label("In Y's file", exact=True).select_option(label="area")
    assert_sound(page)
    press(page, "Fit the curve")

    report(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert {each["name"] for each in result["evidence"]["variables"]} == {"sex", MARKUP, "zone"}
    assert "noise" not in result["spec"]
    assert (result["spec"]["direction"], result["spec"]["design"]) == ("auto", "auto")
    assert (result["method"], result["bands"]["level"]) == ("combined", 0.9)

    # A declared noise leaves the direction to be learnt, until no variable is left to tell it.
    page.get_by_role("link", name="Back to the form").click()
    declare(page, "1")
    expect(page.get_by_label("Direction")).to_have_value("auto")
    press(page, "Remove")
    for name in ["sex", MARKUP]:
        offered.get_by_label(name).uncheck()
    expect(page.get_by_label("Direction")).to_have_value("increasing")
    expect(page.get_by_label("Method")).to_have_value("min_contrast")


def test_the_title_and_the_names_belong_to_the_job_and_stay_text(api, visit):
    page, title = visit(api.base_url.join("/"), PHONE), MARKUP + "w" * 80
    choose(page, "X, which", table({"<i>pay</i>": SPEC["x"]}))
    choose(page, "Y, which", table({"rent": SPEC["y"]}))
    declare(page, "1")
    page.get_by_label("Title").fill(title)
    press(page, "Fit the curve")
    expect(page.get_by_role("heading", level=1)).to_have_text(title)
    page = visit(page.url, PHONE)
    expect(report(page).locator("h1")).to_have_text(title)
    expect(report(page).locator("figcaption").first).to_contain_text("of rent, by <i>pay</i>")
    page.get_by_role("link", name="Recent jobs").click()
    expect(page.get_by_role("link", name=title)).to_be_visible()
    assert_sound(page)
