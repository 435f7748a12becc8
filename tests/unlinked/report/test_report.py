import json
import re
from base64 import b64encode
from hashlib import sha256
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unlinked
from tests.unlinked.report.cases import CASES, FOOD, INCOME, TEXTS, case, engel, labelled, study
from unlinked.report import POLICY, charts, render
from unlinked.report.series import padded
from unlinked.result import Band, BandPoint, Knot


class Page(HTMLParser):
    """A report's elements, and the text that a reader sees."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.pieces = [], []
        self.feed(re.sub(r"(?s)<style>.*?</style>", "", html))
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self.pieces.append(" " * (tag in {"td", "th", "dd", "text"}))

    def handle_data(self, data):
        self.pieces.append(data)

    def of_class(self, name):
        return [attrs for _, attrs in self.elements if attrs.get("class") == name]


@pytest.mark.parametrize("name", CASES)
def test_every_result_makes_a_small_page_that_stands_alone(name):
    fit = case(name)
    html = render(fit)
    page = Page(html)
    assert len(html.encode()) < 300_000
    assert page.of_class("curve")
    assert not re.search(r"\b(None|nan|inf)\b", html.replace("<dd>none", ""))
    for tag, attrs in page.elements:
        assert tag not in {"script", "link", "img"}
        assert not {"src", "href", "style"} & set(attrs)
    for warning in fit.warnings:
        assert warning.message in page.text
    assert json.loads(re.search(r'\{ "(noise|direction)".*\}', page.text)[0]) == fit.spec
    assert f"version {unlinked.__version__}" in page.text
    assert render(unlinked.Fit.model_validate(fit.to_dict())) == html


def test_the_policy_is_in_the_page_and_allows_only_its_style():
    html = render(case("min_contrast"))
    digest = b64encode(sha256(re.search(r"(?s)<style>(.*?)</style>", html)[1].encode()).digest())
    assert POLICY.startswith(f"default-src 'none'; style-src 'sha256-{digest.decode()}';")
    meta = {"http-equiv": "Content-Security-Policy", "content": POLICY}
    assert ("meta", meta) in Page(html).elements


@pytest.mark.parametrize("text", [*TEXTS, "1e5 to -3"])
@pytest.mark.parametrize("field", ["title", "x_label", "y_label"])
def test_a_title_or_label_stays_text(field, text):
    fit = case("strata")
    page, plain = Page(render(fit, **{field: text})), Page(render(fit, **{field: "PLAIN"}))
    assert page.elements == plain.elements
    assert page.text == plain.text.replace("PLAIN", text)


def test_a_saved_report_holds_each_stratum_and_its_warnings(tmp_path):
    fit = case("strata")
    fit.report(tmp_path / "report.html", title="cut \ud83d")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "cut \ufffd" in page.text
    assert any(stratum.warnings for stratum in fit.strata)
    for stratum in fit.strata:
        assert f"{stratum.label} {stratum.n_x} {stratum.n_y} {len(stratum.knots)}" in page.text
        assert all(warning.message in page.text for warning in stratum.warnings)
    assert "Stratum =1+1" in Page(render(fit.stratum("=1+1"))).text


def test_a_thousand_strata_are_all_listed_and_twelve_are_drawn():
    page = Page(render(case("many_strata")))
    assert len(page.of_class("context")) == 12 + 1  # and the legend's
    assert "The 12 largest of 1,000 strata" in page.text
    assert len(page.of_class("text")) > 1000


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("min_contrast", "m(X) 623.4 624.2 18"),
        ("decreasing", "falls to \u2212"),
        ("decreasing", "the same units"),
        ("one_knot", "The fitted curve is flat"),
        ("many_knots", "25 of the curve\u2019s 5,000 knots"),
        ("tiny", "units of 10⁻⁸⁷"),
        ("unknown", "there is no fitted distribution"),
        ("from_pairs", "estimated from the linked pairs"),
        ("study_repeats", "estimated from two readings"),
        ("study_withheld", "The contrast is withheld"),
        ("sum", "Laplace (sd 83) plus uniform (half-width 5)"),
        ("extras", "90% pointwise band"),
        ("extras", "Noise \u00d7 0.5"),
        ("extras", "Smooth, with jumps 70.0%"),
    ],
)
def test_it_says_what_holds_for_this_result(name, words):
    assert words in Page(render(case(name))).text


def test_a_study_lists_its_rules_and_shows_no_record():
    fit = case("study")
    text = Page(render(fit)).text
    for rule in fit.disclosure.rules:
        assert f"{rule.rule} {rule.changed}" in text
    extremes = [f"{value:,.1f}" for value in (INCOME.min(), INCOME.max(), FOOD.max())]
    assert not any(value in text for value in extremes)
    assert "turns the rules off" in Page(render(study(min_count=1))).text


@pytest.mark.parametrize("name", ["min_contrast", "decreasing", "linked_linear", "many_knots"])
def test_the_drawn_line_read_back_off_its_axes_is_the_curve(name):
    fit = case(name)
    drawn = Page(render(fit)).of_class("curve")[1]["d"]
    across, down = np.array(re.findall(r"(\d+),(\d+)", drawn), dtype=float).T / charts.GRID
    chart = charts.curve_chart(fit)
    width, height = chart.x.high - chart.x.low, chart.y.high - chart.y.low
    # The middles of the segments tell a staircase from a line through the same knots.
    x = chart.x.low + width * (across[1:] + across[:-1]) / 2
    y = chart.y.high - height * (down[1:] + down[:-1]) / 2
    low, high = np.sort([fit.predict(x + side * width / 1000) for side in (-1, 1)], axis=0)
    assert np.all((low - height / 1000 <= y) & (y <= high + height / 1000))


@pytest.mark.parametrize("objectives", [[0.0, 0.0], [None, 1.0, 0.0], [1e3, 1e-9], [2.0, 2.0]])
def test_any_trace_stays_in_its_frame(objectives):
    fit = case("quantile")
    rows = [
        fit.trace[0].model_copy(update={"iteration": i, "objective": objective})
        for i, objective in enumerate(objectives)
    ]
    chart = charts.trace_chart(fit.model_copy(update={"trace": rows}))
    points = np.array(chart.points(chart.series[0]))
    assert points.shape == (2, 2)
    assert 0 <= points.min() <= points.max() <= charts.GRID


@given(st.floats(-1e100, 1e100), st.floats(-1e100, 1e100))
def test_an_axis_has_short_distinct_ticks_at_any_scale(one, other):
    texts = list(charts.axis(*padded(min(one, other), max(one, other), 0.07)).ticks.values())
    assert 2 <= len(set(texts)) == len(texts) <= 7
    assert max(map(len, texts)) <= 10


def test_an_axis_says_what_it_took_out_of_its_ticks():
    assert charts.axis(0, 4e6, 2).ticks == {0: "0", 2e6: "2", 4e6: "4"}
    assert charts.axis(0, 4e6, 2).note == "millions"
    shifted = charts.axis(1e9, 1e9 + 1, 2)
    assert shifted.ticks == {1e9: "0.0", 1e9 + 0.5: "0.5", 1e9 + 1: "1.0"}
    assert shifted.note == "less 1,000,000,000"


def test_it_says_which_samples_were_weighted():
    weights = 1 + FOOD % 3
    of_y = study(y_weights=weights, **labelled(["north", "south"]))
    for fit, sides in [
        (case("weighted"), "X and Y"),
        (engel(x_weights=weights, y_weights=np.ones(FOOD.size)), "X"),
        (of_y, "Y"),
        (of_y.stratum("north"), "Y"),
    ]:
        assert fit.to_dict()["weighted"] == sides.lower().split(" and ")
        text = Page(render(fit)).text
        assert f"of Y; {sides} weighted" in text
        assert f"Survey weights were used for {sides}," in text
        assert f"Weights     on {sides}\n" in str(fit)
    plain = case("min_contrast")
    assert "weighted" not in plain.to_dict()
    assert "weighted" not in Page(render(plain)).text


def test_the_table_gives_the_band_at_each_knot():
    steps = {0: 10, 1: 20, 2: 45, 3: 50}
    knots = [Knot(x=x, value=value, count=5, mass=0.25) for x, value in steps.items()]
    points = [BandPoint(x=0.5, lower=8, upper=24), BandPoint(x=3, lower=38, upper=54)]
    extras = {"knots": knots, "bands": Band(level=0.8, points=points)}
    text = Page(render(case("min_contrast").model_copy(update=extras))).text
    assert "Mean of y Lower 80% limit Upper 80% limit Records" in text
    # Before the band; between its points; a step that reaches out of it; and at its end.
    for row in ["0 10 \u2013 \u2013", "1 20 14 30", "2 45 26 45", "3 50 38 54"]:
        assert f"{row} 5 25.0%" in text
    assert "% limit" not in Page(render(case("min_contrast"))).text


@pytest.mark.parametrize(
    ("name", "rounding", "control"),
    [("min_contrast", True, False), ("stored_study", True, True), ("median_start", False, False)],
)
def test_a_rise_in_the_trace_is_explained(name, rounding, control):
    text = Page(render(case(name))).text
    assert ("rises when the solver rounds to whole records" in text) == rounding
    assert ("The rise at the end is the cost of disclosure control" in text) == control


def test_a_flat_curve_gets_no_scale_that_the_result_does_not_give():
    noise = {"family": "gaussian", "sd": 5000}
    fit = engel(noise=noise, sensitivity=[2], **labelled(["north", "south"]))
    for chart in [charts.curve_chart(fit), *charts.strata_charts(fit, fit.strata)]:
        assert not chart.x.ticks
        (curve,) = [series for series in chart.series if series.role == "curve"]
        assert [x for x, _ in chart.points(curve)][:: len(curve.x) - 1] == [0, charts.GRID]
    page = Page(render(fit))
    assert "x (any value)" in page.text
    assert "the horizontal axis has no scale" in page.text
    assert not page.of_class("beyond")
    banded = case("one_knot").model_copy(update={"bands": case("extras").bands})
    assert 2000 in charts.curve_chart(banded).x.ticks


def test_the_panels_share_a_legend_whose_lines_differ():
    html = render(engel(sensitivity=[0.8, 1.25], **labelled(["north", "south"])))
    above, panels = html.partition('<figure class="many">')[2].split('<div class="panels">')
    assert "All records The stratum Noise \u00d7 0.8 Noise \u00d7 1.25" in Page(above).text
    assert not Page(panels).of_class("legend")
    dashes = [
        re.search(r"dasharray: ([^;]+)|$", re.search(rf"(?m)^\.{role}\b.*", html)[0])[1]
        for role in ("context", "smaller", "larger")
    ]
    assert len(set(dashes)) == 3
