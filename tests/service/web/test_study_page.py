"""A study on the web page, as its three parties use it."""

import hashlib
import json

from playwright.sync_api import expect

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

VARIABLES = {"x": {"name": "Income", "unit": "francs"}, "y": {"name": MARKUP, "unit": "kg"}}
SECRET = "a phrase of the two agencies"


def open_study(service, **terms):
    """Open a study by HTTP, and return the link of each role."""
    body = {"title": "Food", "spec": {"noise": SPEC["noise"]}} | terms
    opened = service.post("/v1/studies", json=body).raise_for_status().json()
    return {
        role: service.base_url.join(f"/#/studies/{opened['id']}/{token}")
        for role, token in opened["tokens"].items()
    }


def term(page, name):
    return page.locator(f"dt:text-is('{name}') + dd, dt:has(:text-is('{name}')) + dd")


def top(part):
    return part.bounding_box()["y"]


def assert_erased(page):
    expect(page.get_by_role("heading", level=1)).to_have_text("The study is erased")
    expect(page.locator("form, iframe, .badge, .invitation")).to_have_count(0)


def assert_received(page):
    expect(page.get_by_role("heading", name="Receipt")).to_be_focused()


def test_three_parties_make_a_study(api, visit):
    opener = visit(api.base_url.join("/#/studies"), PHONE)
    opener.get_by_label("Title").fill(MARKUP)
    opener.get_by_label("Purpose").fill(MARKUP)
    declare(opener, "0")
    press(opener, "Open the study")
    assert_fault(opener.get_by_label("Standard deviation"), "greater than 0")
    opener.get_by_label("Standard deviation").fill("0.7")
    press(opener, "Open the study")
    links = [
        opener.get_by_label(f"Link for the {role}").input_value()
        for role in ["provider of X", "provider of Y", "analyst"]
    ]
    x, y, analyst = (visit(link, PHONE) for link in links)
    for page in (x, y, analyst):
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect(page.get_by_text("standard deviation 0.7")).to_be_visible()
        expect(page.locator(".badge")).to_have_text("Waiting for samples")

    def upload(page, values):
        file = table({"value": values})
        choose(page, "Your sample", file)
        press(page, "Upload the sample")
        expect(page.get_by_role("heading", name="Receipt")).to_be_focused()
        expect(page.get_by_text(hashlib.sha256(file["buffer"]).hexdigest())).to_be_visible()

    upload(x, ["NA", *SPEC["x"]])
    expect(x.locator(".receipt .warning")).to_contain_text("missing")
    # Read without waiting: the state must agree with the receipt from the first.
    assert term(x, "Sample of X").inner_text() == "Received"
    x.evaluate("() => { window.ask = confirm; window.confirm = () => false; }")
    press(x, "Withdraw the sample")
    x.evaluate("() => { window.confirm = window.ask; }")
    expect(x.get_by_role("heading", name="Receipt")).to_be_visible()
    with x.expect_event("dialog"):
        press(x, "Withdraw the sample")
    expect(x.get_by_role("heading", name="Receipt")).to_be_hidden()
    assert term(x, "Sample of X").inner_text() == "Not yet received"
    upload(x, SPEC["x"])
    upload(y, SPEC["y"])

    expect(report(analyst).locator("body")).to_contain_text(MARKUP)
    assert top(analyst.locator("iframe")) < top(analyst.locator(".terms"))
    result = json.loads(download(analyst, "result (JSON)"))
    assert (result["n_x"], result["n_y"], result["disclosure"]["min_count"]) == (60, 60, 10)
    expect(y.get_by_text("only the analyst reads the result")).to_be_visible()
    analyst.get_by_text("Who did what").click()
    expect(analyst.get_by_role("row", name="Provider of X withdrew")).to_be_visible()
    for page in (opener, x, y, analyst):
        assert_sound(page)

    press(analyst, "Erase the study")
    for page in (analyst, opener, x, y):
        assert_erased(page)
    expect(y.get_by_role("heading", name="Receipt")).to_be_visible()
    y.reload()
    expect(y.get_by_role("alert")).to_contain_text("An erased study keeps no upload")


def test_new_links_outlast_a_reload_but_not_the_study(idle, visit):
    opener = visit(idle.base_url.join("/#/studies"), PHONE)
    opener.get_by_label("Title").fill("Food")
    opener.get_by_label("Shared variables").fill("sex, age")
    expect(opener.get_by_text("“sex, age” would be one variable")).to_be_visible()
    opener.get_by_label("Shared variables").fill("sex")
    labels = opener.get_by_label("Labels of sex")
    labels.fill("Female, Male")
    press(opener, "Open the study")
    assert_fault(labels, "would be one label")
    labels.fill("Female\nMale")
    press(opener, "Open the study")
    link = opener.get_by_label("Link for the provider of X").input_value()
    asked = []
    opener.on("dialog", lambda box: asked.append(box.type))
    opener.reload()
    expect(term(opener, "Labels of sex").locator("li")).to_have_text(["Female", "Male"])
    with opener.expect_download() as started:
        press(opener, "Download all the links")
    saved = started.value.path().read_text(encoding="utf-8")
    assert f"provider of X:\n{link}\n" in saved
    assert saved.count("#/studies/") == 3
    opener.reload()
    assert asked == ["beforeunload"]

    x = visit(link, PHONE)
    assert top(x.get_by_role("button", name="Upload the sample")) < top(x.locator(".terms"))
    expect(term(x, "Solver")).to_be_hidden()
    press(opener, "Erase the study")
    for page in (opener, x):
        assert_erased(page)
    assert opener.evaluate("sessionStorage.length") == 0


def test_the_parties_agree_variables_and_labels(api, visit):
    opener = visit(api.base_url.join("/#/studies"), PHONE)
    opener.get_by_label("Title").fill("Food")
    opener.get_by_label("Shared variables").fill("age group\nsex")
    opener.get_by_label("Labels of age group").fill("young\nold")
    opener.get_by_label("Name of X").fill("Income")
    opener.get_by_label("Unit of X").fill("francs")
    opener.get_by_label("Unit of Y").fill("kg")
    press(opener, "Open the study")
    assert_fault(opener.get_by_label("Name of Y"), "Fill this in")
    opener.get_by_label("Name of Y").fill(MARKUP)
    labels = opener.get_by_label("Labels of the strata")
    labels.fill("North\nNORTH")
    press(opener, "Open the study")
    assert_fault(labels, "Label number 1 is listed twice")
    labels.fill(f" North, upper \n\n{MARKUP}\n")
    assert_sound(opener)
    press(opener, "Open the study")
    x, y, analyst = (
        visit(opener.get_by_label(f"Link for the {role}").input_value(), PHONE)
        for role in ["provider of X", "provider of Y", "analyst"]
    )
    for page in (x, y, analyst):
        expect(term(page, "Variable X")).to_have_text("Income (francs)")
        expect(term(page, "Variable Y")).to_have_text(f"{MARKUP} (kg)")
        expect(term(page, "Strata").get_by_role("listitem")).to_have_text(["North, upper", MARKUP])
        expect(term(page, "Shared variables").locator("li")).to_have_text(["age group", "sex"])
        expect(term(page, "Labels of age group").locator("li")).to_have_text(["young", "old"])
        expect(term(page, "Noise")).to_contain_text("Learn")
        assert_sound(page)

    shared = {"Sex": ["f", "f", "m", "m"] * 15, "band": ["young"] * 30 + ["old"] * 30}
    choose(
        x, "Income (francs)", table({"pay": SPEC["x"], "region": ["East", MARKUP] * 30} | shared)
    )
    press(x, "Upload the sample")
    for label in ["Strata", "Column of age group"]:
        assert_fault(x.get_by_label(label), "Choose one")
    x.get_by_label("Column of age group").select_option(label="band")
    x.get_by_label("Strata").select_option(label="region")
    press(x, "Upload the sample")
    assert_fault(x.get_by_label("Strata"), "Row 2 of the file has the label 'East'")
    assert_sound(x)
    for page, side, north in [(x, "x", "north, upper"), (y, "y", "NORTH, UPPER")]:
        file = table({"value": SPEC[side], "region": [north, MARKUP] * 30} | shared, "\t")
        choose(page, VARIABLES[side]["name"], file)
        page.get_by_label("Strata").select_option(label="region")
        page.get_by_label("Column of age group").select_option(label="band")
        press(page, "Upload the sample")
        assert_received(page)

    for words in ["Income (francs)", f"{MARKUP} (kg)"]:
        expect(report(analyst).locator("body")).to_contain_text(words)
    result = json.loads(download(analyst, "result (JSON)"))
    assert (result["variables"], result["method"]) == (VARIABLES, "combined")
    assert {stratum["label"] for stratum in result["strata"]} == {"North, upper", MARKUP}
    for page in (opener, x, y, analyst):
        assert_sound(page)


def test_a_provider_sees_all_that_will_be_computed(idle, visit):
    spec = {"noise": SPEC["noise"], "moments": 6, "sensitivity": [0.5, 2], "seed": 17}
    spec |= {"bands": {"level": 0.975, "replicates": 50}, "solver": {"max_iterations": 77}}
    page = visit(open_study(idle, spec=spec)["y"])
    for name, words in {
        "Variable Y": "Not named",
        "Moments": "order 6",
        "Band": "97.5% pointwise, from 50 replicates",
        "Sensitivity": "0.5, 2",
        "Solver": "max iterations 77",
        "Seed": "17",
    }.items():
        expect(term(page, name)).to_contain_text(words)


def test_terms_that_the_page_does_not_know_still_show(idle, visit):
    spec = {"noise": SPEC["noise"], "bands": {}}
    page = visit(open_study(idle, spec=spec, variables=VARIABLES)["x"], PHONE)
    added = {
        "reviewed": False,
        "retention": {"x": {"days": [0, 9]}},
        "labels.region": [MARKUP],
        "variables.x.period": "2020",
        "disclosure.rounding": 0,
        "spec.slope": True,
        "spec.bands.kind": "uniform",
    }

    def add_terms(route):
        study = route.fetch().json()
        study["terms"]["labels"] = {}
        for path, value in added.items():
            *parents, name = path.split(".")
            place = study["terms"]
            for parent in parents:
                place = place[parent]
            place[name] = value
        route.fulfill(json=study)

    expect(term(page, "Variable X")).to_be_visible()
    page.route("**/v1/studies/*", add_terms, times=1)
    page.reload()
    for name, value in added.items():
        assert json.loads(term(page, name).inner_text()) == value
    assert_sound(page)


def test_a_wrong_partner_secret_is_refused_and_the_right_one_is_kept_nowhere(idle, visit):
    links = open_study(idle)
    x, y = visit(links["x"]), visit(links["y"])
    sent = []
    for page, side in [(x, "x"), (y, "y")]:
        page.on("request", lambda request: sent.append(f"{request.url} {request.headers}"))
        choose(page, "Your sample", table({"value": SPEC[side]}))
    x.get_by_label("Partner secret").fill(SECRET)
    press(x, "Upload the sample")
    assert_received(x)

    secret = y.get_by_label("Partner secret")
    expect(secret).to_have_attribute("type", "password")
    for wrong in ["", "another phrase altogether"]:
        secret.fill(wrong)
        with y.expect_response(lambda reply: reply.request.method == "PUT") as refused:
            press(y, "Upload the sample")
        assert refused.value.status == 403
        expect(y.locator(".refusal, .error span")).to_contain_text("secret")
    secret.fill(f" {SECRET} ")
    secret.press("Enter")
    assert_received(y)

    assert sent
    assert "phrase" not in " ".join(sent)
    for page, side in [(x, "x"), (y, "y")]:
        assert page.url == links[side]
        kept = page.evaluate("[sessionStorage.length, localStorage.length, document.cookie]")
        assert kept == [0, 0, ""]
        page.reload()
        expect(page.get_by_label("Partner secret")).to_have_value("")
