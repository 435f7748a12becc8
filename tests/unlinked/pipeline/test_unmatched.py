"""Labels of a shared variable that cannot meet are named."""

import numpy as np
import pytest

from unlinked.pipeline.labels import meet_labels
from unlinked.spec import Spec

REGIONS = ["North East", "South", "West"] * 10
AGES = [20, 30, 40] * 10


def notes(in_x, in_y, **options):
    values = np.arange(30.0)
    spec = Spec(x=values, y=values, x_shared={"v": in_x}, y_shared={"v": in_y})
    found = meet_labels(spec, **options)[1]
    return [note.message for note in found if note.code == "labels_unmatched"]


@pytest.mark.parametrize(
    ("in_x", "in_y", "words"),
    [
        (REGIONS, [label.replace(" ", "_") for label in REGIONS], "'North_East' only in Y"),
        (AGES, ["20 e", *map(str, AGES[1:])], "Y has text in 1 of its records"),
    ],
)
def test_the_cause_is_named_but_not_in_a_study(in_x, in_y, words):
    [message] = notes(in_x, in_y)
    assert words in message
    assert not notes(in_x, in_y, in_study=True)


@pytest.mark.parametrize(
    ("in_x", "in_y"),
    [
        (REGIONS, [label.upper() for label in REGIONS]),
        (["Isles", *REGIONS[1:]], ["Abroad", *REGIONS[1:]]),
        (AGES, [f"0{age}" for age in AGES]),
    ],
)
def test_labels_that_meet_or_are_rare_are_left_in_peace(in_x, in_y):
    assert not notes(in_x, in_y)
