"""From the file to the counts, one row of a private summary moves one record and no other."""

import io
import json
import random
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.unlinked.tables.saving import workbook, written
from unlinked import SpecError, tables
from unlinked.data.meanings import named
from unlinked.data.shared import Shared, as_coded
from unlinked.privacy import summarise
from unlinked.privacy.mechanism import UNITS, Budget
from unlinked.privacy.reading import read_for_summary
from unlinked.study import Contribution, Plan
from unlinked.tables import Reading, TableError

# A file's cells are of one style, and the row that differs may be of any.
VALUES = [
    *(["45,210", "1,200"], ["45.210", "1.200"], ["12,5", "3,25"], ["12.5", "3.25"], ["19", "950"]),
    *(["20-", "25"], ["20-", "31"], ["1.234,5"], ["1,234.5"], ["$12", "(3)"], ["5%"], [3, 4.5]),
    *(["<5", "9+", "7 [p]"], ["NA", "", ":", "8"], ["2019"], [9999.990234375, 0.5], [0.1], ["pay"]),
]
GROUPS = [
    *(["EU", "US", "NA"], ["eu ", "EU"], ["None", "1"], ["1.10", "1"], ["1.1"], ["007", "7.0"]),
    *([1, 7], ["", "n/a", "US"], ["Total"], ["group"]),
]
NOTES = ["", "a", "NA", "1,5", "2.5", "é", "a;b", "Source: us", "a\nb"]
RAW = [
    b'1,EU,"open',
    b'2,US,shut"',
    b"3;EU;x",
    b"4\tUS\tx",
    b"5,EU,\xe9",
    b"Notes",
    b"",
    b"1,2,3,4",
]


def as_text(rows, delimiter=",", top=("pay", "group", "note")):
    def line(row):
        cells = (f'"{c}"' if delimiter in c or "\n" in c else c for c in map(str, row))
        return delimiter.join(cells).encode()

    return b"\n".join(row if type(row) is bytes else line(row) for row in [top, *rows] if row)


def as_json(rows):
    return json.dumps(
        [dict(zip(("pay", "group", "note"), row, strict=True)) for row in rows]
    ).encode()


FORMS = {
    "commas": (as_text, {}),
    "semicolons": (lambda rows: as_text(rows, ";"), {}),
    "bare": (lambda rows: as_text(rows, top=()), {"header": False, "delimiter": ","}),
    "json": (as_json, {}),
}


def records(data, reading, read=read_for_summary):
    """Count each record as the mechanism would get it, or give None for a refusal."""
    try:
        columns = read(data, reading)
    except TableError:
        return None
    labels, codes = next(iter(columns.shared.columns.values()))
    return Counter(zip(columns.values.tolist(), (labels[code] for code in codes), strict=True))


def neighbours(seed, form):
    """Yield a file, and files with a row added or changed. Read backwards, one is removed."""
    rng, (save, options) = random.Random(seed), FORMS[form]
    values, groups = VALUES[seed % len(VALUES)], rng.choice(GROUPS)
    rows = [[rng.choice(values), rng.choice(groups), rng.choice(NOTES[:3])] for _ in range(12)]
    columns = (
        {"column": 1, "shared": [2]} if form == "bare" else {"column": "pay", "shared": ["group"]}
    )
    decimal = rng.choice([None, None, ".", ","])
    reading = Reading(**columns, **options, decimal=decimal, missing=rng.choice([[], [9999.99]]))
    for _ in range(6):
        odd = [rng.choice(rng.choice(VALUES)), rng.choice(rng.choice(GROUPS)), rng.choice(NOTES)]
        if form != "json" and rng.random() < 0.2:
            odd = rng.choice(RAW)
        at, changed = rng.choice([0, 5, 11, 12]), rng.random() < 0.5
        yield save(rows), save([*rows[:at], odd, *rows[at + changed :]]), reading, changed


def moves(form, read):
    """Yield, for each pair of files that are both read, whether other records moved too."""
    for seed in range(2 * len(VALUES)):
        first = None
        for old, new, reading, changed in neighbours(seed, form):
            if (first := first or records(old, reading, read)) is None:
                break
            if (second := records(new, reading, read)) is not None:
                yield (first - second).total() > changed or (second - first).total() > 1


@pytest.mark.parametrize("form", FORMS)
def test_files_that_differ_in_a_row_are_refused_or_differ_in_that_record(form):
    moved = list(moves(form, read_for_summary))
    assert len(moved) > 30
    assert not any(moved)


def test_the_usual_reader_would_fail_that():
    assert any(moves("commas", tables.read))


def read(cells, **options):
    data = as_text([[cell, "EU", ""] for cell in cells])
    return read_for_summary(data, Reading(column="pay", **options)).values.tolist()


def test_one_decimal_comma_does_not_turn_thousands_into_decimals():
    for cells in (["45,210"] * 3000, ["45,210"] * 3000 + ["12,5"]):
        with pytest.raises(TableError, match="`decimal`"):
            read(cells)
        assert read(cells, decimal=",")[:3000] == [45.21] * 3000
    assert read(["45,210"] * 3000, decimal=".") == [45210] * 3000
    with pytest.raises(TableError, match="Row 3002"):
        read(cells, decimal=".")


def test_one_low_value_does_not_turn_bottom_codes_negative():
    for rest in ([25, 30], [25, 30, 19]):
        with pytest.raises(TableError, match=r"Row 2.*<20"):
            read(["20-"] * 50 + rest)
        assert read(["<20"] * 50 + rest) == [20] * 50 + rest


def merged():
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=[["pay", "group"], [1, "EU"], [2]])))
    book["a"].merge_cells("B2:B3")
    return written(book.save)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (b"pay,b\n1,\xe9\n2,a", {"column": 1}, "`encoding`"),
        (b"1\n2\n3", {}, "`header`"),
        (b"1,2\n3,4", {"header": False}, "`delimiter`"),
        (b"a,b;c\n1,2;3", {"column": 1}, "`delimiter`"),
        (b"A title\npay,b\n1,2", {"column": "pay"}, "title"),
        (b"A title,\npay,b\n1,2", {"column": "pay"}, "delete any title above"),
        (b"pay,b\n1,a\n2,b", {}, "`column`"),
        (b'pay,b\n1,"a\n2,b\n3,c"\n4,d', {"column": 1}, "Row 2 has a quotation mark"),
        (b'[{"Pay": 1}, {"Pay": 2}]', {"column": "pay"}, "exact name"),
        (b'{"pay": {"0": 1, "1": 2}}', {}, "array"),
        (workbook(a=[["pay"], [1], [2]], b=[["pay"], [3]]), {}, "`sheet`"),
        (merged(), {"column": "pay", "shared": ["group"]}, "merged"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_where_a_guess_is_needed_the_way_on_is_named(data, options, words):
    with pytest.raises(TableError, match=words):
        read_for_summary(data, Reading(**options))


def test_each_form_gives_the_same_records():
    frame = pd.DataFrame({"pay": [1.5, None, 9999.99, 1200], "group": ["NA", "EU", "US", "7"]})
    narrow = frame.astype({"pay": "float32"})
    for data in [
        frame.to_csv(index=False).encode("utf-16"),
        frame.to_json(orient="records").encode(),
        workbook(a=[list(frame), *frame.to_numpy().tolist()]),
        written(lambda file: narrow.to_stata(file, write_index=False)),
    ]:
        reading = Reading(column="pay", shared=["group"], missing=[9999.99])
        assert records(data, reading) == {(1.5, "NA"): 1, (1200, 7): 1}


@pytest.fixture
def cells(monkeypatch):
    """Give the exact number of records in each cell of a provider's summary."""
    monkeypatch.setattr(
        Budget, "answer", lambda budget, units: (units / UNITS, budget._left.pop(0)[1] / UNITS)
    )

    def count(column, listed):
        terms = {"bounds": [0, 1], "epsilon": 1}
        plan = Plan.parse({"privacy": {"y": terms}, "shared": ["g"], "labels": {"g": listed}})
        sample = {"values": np.zeros(column.codes.size), "shared": Shared({"g": column})}
        table = Contribution.parse(sample).summarised("y", plan).tables[0]
        return np.add(table.low, table.high).round().tolist()

    return count


def test_the_public_list_says_whether_a_word_is_a_gap(cells):
    column = as_coded(["NA", "NA", "None", "eu"])
    assert cells(column, ["EU", "NA"]) == [1, 2, 1]
    assert cells(column, ["EU", "US"]) == [1, 0, 3]
    with pytest.raises(SpecError, match="Record 4"):
        cells(column, ["NA", "US"])


def test_one_code_does_not_decide_between_codes_and_value_labels(cells):
    meanings = {"1": "2", "2": "1", "8": "4"}
    less, more = (named(as_coded([1] * 5 + rest), meanings) for rest in ([], [4]))
    assert cells(less, [1, 2, 4]) == [0, 5, 0, 0]
    assert cells(more, [1, 2, 4]) == [0, 5, 1, 0]


def test_the_warning_of_the_bounds_needs_most_of_the_counts():
    summary = summarise(np.linspace(0, 1, 1000), bounds=(0, 1), epsilon=10)
    assert not summary.model_copy(update={"below": 400, "above": 400}).outside
    assert summary.model_copy(update={"below": 600, "above": 600}).outside
    assert not summary.model_copy(update={"below": 600, "above": 600, "scale": 300}).outside
