"""Codes, flags, bounds and percentages, as statistical offices publish them."""

import json
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

from tests.unlinked.tables.saving import workbook, written
from unlinked.tables import Reading, TableError, preview, read
from unlinked.tables.precision import stored_forms

CASES = Path(__file__).parents[2] / "cases"
INCOMES = np.random.default_rng(1).lognormal(7, 0.5, 900).round(2)
AS_WRITTEN = {
    "csv": lambda cells: pl.DataFrame({"v": list(map(str, cells))}).write_csv().encode(),
    "json": lambda cells: json.dumps([{"v": cell} for cell in cells]).encode(),
    "parquet": lambda cells: written(pl.DataFrame({"v": list(map(str, cells))}).write_parquet),
    "xlsx": lambda cells: workbook(data=[["n", "v"], *(["a", cell] for cell in cells)]),
}


def codes(found):
    return [warning.code for warning in found.warnings]


def read_array(values, **options):
    return read(written(lambda to: np.save(to, values)), Reading(**options))


@pytest.mark.parametrize(
    ("name", "options", "size", "mean", "warned"),
    [
        ("float32-code.dta", {"missing": ["9999.99"]}, 10, 548, "missing_values"),
        ("float32-code.dta", {}, 12, 2123.33, "suspect_code"),
        ("census-code.csv", {}, 12, -55506163.83, "suspect_code"),
        ("census-code.json", {"column": 2}, 12, -55506163.83, "suspect_code"),
        ("census-code.csv", {"missing": [-666666666]}, 11, 53881.82, "missing_values"),
        (
            "census-code.json",
            {"column": 2, "missing": [-666666666]},
            11,
            53881.82,
            "missing_values",
        ),
        ("bottom-code.csv", {}, 12, 1021.67, "trailing_minus"),
        ("flags.tsv", {"column": "2022"}, 10, 55080, "flagged_values missing_values"),
        (
            "flags.csv",
            {},
            11,
            52681.82,
            "title_skipped decimal_assumed flagged_values missing_values",
        ),
        ("percent.csv", {}, 12, 28.08, "percent_values"),
    ],
)
def test_published_files_give_their_values(name, options, size, mean, warned):
    found = read((CASES / name).read_bytes(), Reading(**options))
    assert (found.values.size, found.values.mean()) == (size, pytest.approx(mean, abs=0.005))
    assert codes(found) == warned.split()


@pytest.mark.parametrize("form", AS_WRITTEN)
def test_marks_mean_the_same_in_every_format(form):
    cells = [12.5, "14 p", ": c", "<5", "250,000+", "[x]", "1,400.5 [u]", "#DIV/0!", "#REF!", 17]
    found = read(AS_WRITTEN[form](cells), Reading())
    assert found.values.tolist() == [12.5, 14, 5, 250_000, 1400.5, 17]
    assert codes(found) == ["flagged_values", "bounded_values", "missing_values"]
    assert '"p", ": c", "[x]", "[u]"' in found.warnings[0].message
    assert "4 of 10" in found.warnings[2].message


@pytest.mark.parametrize(
    ("text", "values", "warned"),
    [
        ("v\n20,5%\n7,25%\n30,0%", [20.5, 7.25, 30], "percent_values"),
        ("20.5 %\n-7 %\n0\n30 %", [20.5, -7, 0, 30], "percent_values"),
        ("Shares\n\nn;v\na;20,5 %\nb;7 %\nc;1 %", [20.5, 7, 1], "title_skipped percent_values"),
        ("n,v\na,<1%\nb,7%\nc,>99%", [1, 7, 99], "bounded_values percent_values"),
        ("n,v\na,≤ 0.5\nb,7\nc,>= 100", [0.5, 7, 100], "bounded_values"),
        ("n,v\na,5 p\nb,7 bep\nc,1 (e)\nd,2*", [5, 7, 1, 2], "flagged_values"),
        ("n,v\na b,[c]\nb,7 [p][r]\nc,(X)\nd,2\ne,3", [7, 2, 3], "flagged_values missing_values"),
        ("n,2022 [note 1]\na,5\nb,7", [5, 7], ""),
        (
            'v\n"2,500-"\n"31,000"\n"1,250,000+"',
            [2500, 31e3, 125e4],
            "bounded_values trailing_minus",
        ),
        ("v\n100-\n40\n250", [-100, 40, 250], "trailing_minus"),
        ("v\n10-\n40\n25-", [-10, 40, -25], "trailing_minus"),
        ("n,v\n5,10%\n9,20%\n2,35%", [5, 9, 2], "column_assumed"),
    ],
)
def test_marked_numbers_are_read_and_owned_up_to(text, values, warned):
    found = read(text.encode(), Reading())
    assert (found.values.tolist(), codes(found)) == (values, warned.split())


@pytest.mark.parametrize("form", AS_WRITTEN)
def test_percentages_among_plain_numbers_are_refused(form):
    with pytest.raises(TableError, match="only some of the column's numbers have a percent"):
        read(AS_WRITTEN[form](["20%", 0.25, "31%", "12%"]), Reading())


@pytest.mark.parametrize("cell", ["5 m", "5 k", "5 bn", "5 [m]", "5-9", "-", "<", "p", "5 p p"])
def test_a_unit_or_a_band_is_no_flag(cell):
    with pytest.raises(TableError, match=r"Row 4.*(not a number|a bracket)"):
        read(f"n,v\na,1\nb,2\nc,{cell}\nd,4\ne,7".encode(), Reading())


def test_marks_stay_part_of_labels():
    data = b"v,size\n1.5,1\n2.5,5+\n3.5,5\n4.5,<1"
    assert read(data, Reading(column="v", strata="size")).strata.names == ("1", "5", "5+", "<1")
    assert not read(data, Reading(column="v", shared=["size"])).warnings


def test_a_preview_offers_percentages():
    share = preview((CASES / "percent.csv").read_bytes(), Reading()).columns[1]
    assert (share.numeric, share.sd) == (True, pytest.approx(5.54, abs=0.01))


@pytest.mark.parametrize("code", [9999.99, -999.9, -666666666, 99999999, 999999999])
@pytest.mark.parametrize("form", ["npy", "parquet"])
def test_a_code_is_met_in_single_precision(code, form):
    values = np.insert(INCOMES[:40], 7, code).astype(np.float32)
    save = {"npy": lambda to: np.save(to, values), "parquet": pl.DataFrame(values).write_parquet}
    data = written(save[form])
    assert read(data, Reading(missing=[code])).values.tolist() == np.delete(values, 7).tolist()
    [warning] = read(data, Reading()).warnings
    assert f"is {code}," in warning.message


@pytest.mark.parametrize("kind", [np.int64, np.float64])
def test_a_wider_column_keeps_the_neighbours_of_a_code(kind):
    values = np.array([5, 100_000_000, 9998, 10_000], kind)
    assert read_array(values, missing=[99_999_999, 9999, 9999.99]).values.size == 4


@pytest.mark.parametrize("length", [3, 4, 5, 6, 7])
def test_a_code_is_met_in_the_first_bytes_of_a_double(length):
    def cut(value):
        return struct.unpack(">d", struct.pack(">d", value)[:length].ljust(8, b"\0"))[0]

    values = np.array([cut(value) for value in (12.3, 9999.99, 410)])
    assert stored_forms(np.array([9999.99]), values, f"sas{length}") == {values[1]: 9999.99}


@pytest.mark.parametrize(("code", "length"), [(9999.99, 4), (999_999, 3)])
def test_a_code_is_met_in_a_short_sas_variable(code, length, tmp_path):
    values = [*range(500, 620, 10), code]
    path = tmp_path / "short.xpt"
    pyreadstat.write_xport(pd.DataFrame({"v": values}, dtype=float), path, file_format_version=5)
    data = bytearray(path.read_bytes())
    data[data.index(b"HEADER RECORD*******NAMESTR") + 85] = length
    start = data.index(b"HEADER RECORD*******OBS") + 80
    cells = (data[at : at + length] for at in range(start, start + 8 * len(values), 8))
    short = bytes(data[:start] + b"".join(cells).ljust(80))
    assert read(short, Reading(missing=[code])).values.tolist() == values[:-1]
    assert codes(read(short, Reading())) == ["suspect_code"]


@pytest.mark.parametrize("count", [1, 3, 200])
@pytest.mark.parametrize(
    "code",
    [-222222222, -333333333, -555555555, -666666666, 7777, 9999, 999998, 9999999, -1, -2, -8, -10],
)
def test_an_office_code_is_warned_of_whether_rare_or_common(code, count):
    [warning] = read_array(np.insert(INCOMES[:100].round(), 20, [code] * count)).warnings
    assert (warning.code, f" {code}," in warning.message) == ("suspect_code", True)


def test_a_long_code_is_warned_of_among_larger_amounts():
    assert codes(read_array(np.insert(INCOMES.round() * 500, 20, 999998))) == ["suspect_code"]


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize("cuts", [[450], [300, 600], [210, 230, 560], range(30, 900, 30)])
@pytest.mark.parametrize("scale", [1, 0.003])
def test_a_subtotal_is_found_in_the_middle(cuts, above, scale):
    parts = np.split(INCOMES if scale == 1 else (INCOMES * scale).round(), cuts)
    rows = [[part.sum(), *part] if above else [*part, part.sum()] for part in parts]
    values = np.concatenate([parts[0], *rows[1:]] if above else [*rows[:-1], parts[-1]])
    assert "total_row" in codes(read_array(values))
