"""Totals, notes, second headers and codes are noticed, and ordinary records are left in peace."""

import numpy as np
import pytest

from tests.unlinked.tables.saving import workbook, written
from unlinked.tables import Reading, read

INCOMES = np.random.default_rng(1).lognormal(7, 0.5, 600).round(2)
SIZES = pytest.mark.parametrize("size", [30, 600])


def records(values):
    return [f"H{i},{value}" for i, value in enumerate(values)]


def read_rows(*rows):
    return read("\n".join(["hh,income", *rows, ""]).encode(), Reading(column="income"))


def only_warning(found, code):
    assert [warning.code for warning in found.warnings] == [code]
    return found.warnings[0].message


def read_array(values):
    return read(written(lambda to: np.save(to, values)), Reading())


@SIZES
def test_a_sum_is_found_near_either_end(size):
    values = INCOMES[:size]
    total, half = values.sum(), size // 2
    parts = [*values[:half], values[:half].sum(), *values[half:], values[half:].sum()]
    for column, row in [
        ([*values, total, values.mean(), size], size + 1),
        ([*values, size, total], size + 2),
        ([total, *values], 1),
        ([*parts, total], size + 3),
        ([*np.round(values / 100), round(total / 100) + 3], size + 1),
    ]:
        assert f"row {row} holds the sum" in only_warning(read_array(column), "total_row")


@SIZES
@pytest.mark.parametrize("last", ["Total North,99000", "Summe:,5", "Mean,1200.5"])
@pytest.mark.parametrize("end", [[], ["", ""]])
def test_a_label_gives_a_total_away(size, last, end):
    found = read_rows(*records(INCOMES[:size]), last, *end)
    assert f"row {size + 2} is labelled" in only_warning(found, "total_row")


def test_a_label_that_is_a_name_or_a_grade_is_not_suspect():
    assert not read_rows("Good,7", "Average,5", "Total Energies,6", "Average,4.5").warnings


@SIZES
@pytest.mark.parametrize(
    "notes",
    [
        ["Source: Statistics Office, 2023"],
        ["Source: ONS, HBS, table 3, 2023", ",", "* Figures are provisional"],
        ['"Made by the office,\nin two lines"', ""],
    ],
)
def test_notes_that_are_set_apart_are_skipped(size, notes):
    found = read_rows(*records(INCOMES[:size]), "", *notes)
    assert found.values.tolist() == INCOMES[:size].tolist()
    only_warning(found, "notes_skipped")


def test_a_workbook_has_notes_and_second_headers_too():
    rows = [["income"], [2022], *([value] for value in INCOMES[:30]), [], ["Source: HBS 2023"]]
    found = read(workbook(data=rows), Reading())
    assert found.values.tolist() == [2022, *INCOMES[:30]]
    assert [warning.code for warning in found.warnings] == ["notes_skipped", "stray_row"]


@SIZES
@pytest.mark.parametrize("last", [["Source: Office, 2023"], ["", "Statistics Office, 2023"]])
def test_a_note_that_may_be_a_record_is_warned_of(size, last):
    message = only_warning(read_rows(*records(INCOMES[:size]), *last), "stray_row")
    assert f"row {size + 1 + len(last)}," in message
    assert "2023" not in message


@pytest.mark.parametrize("second", ["(1),(2)", "1,2", "id,'000", "id,£000", ",2023"])
def test_a_second_header_is_warned_of(second):
    assert "row 2," in only_warning(read_rows(second, "1,1200", "2,950", "3,2100"), "stray_row")


def test_a_first_value_that_could_be_a_year_is_not_suspect_among_its_like():
    assert not read_rows("1,2023", "2,950", "3,2100", "4,1200").warnings


@pytest.mark.parametrize(
    "codes",
    [
        *([code] for code in (-1, -2, -6, -98, -998, -9998, -999.9, 9999.9, 999999.99)),
        *([code] for code in (77777, 88888, 99997, 9999998)),
        [-9, -8, -2, -1],
        [99997, 99998, 99999],
    ],
)
@pytest.mark.parametrize("size", [60, 100_000])
def test_a_pile_at_a_code_is_warned_of(codes, size):
    values = np.random.default_rng(0).lognormal(7, 0.5, size).round()
    warnings = read_array(np.insert(values, 20, codes * 6)).warnings
    assert [warning.code for warning in warnings] == ["suspect_code"] * len(codes)
    for code, warning in zip(codes, warnings, strict=True):
        assert warning.message.startswith(f"6 of the values in column 1 are {code},")


@pytest.mark.parametrize("size", [12, 100, 100_000])
def test_ordinary_columns_bring_no_warning(size):
    rng = np.random.default_rng(size)
    for _ in range(5):
        for values in (
            rng.lognormal(7, 1.5, size).round(2),
            rng.lognormal(7, 0.5, size).round(),
            rng.normal(0, 1, size),
            rng.normal(8, 6, size).round(),
            rng.integers(-3, 4, size),
            rng.integers(0, 100, size),
            rng.poisson(1, size),
        ):
            assert not read_array(values).warnings
