"""Every form of file gives the clean file's fit, and a damaged or huge one a plain error."""

import gzip

import numpy as np
import openpyxl
import polars as pl
import pytest

import unlinked
from tests.unlinked.tables.saving import (
    CLEAN,
    FRAME,
    NAMED,
    NAMES,
    ROWS,
    UNNAMED,
    workbook,
    written,
)
from unlinked.tables import Reading, TableError, preview, read

FORMS = NAMED | UNNAMED


def knots(x, y):
    return unlinked.fit(x, y, noise=unlinked.Laplace(sd=83)).to_dict()["knots"]


@pytest.fixture(scope="module")
def clean_knots():
    return knots(FRAME.income, FRAME.foodexp)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_fit(form, clean_knots):
    x, y = NAMES if form in NAMED else (1, 2)
    found = read(FORMS[form](), Reading(column=x, paired=y))
    assert np.column_stack([found.values, found.paired]).tolist() == ROWS
    assert knots(found.values, found.paired) == clean_knots
    assert {warning.code for warning in found.warnings} <= {"title_skipped", "encoding_assumed"}


@pytest.mark.parametrize("form", ["title", "notes", "cp1252", "aligned", "xlsx", "parquet"])
def test_a_preview_finds_the_header_unaided(form):
    seen = preview(FORMS[form](), Reading())
    assert [(c.name, c.position, c.numeric) for c in seen.columns] == [
        ("income", 1, True),
        ("foodexp", 2, True),
    ]
    assert seen.rows == len(ROWS)


@pytest.mark.parametrize("form", ["gzip", "xlsx", "ods", "xls", "parquet", "npy", "spss", "stata"])
def test_a_file_cut_short_is_refused(form):
    data = FORMS[form]()
    with pytest.raises(TableError):
        read(data[: len(data) // 2], Reading(column=1))


def test_damage_to_parquet_raises_nothing_else():
    rng, data, refused = np.random.default_rng(0), FORMS["parquet"](), 0
    for _ in range(100):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[rng.integers(4, len(data), 4)] = rng.integers(0, 256, 4)
        try:
            read(damaged.tobytes(), Reading(column=1))
        except TableError:
            refused += 1
    assert refused


def far_corners():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    return written(book.save)


@pytest.mark.parametrize(
    "save",
    [
        lambda: gzip.compress(b"1\n" * 10**6),
        lambda: gzip.compress(b"1\n" * 10**4) * 100,
        lambda: workbook(data=[["a" * 30_000 + str(i)] for i in range(10)]),
        lambda: written(pl.DataFrame({"x": np.zeros(10**6)}).write_parquet),
        lambda: written(pl.DataFrame({"x": ["a" * 10**6]}).write_parquet),
        far_corners,
    ],
)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(save):
    data = save()
    assert len(data) < 100_000
    with pytest.raises(TableError) as caught:
        read(data, Reading(), max_bytes=100_000)
    assert caught.value.too_large


@pytest.mark.parametrize("form", ["tsv", "xlsx", "parquet", "npy", "json records"])
def test_the_limit_on_rows_is_exact(form):
    data = FORMS[form]()
    assert read(data, Reading(column=1), max_rows=len(ROWS)).values.size == len(ROWS)
    with pytest.raises(TableError) as caught:
        read(data, Reading(column=1), max_rows=len(ROWS) - 1)
    assert caught.value.too_large


def test_of_several_sheets_one_must_be_chosen():
    data = workbook(old=[[1], [2]], New=[["x"], [3], [4]])
    with pytest.raises(TableError, match="'old', 'New'") as caught:
        read(data, Reading())
    assert caught.value.option == "sheet"
    assert read(data, Reading(sheet=" new")).values.tolist() == [3, 4]
    seen = preview(data, Reading())
    assert (seen.sheets, seen.sheet) == (["old", "New"], "old")


def test_a_workbook_numbers_its_rows_as_its_user_sees_them():
    with pytest.raises(TableError, match=r"Row 6, column 2 \(x\)"):
        read(workbook(data=[[], [], [None, "x"], *([None, v] for v in (1, 2, True, 4))]), Reading())


def test_pickled_objects_are_not_loaded():
    with pytest.raises(TableError, match="objects"):
        read(written(lambda to: np.save(to, np.array([1, None]))), Reading())


def test_an_option_that_does_not_apply_is_refused():
    with pytest.raises(TableError) as caught:
        read(CLEAN, Reading(column=1, sheet=1))
    assert "--x-sheet" in caught.value.explain("--x-{}".format)


def test_an_empty_column_in_a_workbook_is_passed_over():
    data = workbook(data=[["note", "x"], *([None, v] for v in (1, 2, 4))])
    assert read(data, Reading()).values.tolist() == [1, 2, 4]
