"""What a report and a summary say of the evidence, of a share explained, and of notes."""

import re

import pytest

import unlinked
from tests.unlinked.report.cases import PAIRS, TEXTS, case, engel
from tests.unlinked.report.test_report import Page
from unlinked.caveats import caveat
from unlinked.report import render, words
from unlinked.result import LinkAccount


def test_the_evidence_is_shown():
    fit = case("shared")
    page = Page(render(fit))
    assert page.of_class("unrelated")
    assert page.of_class("ranked")
    for text in (page.text, " ".join(str(fit).split())):
        assert "is ruled out by the shared variables." in text
        assert f"{fit.slope.estimate:.3g} (90% interval" in text
        assert f"{fit.evidence.cells.count} cells" in text
        assert TEXTS[0] in text
    assert "That direction was learnt" in page.text
    assert "learnt" not in render(case("combined")).partition("The noise</dt>")[2].split("</dd>")[0]


def texts(fit):
    return Page(render(fit)).text, " ".join(str(fit).split())


def test_the_corrected_curve_stands_beside_the_best_links():
    fit = case("links")
    links = fit.evidence.links
    assert Page(render(fit)).of_class("best_link")
    legend = [text.get_text() for text in fit.plot().axes[0].get_legend().get_texts()]
    assert legend[1:] == ["Corrected curve", "Best links, uncorrected"]
    for text in texts(fit):
        assert f"slope of {links.best_link_slope:.3g}, against {fit.slope.estimate:.3g}" in text
        assert f"{1 - links.best_link_slope / fit.slope.estimate:.0%} too flat" in text
        assert f"An estimated {links.share_right.estimate:.0%} (90% interval" in text


def test_only_the_evidence_given_is_spoken_of():
    for fit, source in (case("links"), "links"), (engel(noise=None, pairs=PAIRS), "known pairs"):
        for text in texts(fit):
            assert f"is ruled out by the {source}." in text
            assert not re.search("cell|(?<!blocking variables as )shared|declared", text)


def test_withheld_slopes_and_unused_links_are_named_as_such():
    fit = case("links")
    links = fit.evidence.links.model_copy(update=dict.fromkeys(LinkAccount.model_fields))
    limits = fit.evidence.limits.model_copy(update={"best_link": None})
    evidence = fit.evidence.model_copy(update={"links": links, "limits": limits})
    for text in texts(fit.model_copy(update={"slope": None, "evidence": evidence})):
        assert "withheld by the disclosure rules" in text
        assert "best links alone is withheld" in text
        assert "The links told nothing" in text
        assert "orange" not in text


def test_refits_are_labelled_by_the_share_explained():
    noise = unlinked.Unknown(explained=0.8)
    fit = engel(noise=noise, method="shrunk_quantile", sensitivity=[0.5, 2, 3])
    assert "If X explains 95%" in render(fit)
    assert "If X explains 20%, 0%" in render(fit)
    same = engel(noise=unlinked.Unknown(explained=0.2), method="shrunk_quantile")
    assert fit.sensitivity[1].knots[-1].value == pytest.approx(same.knots[-1].value)
    assert noise.beside(10).scaled(2).explained == pytest.approx(0.2)
    assert noise.beside(10).scaled(3).explained is None


def test_the_headline_calls_a_share_a_guess_and_gives_the_range():
    def fitted(share, **more):
        return engel(noise=unlinked.Unknown(explained=share), method="shrunk_quantile", **more)

    def figures(fit, pattern):
        found = re.search(pattern, Page(render(fit)).text)
        return [float(each.replace(",", "")) for each in found.groups()]

    headlines = [figures(fitted(s), r" is (\S+) where .*? rises to (\S+) at") for s in (0.1, 0.9)]
    rises = [high - low for low, high in headlines]
    said = r"a guess: that X explains 50% .*? from 10% to 90%, .*? is {}from (\S+) to (\S+)\."
    refitted = fitted(0.5, sensitivity=[1.8**0.5, 0.2**0.5])
    assert figures(refitted, said.format("")) == pytest.approx(rises, rel=0.01)
    assert figures(fitted(0.5), said.format("roughly ")) == pytest.approx(rises, rel=0.01)
    assert "rests on a guess" not in render(case("quantile"))


def test_a_harmless_note_is_kept_out_of_the_warning_box():
    note = caveat("encoding_assumed", encoding="cp1252")
    page = Page(render(case("quantile").model_copy(update={"warnings": [note]})))
    assert note.message in page.text
    assert not page.of_class("warnings")


def test_a_method_needs_no_words_of_its_own(monkeypatch):
    monkeypatch.delitem(words.METHODS, "shrunk_quantile")
    assert "The method Shrunk quantile." in Page(render(case("shrunk_quantile"))).text
