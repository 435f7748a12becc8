import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.unlinked.report.cases import CASES, TEXTS, case


def pixels(fit):
    image = BytesIO()
    fit.plot().savefig(image, format="raw", dpi=40)
    return image.getvalue()


@pytest.mark.parametrize("name", CASES)
def test_the_line_is_the_curve(name):
    fit = case(name)
    figure = fit.plot()
    figure.draw_without_rendering()
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    own = "Corrected curve" if name == "links" else "Fitted curve"
    x, y = lines["All records" if fit.strata else own].get_data()
    assert {(knot.x, knot.value) for knot in fit.knots} <= set(zip(x, y, strict=True))
    wide = np.diff(x) > 0
    np.testing.assert_allclose(fit.predict((x[1:] + x[:-1]) / 2)[wide], (y[1:] + y[:-1])[wide] / 2)


def test_it_draws_on_the_axes_given():
    figure = Figure()
    left, right = figure.subfigures(1, 1).subplots(1, 2)
    assert case("extras").plot(right) is figure
    assert not left.lines
    names = [text.get_text() for text in right.get_legend().get_texts()]
    assert names == ["90% pointwise band", "Fitted curve", "Noise \u00d7 0.5", "Noise \u00d7 1.5"]


def test_labels_are_neither_maths_nor_empty_boxes():
    figure = case("strata").plot(title=r"$\frac$", x_label="доход $", y_label="\U000e0041")
    # Bad maths would raise here, and a missing glyph would warn.
    assert figure._repr_png_().startswith(b"\x89PNG")
    ax = figure.axes[0]
    names = {text.get_text() for text in ax.get_legend().get_texts()}
    assert set(TEXTS) - {"東京"} < names
    assert names & {"東京", r"\u6771\u4eac"}
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("доход $", r"\U000e0041")


def test_threads_draw_the_same_pictures():
    fits = [case("extras"), case("strata")]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(pixels, fits * 2)) == list(map(pixels, fits)) * 2


def test_libraries_load_only_when_they_are_needed():
    program = """
import sys, unlinked, unlinked.report
assert not {"numpy", "jinja2"} & set(sys.modules)
fit = unlinked.fit([1, 2], [3, 4], noise=unlinked.NoNoise())
str(fit), unlinked.report.render(fit)
assert "matplotlib" not in sys.modules
fit.plot()
assert "matplotlib.pyplot" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=False)
    assert run.returncode == 0, run.stderr.decode()


def test_a_stratum_is_dotted_outside_its_knots():
    fit = case("study")
    ax = fit.plot().axes[0]
    for stratum, key in zip(fit.strata, ax.get_legend().get_lines()[1:], strict=True):
        own = [line for line in ax.lines if line.get_color() == key.get_color()]
        assert sorted(line.get_linestyle() for line in own) == ["-", ":", ":"]
        (solid,) = [line.get_xdata() for line in own if line.get_linestyle() == "-"]
        assert (solid[0], solid[-1]) == (stratum.knots[0].x, stratum.knots[-1].x)


def test_a_flat_curve_has_no_scale_unless_the_axes_had_one():
    ax = case("one_knot").plot().axes[0]
    assert (list(ax.get_xticks()), ax.get_xlabel()) == ([], "x (any value)")
    assert [line.get_linestyle() for line in ax.lines] == ["-"]
    ax = Figure().subplots()
    ax.scatter([0, 5000], [0, 1000])
    case("one_knot").plot(ax)
    assert 5000 in ax.get_xticks()
