"""A result in a notebook, and as a data frame."""

import base64
import re
import sys
from html import unescape

import pandas as pd
import polars as pl
import pytest

from tests.unlinked.report.cases import TEXTS, case, engel, labelled

TAGS = {"div", "img", "table", "caption", "thead", "tr", "th", "td", "p"}


def cells(html):
    return [unescape(cell) for cell in re.findall(r"<t[dh]\b[^>]*>([^<]*)<", html)]


@pytest.mark.parametrize("name", ["extras", "strata", "study_withheld", "bare", "huge"])
def test_the_html_says_what_the_text_says(name):
    fit = case(name)
    html = fit.summary()._repr_html_()
    shown = unescape(re.sub(r"<[^>]*>", " ", html)).split()
    assert sorted(shown) == sorted(re.sub(r"(?m)^[=-]+$", "", str(fit)).split())


def test_a_notebook_shows_the_curve_and_keeps_labels_as_text():
    fit = case("strata")
    html = fit._repr_html_()
    picture = re.search(r'src="data:image/png;base64,([^"]*)"', html)[1]
    assert base64.b64decode(unescape(picture)) == fit.plot()._repr_png_()
    assert set(re.findall(r"<(\w+)", html)) <= TAGS
    assert set(TEXTS) <= set(cells(html))
    assert cells(html) == cells(fit.summary().as_html())


def rows(result, **label):
    return [{**label, **knot} for knot in result.to_dict()["knots"]]


def test_a_frame_holds_the_knots():
    fit = case("min_contrast")
    assert isinstance(fit.to_frame(), pd.DataFrame)
    assert isinstance(fit.to_frame("polars"), pl.DataFrame)
    assert list(fit.to_frame()) == ["x", "value", "count", "mass"]
    assert fit.to_frame().to_dict("records") == fit.to_frame("polars").to_dicts() == rows(fit)


@pytest.mark.parametrize("labels", [["north", "south"], [1, 2]])
def test_a_frame_of_strata_names_each_row(labels):
    fit = engel(method="quantile", **labelled(labels))
    first, second = (rows(stratum, stratum=stratum.label) for stratum in fit.strata)
    assert fit.to_frame().to_dict("records") == fit.to_frame("polars").to_dicts() == first + second
    assert fit.strata[1].to_frame().to_dict("records") == second
    assert fit.to_frame(pooled=True).to_dict("records") == rows(fit)
    with pytest.raises(ValueError, match="no pooled curve"):
        fit.strata[0].to_frame(pooled=True)


def test_without_pandas_the_error_says_what_to_do(monkeypatch):
    fit = case("min_contrast")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r'Install pandas, or call to_frame\("polars"\)'):
        fit.to_frame()
    assert fit.to_frame("polars").to_dicts() == rows(fit)
    with pytest.raises(ValueError, match='"pandas" or "polars"'):
        fit.to_frame("numpy")
