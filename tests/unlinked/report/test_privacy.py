"""Every view of a result says what was summarised, and claims no more than was done."""

import pytest

from tests.unlinked.report.cases import case
from unlinked.report import render

VIEWS = pytest.mark.parametrize(
    "view", [str, lambda fit: fit._repr_html_(), render], ids=["text", "notebook", "report"]
)


def shown(view, name):
    text = view(case(name)).replace("&nbsp;", " ").replace("\N{MINUS SIGN}", "-")
    return " ".join(text.split())


@VIEWS
def test_two_summaries(view):
    fit, text = case("summaries"), shown(view, "summaries")
    assert f"ε = 0.7, with {fit.privacy.x.bins} bins and bounds of 0 to 5,000" in text
    assert f"ε = 2, with {fit.privacy.y.bins} bins and bounds of -1 to 2,500" in text
    assert f"about {fit.n_x:,} of X" in text
    assert f"about {fit.n_y:,} of Y" in text
    assert "noisy" in text
    assert "rebuilt from summaries, and not of the records" in text
    for claim in ("disclosure control", "min_count", "capped", "as released"):
        assert claim not in text.lower()


@VIEWS
def test_one_summary_does_not_cover_the_other_side(view):
    text = shown(view, "summary_of_y")
    assert text.count("ε =") == 1
    assert "2,350 of X" in text
    assert "about 2,350 of X" not in text
    assert "min_count" in text
    assert "saw no record" not in text


@VIEWS
def test_records_are_not_called_private(view):
    text = shown(view, "study")
    for claim in ("ε =", "noisy", "summaries"):
        assert claim not in text
