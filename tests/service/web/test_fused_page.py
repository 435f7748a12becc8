"""Estimates and fused files on the web page."""

import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.service.web.actions import (
    MARKUP,
    PHONE,
    assert_sound,
    choose,
    declare,
    download,
    press,
    report,
    table,
)
from tests.service.web.test_study_page import term

pytestmark = pytest.mark.long


def frame(text):
    return pd.read_csv(io.StringIO(text.removeprefix("\ufeff")), dtype={"zip": str})


def test_a_csv_and_a_stata_file_give_estimates_and_a_fused_file(api, visit):
    rng = np.random.default_rng(1)
    age = rng.integers(2, 7, 120) * 10
    income = (age + rng.normal(0, 5, 120)).round(2)
    written = [str(value).replace(".", ",") for value in income]
    written[3] = ""
    x = table({"income": written, "age": age, "zip": [f"{n:04}" for n in range(120)]}, ";")
    x["buffer"] = x["buffer"].replace(b"\n", b"\n;;\n", 2).replace(b";;\n", b"", 1)
    notes = [f'=1+{n},"é"' for n in range(120)]
    y = pd.DataFrame({"food": income / 2 + rng.normal(0, 2, 120), "age": age, "note": notes})
    y.loc[0, "food"] = np.nan
    y.to_stata(stata := io.BytesIO(), write_index=False, version=118)

    page = visit(api.base_url.join("/"))
    choose(page, "X, which", x).get_by_label("Column of values").select_option(label="income")
    file = {"name": "y.dta", "mimeType": "application/x-stata", "buffer": stata.getvalue()}
    choose(page, "Y, which", file).get_by_label("Column of values").select_option(label="food")
    for label in ("Means", "Cross table", "Regression", "Adjust for age", "Make a fused file"):
        page.get_by_label(label, exact=True).check()
    page.get_by_label("Take the logarithm of X").check()
    page.get_by_label("Groups of X").fill("2")
    page.get_by_label("Imputations").fill("3")
    press(page, "Fit the curve")
    report(page)
    result = api.job(page.url.rpartition("/")[2])["result"]
    assert [len(each["rows"]) for each in result["estimates"]] == [2, 10, 3]
    assert result["estimates"][2]["request"]["log"] == ["x"]
    assert len(frame(download(page, "estimates (CSV)"))) == 15

    fused = frame(download(page, "fused file (CSV)"))
    assert [*fused] == [".imp", ".id", "income", "age", "zip", "food", "age_donor", "note"]
    assert fused[".imp"].tolist() == [1] * 120 + [2] * 120 + [3] * 120
    assert fused["zip"].tolist() == [f"{n - 1:04}" for n in fused[".id"]]
    np.testing.assert_array_equal(fused["income"][4:120], income[4:])

    elsewhere = visit(page.url, PHONE)
    expect(elsewhere.get_by_text("join them yourself")).to_be_visible()
    assert_sound(elsewhere)
    # X's second row is empty. The donors count it, and the fused file has only records.
    donors = frame(download(elsewhere, "donors (CSV)")).drop(index=1).to_numpy().T.ravel()
    assert np.flatnonzero(donors < 0).tolist() == [3, 123, 243]
    np.testing.assert_allclose(fused["food"], y["food"].reindex(donors), rtol=1e-14)
    assert fused["note"].dropna().tolist() == [f"'{notes[row]}" for row in donors if row >= 0]


def test_estimates_need_no_shared_variable(api, visit):
    page = visit(api.base_url.join("/"), PHONE)
    press(page, "Try the paper's method")
    expect(page.get_by_role("button", name="Fit the example")).to_be_focused()
    page.get_by_label("Quantiles").check()
    expect(page.get_by_label("Method")).to_have_value("combined")
    assert_sound(page)
    press(page, "Fit the curve")
    assert len(frame(download(page, "estimates (CSV)"))) == 15


def test_a_studys_terms_show_its_estimates(api, visit):
    page = visit(api.base_url.join("/#/studies"), PHONE)
    page.get_by_label("Title").fill("Food")
    page.get_by_label("Shared variables").fill(f"age\n{MARKUP}")
    declare(page, "1")
    for label in ("Cross table", "Regression", f"Adjust for {MARKUP}"):
        page.get_by_label(label, exact=True).check()
    page.get_by_label("Groups of Y").fill("2")
    expect(page.get_by_label("Make a fused file")).to_have_count(0)
    press(page, "Open the study")
    provider = visit(page.get_by_label("Link for the provider of X").input_value(), PHONE)
    expect(term(provider, "Estimate 1")).to_contain_text("5 groups of X by 2 groups of Y, with 90%")
    expect(term(provider, "Estimate 2")).to_contain_text(f"of Y on X, adjusted for {MARKUP}")
    assert_sound(provider)
