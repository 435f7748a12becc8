"""Merged cells, far dates and repeated text, in each kind of workbook."""

import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt

from tests.unlinked.tables.saving import workbook, written
from unlinked.tables import Reading, TableError, preview, read

CASES = Path(__file__).parents[2] / "cases"
FOOD = [410.0, 520, 560, 470, 640, 700, 380, 590, 540, 760, 500, 670]


def edited(data, *changes):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            member = old.read(name)
            for before, after in changes:
                member = member.replace(before, after)
            new.writestr(name, member)
    return stream.getvalue()


def merged_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    sheet.write(0, 0, "region")
    sheet.write_merge(1, 6, 0, 0, "North")
    sheet.write_merge(7, 12, 0, 0, "South")
    for row, cell in enumerate(["food", *FOOD]):
        sheet.write(row, 1, cell)
    return written(book.save)


def ods(rows):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import CoveredTableCell, Table, TableCell, TableRow
    from odf.text import P

    book, table = OpenDocumentSpreadsheet(), Table(name="data")
    for times, *cells in rows:
        table.addElement(row := TableRow(numberrowsrepeated=times))
        for cell in cells:
            if cell is None:
                row.addElement(CoveredTableCell())
            elif isinstance(cell, tuple):
                row.addElement(text := TableCell(valuetype="string", numberrowsspanned=cell[1]))
                text.addElement(P(text=cell[0]))
            else:
                row.addElement(TableCell(valuetype="float", value=cell))
    book.spreadsheet.addElement(table)
    return written(book.write)


def merged_ods():
    labels = [("North", 6), *[None] * 5, ("South", 6), *[None] * 5]
    return ods([(2,), (1, ("region", 1), ("food", 1)), *zip([1] * 12, labels, FOOD, strict=True)])


@pytest.mark.parametrize("make", [(CASES / "merged.xlsx").read_bytes, merged_xls, merged_ods])
def test_a_merged_label_belongs_to_each_of_its_rows(make):
    found = read(make(), Reading(column="food", strata="region"))
    groups = {name: found.values[rows].tolist() for name, rows in found.strata.rows().items()}
    assert groups == {"North": FOOD[:6], "South": FOOD[6:]}


def test_time_stamps_that_differ_do_not_matter():
    assert read((CASES / "zip-times.xlsx").read_bytes(), Reading()).values.tolist() == FOOD


def test_a_far_date_or_a_vast_sheet_elsewhere_blocks_nothing():
    book = openpyxl.Workbook()
    for row in [["food", "day"], *([value, 1e15] for value in FOOD)]:
        book.active.append(row)
    book.active["B3"].number_format = "yyyy-mm-dd"
    book.active["B4"], book.active["B4"].number_format = 99999999, "yyyy-mm-dd"
    book.active["B5"].number_format = "[h]:mm:ss"
    other = book.create_sheet("other")
    other["A1"] = other["XFD1000000"] = 1
    assert read(written(book.save), Reading(column="food", sheet=1)).values.tolist() == FOOD


def test_a_shared_text_is_refused_only_where_it_is_chosen():
    data = workbook(data=[["v", "s"], *([row, "long"] for row in range(2000))])
    main = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        is_shared = "xl/sharedStrings.xml" in archive.namelist()
    if not is_shared:
        stream = io.BytesIO(edited(data, (b'"inlineStr"><is><t>long</t></is>', b'"s"><v>0</v>')))
        with zipfile.ZipFile(stream, "a") as archive:
            texts = b'<sst xmlns="%b"><si><t>long</t></si></sst>' % main
            archive.writestr("xl/sharedStrings.xml", texts)
        data = stream.getvalue()
    data = edited(data, (b">long<", b">" + b"a" * 500_000 + b"<"))
    assert read(data, Reading(column="v"), max_bytes=10**7).values.size == 2000
    assert preview(data, Reading(), max_bytes=10**7).rows == 2000
    with pytest.raises(TableError, match="larger than the limit"):
        read(data, Reading(column="v", strata="s"), max_bytes=10**7)


def test_repeated_rows_are_measured_before_they_are_unpacked(monkeypatch):
    monkeypatch.setattr("unlinked.tables.workbooks.run_native", None)
    with pytest.raises(TableError, match="larger than the limit"):
        read(ods([(1_000_000, 1, ("a" * 30_000, 1))]), Reading())
