"""Shared variables come alike from every form of file, and the right ones are proposed."""

import pandas as pd
import pytest

from tests.unlinked.tables.saving import written
from unlinked.data.shared import meet_shared
from unlinked.tables import Reading, TableError, preview, propose_shared, read

FRAME = pd.DataFrame(
    {
        "pay": [10.5, None, 30.5, 45.5],
        "home_region": ["Süd", "West", None, "Nord"],
        "age": [20.5, 30, 40, None],
        "zip": ["01", "02", "10", "01"],
    }
)
FORMS = {
    "csv": lambda: FRAME.to_csv(index=False).encode(),
    "german": lambda: FRAME.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "json": lambda: FRAME.to_json().encode(),
    "xlsx": lambda: written(lambda file: FRAME.to_excel(file, index=False)),
    "stata": lambda: written(lambda file: FRAME.to_stata(file, write_index=False, version=118)),
}


def shared(data, *names, **options):
    return read(data, Reading(column=1, shared=list(names), **options)).shared


def listed(found):
    return {name: [c.labels[code] for code in c.codes] for name, c in found.columns.items()}


@pytest.mark.parametrize("form", FORMS)
def test_a_gap_is_a_label_and_a_dropped_row_goes_from_all(form):
    assert listed(shared(FORMS[form](), "Home Region", 3, "zip")) == {
        "home_region": ["Süd", None, "Nord"],
        "age": [20.5, 40, None],
        "zip": ["01", "10", "01"],
    }


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.1", "1.10", "2"], {}, ["1.1", "1.10", "2"]),
        (["1,5", "65+", "2"], {}, ["1,5", "65+", "2"]),
        (["47.11", "47.2", "2"], {"decimal": ","}, ["47.11", "47.2", "2"]),
        (["1.200", "-9", "950"], {"decimal": ",", "missing": [-9]}, [1200, None, 950]),
    ],
)
def test_a_column_is_numbers_only_if_nothing_is_lost(cells, options, expected):
    data = "v;c\n" + "".join(f"7;{cell}\n" for cell in cells)
    assert listed(shared(data.encode(), "c", **options)) == {"c": expected}


@pytest.mark.parametrize("other", [b"v,c\n1,2\n5,1\n", b"v,c\n1,2\n5,1\n9,2A\n"])
def test_codes_with_leading_zeros_meet_the_other_side(other):
    (met,) = meet_shared(shared(b"v,c\n1,01\n5,02\n", "c"), shared(other, "c"))
    assert met.x.tolist() == met.y[1::-1].tolist()


@pytest.mark.parametrize(
    ("names", "words"),
    [(["v"], "column of values"), (["w"], "column of weights"), ([3, "c"], "twice"), ([3], "thou")],
)
def test_a_wrong_or_ambiguous_column_is_refused(names, words):
    with pytest.raises(TableError, match=words):
        shared(b"v;w;c\n1;1;1.200\n5;1;950\n", *names, weights="w")


def test_identifiers_constants_and_chosen_columns_are_not_proposed():
    rows = range(40)
    x = pd.DataFrame(
        {
            "SEQN": [i // 2 for i in rows],
            "household_id": [i // 2 for i in rows],
            "token": [f"t{i}" for i in rows],
            "wage": [i + 0.5 for i in rows],
            "age": [20 + i for i in rows],
            "region_id": [i % 3 for i in rows],
            "year": 2020,
            "wt": [1 + i % 2 for i in rows],
        }
    )
    y = x.rename(columns={"region_id": "Region ID"})
    seen = [preview(frame.to_csv().encode(), Reading()) for frame in (x, y)]
    found = [(a.name, b.name, a.distinct) for a, b in propose_shared(*seen, taken=["WT"])]
    assert found == [("age", "age", 40), ("region_id", "Region ID", 3)]
