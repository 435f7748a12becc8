"""A linker's file on the page. Only its ids and scores may leave the browser."""

import json
import shlex

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.web.actions import (
    PHONE,
    assert_fault,
    assert_sound,
    choose,
    download,
    press,
    report,
    table,
)
from unlinked import tables

NAME = "Zebedee"
RNG = np.random.default_rng(0)
X = RNG.normal(size=120)
Y = 2 * X + RNG.normal(scale=0.3, size=120)
SAMPLES = {
    "x": table({"id": [f"t{i}" for i in range(120)], "pay": X}),
    "y": table({"id": [f"s{i}" for i in range(120)][::-1], "rent": Y[::-1]}),
}
# The sources change sides from row to row, and the last pair lies within one of them.
SPLINK = "\r\n".join(
    [
        "\ufeffmatch_probability;source_dataset_l;source_dataset_r;unique_id_l;unique_id_r;name_l",
        *(f'0,9;tax;survey;t{i};s{i};"{NAME}; ""Z""\nJr"' for i in range(60)),
        *(f"0,8;survey;tax;s{i};t{i};{NAME}" for i in range(60, 120)),
        f"0,5;tax;tax;t1;t2;{NAME}",
    ]
)
# Playwright is not shown the files in a request, so the page's `fetch` notes each body as sent.
NOTE_BODIES = """() => {
    const send = fetch;
    window.bodies = [];
    window.fetch = (path, options) => {
        bodies.push(new Response(options.body).text().then((body) => `${path}\\n${body}`));
        return send(path, options);
    };
}"""


def give(page, text):
    file = {"name": f"{NAME}.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.get_by_label("Linker's file", exact=True).set_input_files(file)


def sent(page):
    return "\n".join(page.evaluate("Promise.all(bodies)"))


@pytest.mark.long
def test_a_job_sends_only_ids_and_scores(api, visit):
    page = visit(api.base_url.join("/"), PHONE)
    page.evaluate(NOTE_BODIES)
    choose(page, "X, which", SAMPLES["x"])
    choose(page, "Y, which", SAMPLES["y"])
    give(page, SPLINK)
    expect(page.locator(".links")).to_contain_text("Splink's layout, with 121 pairs")
    press(page, "Fit the curve")
    assert_fault(page.get_by_label("X's records"), "Choose one")
    page.get_by_label("X's records").select_option("tax")
    expect(page.get_by_text("Left out: 1 pair")).to_be_visible()
    for side in "XY":
        page.get_by_label(f"Ids in {side}'s file").select_option(label="id")
    assert_sound(page)
    press(page, "Fit the curve")
    report(page)

    assert "x,y,probability\nt0,s0,0.9\n" in sent(page)
    assert "\nt119,s119,0.8\n\r\n" in sent(page)
    assert NAME not in sent(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert result["slope"]["estimate"] == pytest.approx(np.polyfit(X, Y, 1)[0], rel=0.1)
    assert "noise" not in result["spec"]

    page.get_by_role("link", name="Back to the form").click()
    give(page, "a,b\n" + "".join(f"{i + 1},{120 - i}\n" for i in range(120)))
    page.get_by_label("X's records").select_option(label="a")
    for side in "XY":
        page.get_by_label(f"Ids in {side}'s file").select_option("rows")
    press(page, "Fit the curve")
    assert_fault(page.get_by_label("The first record's row"), "Choose one")
    page.get_by_label("The first record's row").select_option("1")
    press(page, "Fit the curve")
    report(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert result["slope"]["estimate"] == pytest.approx(np.polyfit(X, Y, 1)[0], rel=0.1)


def test_a_linkers_rows_are_not_taken_for_ids_that_count_from_elsewhere(idle, visit):
    page = visit(idle.base_url.join("/"))
    page.evaluate(NOTE_BODIES)
    for group, values in [("X, which", X), ("Y, which", Y)]:
        fields = choose(page, group, table({"row": range(120), "value": values}))
        fields.get_by_label("Column of values").select_option(label="value")
    give(page, "inds.a,inds.b\n" + "".join(f"{i},{i + 1}\n" for i in range(1, 100)))
    page.get_by_label("X's records").select_option(label="inds.a")
    for side in "XY":
        page.get_by_label(f"Ids in {side}'s file").select_option(label="row")
    press(page, "Fit the curve")
    assert_fault(page.get_by_label("The columns of ids count"), "Choose one")
    page.get_by_label("The columns of ids count").select_option("0")
    press(page, "Fit the curve")
    page.wait_for_url("**/jobs/*")
    assert "x,y\n0,1\n1,2\n" in sent(page)


@pytest.mark.long
def test_the_linkers_own_files_are_sent_as_the_library_reads_them(idle, visit, reference_dir):
    page = visit(idle.base_url.join("/"))
    page.evaluate(NOTE_BODIES)
    for group in ["X, which", "Y, which"]:
        choose(page, group, table({"value": np.linspace(0, 1, 5000)}))
    for name, x, reading in [
        ("splink_predict.csv", "zz_first", {"x_source": "zz_first"}),
        ("fastlink_matches.csv", "inds.a", {"x": 1, "y": 2, "first_row": 1}),
        ("recordlinkage_prob.csv", "unique_id_1", {"x": 1, "y": 2}),
        ("anonlink_scores.json", "party 0", {"x_source": "0", "first_row": 0}),
        ("anonlink_groups.json", "party 1", {"x_source": "1", "first_row": 0}),
    ]:
        path = reference_dir / "linkers" / name
        page.get_by_label("Linker's file", exact=True).set_input_files(path)
        page.get_by_label("X's records").select_option(label=x)
        if name.startswith("recordlinkage"):
            page.get_by_label("The scores are").select_option("probability")
        if name.startswith(("splink", "recordlinkage")):
            for side in "XY":
                page.get_by_label(f"Ids in {side}'s file").select_option("rows")
            page.get_by_label("The first record's row").select_option("0")
        page.evaluate("bodies.length = 0")
        press(page, "Fit the curve")
        page.wait_for_url("**/jobs/*")
        page.go_back()

        part = sent(page).partition('filename="links.csv"')[2].split("\r\n")[3]
        header, *rows = (line.split(",") for line in part.splitlines())
        read = tables.read_links(path.read_bytes(), tables.LinkReading.parse(reading))
        wanted = {key: getattr(read, key) for key in ["x", "y", "probability", "score"]}
        assert header == [key for key, column in wanted.items() if column is not None]
        assert np.array(rows, float).T.tolist() == [wanted[key].tolist() for key in header]
        assert "jessica" not in sent(page)


def test_each_layout_is_read_and_a_doubt_is_asked_about(idle, visit):
    page = visit(idle.base_url.join("/"))
    page.evaluate(NOTE_BODIES)
    file = page.get_by_label("Linker's file", exact=True)
    scores = {"similarity_scores": [[[1, 4], [0, 2], 0.75]]}
    for text, x, kind, first, wanted in [
        ("inds.a,inds.b,posterior\n1e+05,2,0.5", "inds.b", None, "1", "probability 2,100000,0.5"),
        (SPLINK.replace("survey", "tax"), "unique_id_r", None, "", "probability s0,t0,0.9"),
        (",,0\n3.0,4,2.5\n", "Column 1", "score", "", "score 3,4,2.5"),
        (json.dumps(scores), "party 0", None, "0", "score 2,4,0.75"),
        (json.dumps({"groups": [[[0, 7], [1, 8]]]}), "party 1", None, "0", "x,y 8,7"),
    ]:
        give(page, text)
        page.get_by_label("X's records").select_option(label=x)
        if kind:
            page.get_by_label("The scores are").select_option(kind)
        expect(page.locator(".links pre")).to_contain_text(wanted)
        expect(page.get_by_label("The first record's row")).to_have_value(first)

    give(page, "a1\tb1\na2\tb2\n")
    assert_fault(page.locator(".links").get_by_label("Header row"), "names or a pair")
    give(page, f'a,b,name\n1,2,"{NAME}\n3,4,x\n')
    assert_fault(file, "Row 2 has a quotation mark")
    give(page, f"a,b,name\n1,2,Jr,{NAME}\n")
    assert_fault(file, "Row 2 does not have the 3 cells")
    give(page, '{"a": 1}\n{"a": 2}')
    assert_fault(file, "JSON other than anonlink's")
    give(page, f"PAR1\0{NAME}")
    assert_fault(file, "Parquet")
    expect(page.locator(".links pre")).to_contain_text(f"--links {NAME}.csv")
    assert sent(page) == ""

    noise = page.get_by_label("What is known of the noise")
    press(page, "Remove the links")
    expect(noise).to_have_value("explained")
    page.get_by_text("Linked pairs (optional)").click()
    choose(page, "link is known", table({"x": X, "y": Y}))
    expect(noise).to_have_value("auto")
    expect(page.get_by_label("Method")).to_have_value("combined")


def test_the_example_clears_the_links_and_their_questions(idle, visit):
    page = visit(idle.base_url.join("/"))
    give(page, SPLINK)
    expect(page.get_by_label("The scores are")).to_be_visible()
    press(page, "Load an example")
    expect(page.get_by_role("group", name="Columns in both files")).to_be_visible()
    expect(page.locator(".links select:visible")).to_have_count(0)


def test_survey_weights_and_a_33rd_column_are_not_ticked(idle, visit):
    page = visit(idle.base_url.join("/"))
    many = [50.5 + i % 30 for i in range(120)]
    weights = {"survey_weight": many, "weight": many, "WTMEC2YR": many, "pwgt": [10, 25] * 60}
    both = weights | {"body_weight": many} | {f"v{i}": [1, 2] * 60 for i in range(32)}
    for group in ["X, which", "Y, which"]:
        choose(page, group, table(both))
    offered = page.get_by_role("group", name="Columns in both files")
    expect(offered.locator(":checked")).to_have_count(32)
    for name in weights:
        expect(offered.get_by_label(name, exact=True)).not_to_be_checked()
    expect(offered.get_by_label("v31")).to_be_disabled()
    offered.get_by_label("body_weight").uncheck()
    offered.get_by_label("v31").check()
    expect(offered.locator(":checked")).to_have_count(32)


@pytest.mark.long
def test_a_linker_sends_only_ids_and_scores_and_sees_no_result(api, visit):
    opener = visit(api.base_url.join("/#/studies"))
    opener.get_by_label("Title").fill("Rent")
    opener.get_by_label("A linker will send").check()
    opener.get_by_label("Let the providers read").check()
    press(opener, "Open the study")
    x, y, linker = (
        visit(opener.get_by_label(f"Link for the {role}").input_value(), PHONE)
        for role in ["provider of X", "provider of Y", "linker"]
    )
    linker.evaluate(NOTE_BODIES)
    give(linker, "PAR1")
    words = shlex.split(linker.locator(".links pre").inner_text(), comments=True)
    assert words[:5] == ["unlinked", "study", "link", linker.url.split("/")[-2], f"{NAME}.csv"]
    give(linker, "inds.a,inds.b\n5,9\n")
    linker.get_by_label("X's records").select_option(label="inds.a")
    press(linker, "Upload the links")
    assert_fault(linker.get_by_label("The columns of ids count"), "Choose one")
    linker.get_by_label("The columns of ids count").select_option("0")
    expect(linker.locator(".links pre")).to_contain_text("x,y 4,8")
    give(linker, SPLINK)
    linker.get_by_label("Y's records").select_option("survey")
    assert_sound(linker)
    press(linker, "Upload the links")
    expect(linker.locator(".receipt")).to_contain_text("Pairs received120")
    for page, side in [(x, "x"), (y, "y")]:
        expect(page.get_by_text("A fourth party sends candidate pairs")).to_be_visible()
        choose(page, "Your sample", SAMPLES[side])
        page.get_by_label("Column of ids").select_option(label="id")
        press(page, "Upload the sample")

    report(x)
    slope = json.loads(download(x, "result (JSON)"))["slope"]["estimate"]
    assert slope == pytest.approx(2, rel=0.2)
    expect(linker.get_by_text("A linker sees no result")).to_be_visible()
    expect(linker.locator("iframe")).to_have_count(0)
    assert '{"x":["t0","t1",' in sent(linker)
    assert NAME not in sent(linker)


def test_clusters_weighted_pairs_and_a_relation_are_sent(idle, visit):
    page = visit(idle.base_url.join("/"))
    page.evaluate(NOTE_BODIES)
    for group, values in [("X, which", X), ("Y, which", Y)]:
        fields = choose(page, group, table({"value": values, "town": list("abcdef") * 20}))
        fields.get_by_text("More columns").click()
        fields.get_by_label("Clusters").select_option(label="town")
    page.get_by_text("Linked pairs (optional)").click()
    pairs = choose(page, "link is known", table({"x": X, "y": Y, "w": range(1, 121)}))
    pairs.get_by_text("More columns").click()
    for label, name in [("Column of X", "x"), ("Column of Y", "y"), ("Survey weights", "w")]:
        pairs.get_by_label(label).select_option(label=name)
    give(page, "inds.a,inds.b\n" + "".join(f"{i + 1},{i // 2 + 1}\n" for i in range(120)))
    page.get_by_label("X's records").select_option(label="inds.a")
    page.get_by_label("Records that truly belong").select_option("many_x")
    press(page, "Fit the curve")
    page.wait_for_url("**/jobs/*")
    spec = json.loads(sent(page).rpartition('name="spec"')[2].split("\r\n\r\n")[1].split("\r")[0])
    assert (spec["x_clusters_column"], spec["y_clusters_column"]) == (2, 2)
    assert (spec["pairs_weights_column"], spec["links_relation"]) == (3, "many_x")
    # Two surveys may number their clusters alike by chance.
    assert "x_shared_columns" not in spec
