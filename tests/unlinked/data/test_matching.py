"""Which labels are taken for the same stratum."""

import numpy as np
import pytest

from unlinked.data.labels import as_labels, label_key
from unlinked.data.matching import conform, meet


def spelled(labels):
    return [labels.names[code] for code in labels.codes]


def test_labels_share_a_key_only_within_a_group():
    groups = [
        [7, "7", "007", " 07\u00a0", "\uff17"],
        [-7, "-007"],
        [0, "000"],
        ["70"],
        ["7.0"],
        ["A07"],
        ["A7"],
        ["Straße", "STRASSE"],
        ["süd", "SU\u0308D"],
        ["sud"],
        ["north east"],
        ["northeast"],
    ]
    keys = [set(map(label_key, group)) for group in groups]
    assert all(len(each) == 1 for each in keys)
    assert len(set.union(*keys)) == len(groups)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (["north", "south"], ["NORTH", "east"], ["north", "east"]),
        (["a", "A"], ["A", "a"], ["A", "a"]),
        (["a", "A"], ["a", "a "], ["a", "A"]),
        (["a", "b"], ["a", "A"], ["a", "A"]),
        (["ab", "AB"], ["Ab", "c"], ["Ab", "c"]),
        (["ab", "c"], ["Ab", "AB"], ["Ab", "AB"]),
        (["01", "02"], [2, 1], ["02", "01"]),
        ([1, 2], [2, 3], [2, 3]),
        (["yes", "no", "?"], ["?", "FALSCH", "WAHR"], ["?", "no", "yes"]),
        (["F", "M"], ["0", "1"], ["0", "1"]),
        (["yes", "no"], ["1", "2"], ["1", "2"]),
        (["yes", "no"], ["0", "1", "2"], ["0", "1", "2"]),
        (["yes", "no"], ["true", "false", "T"], ["true", "false", "T"]),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_labels_meet_where_there_is_no_doubt_in_any_order(x, y, expected, step):
    met = meet(as_labels(x[::step]), None, as_labels(y[::step]), None)
    assert [spelled(side)[::step] for side in met[:2]] == [x, expected]


def test_a_record_of_weight_zero_has_no_say():
    x, y = as_labels(["north", "North", "NORTH"]), as_labels(["north"])
    assert spelled(meet(x, np.array([0.0, 1.0, 0.0]), y, None)[1]) == ["North"]


def test_labels_take_the_type_that_the_terms_give_them():
    assert spelled(conform(as_labels(["010", "2", "02"]), None, [10, 2])) == [10, 2, 2]
    assert spelled(conform(as_labels([True, False]), None, [0, 1])) == [1, 0]
