import pytest

from tests.unlinked.report.cases import CASES, case, engel, labelled
from unlinked.report.summary import column, number


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (None, "-"),
        (-0.0, "0"),
        (83.0, "83"),
        (1000.0, "1,000"),
        (999.99, "1,000"),
        (-1234567.8, "-1,234,568"),
        (0.031264, "0.03126"),
        (1e-5, "1e-5"),
        (4.48123e211, "4.481e211"),
    ],
)
def test_a_number_is_rounded_for_reading(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0.0, 0.0], ["0", "0"]),
        ([1.0, 20.0], ["1", "20"]),
        ([337.31, 2029.14], ["337.3", "2,029.1"]),
        ([1e9 + 0.01, 1e9 + 0.25], ["1,000,000,000.01", "1,000,000,000.25"]),
        ([-1e-9, 1.5, 2.5], ["0.000", "1.500", "2.500"]),
        ([1.5e-20, 2.5e-20], ["1.5e-20", "2.5e-20"]),
    ],
)
def test_a_column_has_one_precision(values, texts):
    assert column(values) == texts


@pytest.mark.parametrize("name", CASES)
def test_a_summary_is_short_and_has_the_warnings(name):
    fit = case(name)
    lines = [line for line in str(fit).splitlines() if line.strip("=-")]
    assert len(lines) - len(fit.moments) < 45
    assert len(repr(fit)) < 120
    assert fit.method in str(fit)
    for warning in fit.warnings:
        assert warning.message in " ".join(str(fit).split())


def test_a_summary_in_full():
    fit = engel([1, 2, 3, 4], [30, 10, 10, 30], {"family": "none"}, method="quantile", moments=2)
    assert repr(fit) == "<Fit: quantile, increasing, 2 knots, n_x=4, n_y=4, converged>"
    assert str(fit) == str(fit.summary()) == repr(fit.summary())
    assert str(fit).splitlines() == [
        "                         Unlinked monotone regression",
        "=" * 78,
        "Curve       increasing, with 2 knots",
        "Method      quantile, converged",
        "Records     4 of X and 4 of Y",
        "Noise       none",
        "Contrast    0",
        "=" * 78,
        "   from x       value     records",
        "-" * 78,
        "        1          10           2",
        "        3          30           2",
        "=" * 78,
        "  mean of   from the curve   directly from Y   std err (direct)",
        "-" * 78,
        "     m(X)               20                20               5.77",
        "   m(X)^2              500               500                231",
        "=" * 78,
    ]


def test_strata_bring_their_warnings_and_cannot_steer_a_terminal():
    assert "Warning (noise_exceeds_spread) in 1 stratum." in str(case("strata"))
    fit = engel(method="quantile", **labelled(["a\x9b2J", "b"]))
    assert r"a\x9b2J" in str(fit)
    assert repr(fit.stratum("b")).startswith("<Stratum: 'b', quantile")
