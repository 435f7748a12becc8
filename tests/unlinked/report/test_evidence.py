"""What a report and a summary say of shared variables, of a share explained, and of notes."""

import pytest

import unlinked
from tests.unlinked.report.cases import TEXTS, case, engel
from tests.unlinked.report.test_report import Page
from unlinked.caveats import caveat
from unlinked.report import render, words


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


def test_refits_are_labelled_by_the_share_explained():
    noise = unlinked.Unknown(explained=0.8)
    fit = engel(noise=noise, method="shrunk_quantile", sensitivity=[0.5, 2, 3])
    assert "If X explains 95%" in render(fit)
    assert "If X explains 20%, 0%" in render(fit)
    same = engel(noise=unlinked.Unknown(explained=0.2), method="shrunk_quantile")
    assert fit.sensitivity[1].knots[-1].value == pytest.approx(same.knots[-1].value)
    assert noise.beside(10).scaled(2).explained == pytest.approx(0.2)
    assert noise.beside(10).scaled(3).explained is None


def test_a_harmless_note_is_kept_out_of_the_warning_box():
    note = caveat("encoding_assumed", encoding="cp1252")
    page = Page(render(case("quantile").model_copy(update={"warnings": [note]})))
    assert note.message in page.text
    assert not page.of_class("warnings")


def test_a_method_needs_no_words_of_its_own(monkeypatch):
    monkeypatch.delitem(words.METHODS, "shrunk_quantile")
    assert "The method Shrunk quantile." in Page(render(case("shrunk_quantile"))).text
