"""When None and NA are labels, and when they are gaps."""

import io
import json

import pandas as pd
import polars as pl
import pytest

from unlinked.tables import Reading, read

LABELS = ["NA", "None", "Other", None]
COLUMNS = {"s": LABELS, "v": [1, 2, 3, 4]}


def strata(data, **options):
    found = read(data, Reading(column="v", strata="s", **options))
    labels = [found.strata.names[code] for code in found.strata.codes]
    return labels, [each.message for each in found.warnings if each.code == "label_assumed"]


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda: json.dumps(COLUMNS).encode(),
        lambda: saved(pl.DataFrame(COLUMNS).write_parquet),
        lambda: saved(pd.DataFrame(COLUMNS).to_stata),
    ],
    ids=["json", "parquet", "stata"],
)
def test_they_are_labels_where_the_format_has_nulls(save):
    assert strata(save()) == (LABELS[:3], [])
    assert strata(save(), missing=["na"]) == (LABELS[1:3], [])
    labels, codes = read(save(), Reading(column="v", shared=["s"])).shared.columns["s"]
    assert [labels[code] for code in codes] == LABELS


@pytest.mark.parametrize(
    ("rows", "labels", "said"),
    [
        ("north,1 NA,2 south,3", ["north", "south"], "read as a missing value"),
        ("EU,1 NA,2 AS,3", ["EU", "NA", "AS"], "read as a label"),
        ("CA,1 NA,2 NY,3 NY,NA", ["CA", "NY"], None),
        ('"Kenya",1 "NA",2 NA,3 "Mali",4', ["Kenya", "NA", "Mali"], "read as a label"),
        ("1,1 None,2 NA,3 2,4", [1, 2], None),
        ("Some,1 none,2 null,3", ["Some", "none"], "read as a label"),
    ],
)
def test_in_text_the_rest_of_the_file_decides(rows, labels, said):
    found, messages = strata("\n".join(["s,v", *rows.split()]).encode())
    assert found == labels
    assert [said in message for message in messages] == [True] * bool(said)
