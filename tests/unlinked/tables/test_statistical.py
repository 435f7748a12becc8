"""Stata, SPSS and SAS: only the chosen columns matter, and nothing unpacks beyond the limit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from unlinked.tables import Reading, TableError, preview, read

CASES = Path(__file__).parents[2] / "cases"
FOOD = [410.0, 520, 560, 470, 640, 700, 380, 590, 540, 760, 500, 670]


def case(name):
    return (CASES / name).read_bytes()


@pytest.fixture
def saved(tmp_path):
    def save(form, columns, **options):
        getattr(pyreadstat, f"write_{form}")(pd.DataFrame(columns), tmp_path / "file", **options)
        return (tmp_path / "file").read_bytes()

    return save


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("far-date.dta", {}),
        ("label-encoding.dta", {"column": "food"}),
        ("label-encoding.xpt", {}),
        ("label-encoding.xpt", {"encoding": "latin-1"}),
        ("portable.por", {}),
        ("two-tables.xpt", {"sheet": 1}),
    ],
)
def test_a_sound_file_is_read_without_a_warning(name, options):
    found = read(case(name), Reading(**options))
    assert (found.values.tolist(), found.warnings) == (FOOD, [])


def test_several_tables_are_a_question():
    with pytest.raises(TableError, match=r"'DATASET', 'TWO'.*`sheet`"):
        read(case("two-tables.xpt"), Reading())
    assert read(case("two-tables.xpt"), Reading(sheet="two")).values.tolist() == [1, 2, 3]


def test_a_code_in_single_precision_is_missing():
    found = read(case("float32-code.dta"), Reading(missing=["9999.99"]))
    assert (found.values.size, found.values.mean()) == (10, 548)


@pytest.mark.parametrize(("form", "date"), [("sav", "DATE11"), ("xport", "DATE9.")])
def test_a_far_date_blocks_only_its_own_column(saved, form, date):
    data = saved(form, {"food": FOOD, "day": [1e15] * 12}, variable_format={"day": date})
    assert [column.numeric for column in preview(data, Reading()).columns] == [True, False]
    with pytest.raises(TableError, match="Column 2 holds a date outside"):
        read(data, Reading(column="food", strata="day"))


def test_utf8_and_a_code_page_may_stand_in_one_file(saved):
    labels = {"g": {1: "Genève", 2: "Z#rich"}}
    data = saved("sav", {"food": FOOD, "g": [1, 2] * 6}, variable_value_labels=labels)
    found = read(data.replace(b"Z#rich", b"Z\xfcrich"), Reading(column="food", strata="g"))
    assert found.strata.names == ("Genève", "Zürich")
    assert [warning.code for warning in found.warnings] == ["encoding_assumed"]


@pytest.mark.parametrize("kind", ["strL", "zsav"])
def test_repeated_text_is_refused_only_where_it_is_chosen(saved, tmp_path, kind):
    columns = {"v": np.arange(3000.0), "s": ["a" + " " * 3000 + "z"] * 3000, "g": ["a", "b"] * 1500}
    if kind == "zsav":
        data = saved("sav", columns, compress=True)
    else:
        frame = pd.DataFrame(columns)
        frame.to_stata(tmp_path / "f", version=118, convert_strl=["s", "g"], write_index=False)
        data = (tmp_path / "f").read_bytes()
    assert len(data) < 200_000
    found = read(data, Reading(column="v", strata="g"), max_bytes=10**6)
    assert (found.values.tolist(), found.strata.names) == (list(range(3000)), ("a", "b"))
    assert preview(data, Reading(), max_bytes=10**6).rows == 3000
    with pytest.raises(TableError, match="larger than the limit"):
        read(data, Reading(column="v", strata="s"), max_bytes=10**6)


def test_declared_gaps_are_missing_whatever_their_labels(saved):
    spss = saved(
        "sav",
        {"food": [*FOOD, -1]},
        variable_value_labels={"food": {-1: "Refused"}},
        missing_ranges={"food": [-1]},
    )
    stata = saved(
        "dta",
        {"food": [*map(float, FOOD), "a"]},
        missing_user_values={"food": ["a"]},
    )
    for found in (read(spss, Reading()), read(stata, Reading())):
        assert found.values.tolist() == FOOD
        assert [warning.code for warning in found.warnings] == ["missing_values"]


def test_labelled_amounts_are_named():
    def said(found):
        return " ".join(each.message for each in found.warnings if each.code == "labelled_codes")

    refusals = case("labelled-refusals.dta")
    assert "-2 = 'Does not apply', -1 = 'No answer'" in said(read(refusals, Reading()))
    found = read(refusals, Reading(missing=["-1", "-2"]))
    assert (found.values.size, found.values.mean(), said(found)) == (10, 559, "")
    assert "1 = 'under 35000'" in said(read(case("labelled-bands.dta"), Reading()))


def test_only_a_damaged_file_is_called_so():
    with pytest.raises(TableError, match="damaged"):
        read(case("far-date.dta")[:-200], Reading())
    with pytest.raises(TableError, match="PROC CPORT"):
        read(b"**COMPRESSED** " * 5, Reading())
