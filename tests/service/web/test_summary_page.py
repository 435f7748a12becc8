"""A study on the web page in which no record leaves its agency."""

import json
import shlex

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from tests.docs.pages import Reader
from tests.service.web.actions import (
    MARKUP,
    PHONE,
    assert_fault,
    assert_sound,
    declare,
    download,
    press,
    report,
    table,
)
from tests.service.web.test_study_page import assert_received, open_study, term
from unlinked.privacy import summarise

X = np.random.default_rng(0).normal(size=2000)
VALUES = {"x": X, "y": X + np.random.default_rng(1).normal(0, 0.7, X.size)}
PRIVACY = {"bounds": [-5, 5], "epsilon": 1}


def record_bodies(page):
    """Return a list that gathers every request but a plain GET."""
    sent = []
    page.on("request", lambda request: request.method == "GET" or sent.append(request))
    return sent


def run_the_command(page, folder, columns):
    """Do as the page says, in a real shell, and choose the file that comes of it."""
    records, output = folder / "records.csv", folder / "summary.json"
    folder.mkdir()
    pl.DataFrame(columns).write_csv(records)
    command = page.locator("pre", has_text="unlinked summarise").inner_text()
    names = {"FILE": records, "COLUMN": "value", "WEIGHTS": "weight", "summary.json": output}
    for word, name in names.items():
        command = command.replace(word, shlex.quote(str(name)))
    Reader("").command(f"{command} --summary-dir {shlex.quote(str(folder))}")
    page.get_by_label("Summary file").set_input_files(output)
    expect(page.get_by_role("img", name="Histogram")).to_be_visible()
    return json.loads(output.read_text())


@pytest.mark.long
def test_a_study_of_two_summaries(api, visit, tmp_path):
    opener = visit(api.base_url.join("/#/studies"), PHONE)
    opener.get_by_label("Title").fill("Food")
    declare(opener, "0.7")
    expect(opener.get_by_text("unlinked epsilon")).to_be_visible()
    for side in "XY":
        opener.get_by_label(f"Take only a summary of {side}").check()
        fields = opener.get_by_role("group", name=f"The summary of {side}")
        fields.get_by_label("Lower bound").fill("-5")
        fields.get_by_label("Upper bound").fill("5")
    expect(opener.get_by_label("Fewest records")).to_be_hidden()
    budget = fields.get_by_label("Privacy budget")
    budget.fill("0")
    press(opener, "Open the study")
    assert_fault(budget, "greater than")
    assert_sound(opener)
    budget.fill("2")
    press(opener, "Open the study")
    x, y, analyst = (
        visit(opener.get_by_label(f"Link for the {role}").input_value(), PHONE)
        for role in ["provider of X", "provider of Y", "analyst"]
    )
    for page in (x, y, analyst):
        expect(term(page, "Provider of X sends")).to_contain_text("ε = 1 and bounds of -5 to 5")
        expect(term(page, "Provider of Y sends")).to_contain_text("ε = 2")
        expect(term(page, "Disclosure control")).to_contain_text("None is needed")

    for page, side in [(x, "x"), (y, "y")]:
        sent = record_bodies(page)
        summary = run_the_command(page, tmp_path / side, {"value": VALUES[side]})
        expect(term(page, "Privacy budget")).to_have_text(f"ε = {summary['epsilon']:g}")
        assert_sound(page)
        assert sent == []
        press(page, "Upload the summary")
        assert_received(page)
        assert [request.post_data_json for request in sent] == [{"summary": summary}]

    expect(report(analyst).locator("body")).to_contain_text("No disclosure rule was applied")
    result = json.loads(download(analyst, "result (JSON)"))
    assert [result["privacy"][side]["epsilon"] for side in "xy"] == pytest.approx([1, 2])
    assert not result.get("disclosure")


@pytest.mark.long
def test_no_other_file_leaves_the_page(idle, visit):
    links = open_study(idle, privacy={"y": PRIVACY})
    page = visit(links["y"])
    sent = record_bodies(page)
    expect(term(page, "Provider of X sends")).to_contain_text("Its records")
    expect(page.locator("input[type=file]")).to_have_count(1)
    good = json.loads(summarise(X, **PRIVACY).model_dump_json())
    records = X.tolist()
    cells = {"variables": ["name"], "low": [0, 0], "high": [0, 0], "scale": 1}
    chooser = page.get_by_label("Summary file")
    for content, words in [
        (table({"value": records})["buffer"].decode(), "not a summary"),
        (good | {"values": records}, "a summary does not: values"),
        ({"values": records}, "not a summary"),
        (good | {"counts": records}, "damaged: see counts"),
        (records, "not a summary"),
        (good | {"tables": [cells | {"values": records}]}, "damaged: see tables"),
        (good | {"epsilon": 3}, "other terms: see epsilon"),
        (good | {"bounds": [-5, 6]}, "other terms: see bounds"),
        (good | {"max_weight": 2}, "other terms: see max_weight"),
        (good | {"labels": {"name": ["Ada"]}, "tables": [cells]}, "other terms: see labels"),
    ]:
        text = content if isinstance(content, str) else json.dumps(content)
        chooser.set_input_files({"name": "a.json", "mimeType": "", "buffer": text.encode()})
        assert_fault(chooser, words)
        press(page, "Upload the summary")
        expect(chooser).to_be_focused()
        assert_fault(chooser, words)
    assert sent == []
    expect(visit(links["x"]).get_by_role("button", name="Upload the sample")).to_be_visible()


def test_counts_outside_the_bounds_are_pointed_out_before_the_upload(idle, visit, tmp_path):
    page = visit(open_study(idle, privacy={"y": PRIVACY})["y"])
    sent, warning = record_bodies(page), page.locator(".notice", has_text="outside its bounds")
    run_the_command(page, tmp_path / "cents", {"value": 100 * X})
    expect(warning).to_be_visible()
    run_the_command(page, tmp_path / "euros", {"value": X})
    expect(warning).to_have_count(0)
    assert sent == []


def test_the_command_keeps_names_and_labels_as_text(idle, visit, tmp_path):
    name, labels = "it's, $HOME", [MARKUP, "`echo a` $(echo b)", "d'Or; é"]
    terms = {"shared": [name, "-a"], "labels": {name: labels, "-a": [1, 2]}, "spec": {}}
    links = open_study(idle, privacy={"x": PRIVACY | {"max_weight": 3}}, **terms)
    page = visit(links["x"], PHONE)
    columns = {"value": X, "weight": 1 + X % 2, name: np.resize(labels, X.size), "-a": 1 + (X > 0)}
    summary = run_the_command(page, tmp_path / "x", columns)
    assert ({*summary["labels"][name]}, summary["max_weight"]) == ({*labels}, 3)
    assert_sound(page)
    press(page, "Upload the summary")
    assert_received(page)
