"""The layouts that linkers write, and what happens to their ids and scores on the way."""

import numpy as np
import pytest

from unlinked import tables
from unlinked.data.links import Links
from unlinked.tables import LinkReading, Reading, TableError

TAX = {"x_source": "tax"}
FIRST = {"x": 1, "y": 2}


def links_in(text, **options):
    found = tables.read_links(text.replace(" ", "\n").encode(), LinkReading(**options))
    scores = None if found.score is None else found.score.tolist()
    return list(zip(found.x.tolist(), found.y.tolist(), strict=True)), scores


@pytest.mark.parametrize(
    ("text", "options", "scores"),
    [
        (",,0,1 5,7,1,1 3000,8,0,1", FIRST, [2, 1]),
        (",,name,born,sex 5,7,1,0.5,1 3000,8,0,,1", FIRST, [2.5, 1]),
        (",,0,1, 5,7,1,1, 3000,8,0,1,", FIRST, [2, 1]),
        ("a,b,0,1,2 5,7,1,1,0 3000,8,0,1,0", FIRST, [2, 1]),
        ("x,y 5,7 3e3,8", {}, None),
        ("x,y 5,7 3.0E+03,8", {}, None),
        ("db_l,pid_l,db_r,pid_r tax,5,hbs,7 hbs,8,tax,3000", TAX, None),
        ("cluster_id,source_dataset,unique_id a,hbs,7 b,tax,3000 a,tax,5 b,hbs,8", TAX, None),
        ("z_cluster,z_source,id 1,tax,5 1,hbs,7 2,tax,3000 2,hbs,8 3,tax,9 3,tax,4", TAX, None),
        ("cluster,db,who 1,tax,5 1,hbs,7 2,tax,3000 2,hbs,8", TAX | {"x": 3, "y": 3}, None),
    ],
)
def test_layouts_give_the_same_pairs(text, options, scores):
    pairs, found = links_in(text, **options)
    assert (sorted(pairs), found) == ([(5, 7), (3000, 8)], scores)


def test_the_ids_of_a_table_of_comparisons_are_its_first_columns():
    with pytest.raises(TableError, match="column 1 or 2"):
        links_in(",,0,1 5,7,1,1 6,8,0,1")


def test_a_code_with_letters_has_no_exponent():
    assert links_in("x,y 3e3,1 af1,2")[0] == [("3e3", 1), ("af1", 2)]


@pytest.mark.parametrize("word", ["inf", "Inf", "Infinity"])
def test_infinite_scores_keep_their_rank(word):
    _, scores = links_in(f"x,y,score 1,1,{word} 2,2,3.5 3,3,-{word} 4,4,-2.5")
    given = Links(x=range(4), y=range(4), score=[np.inf, 3.5, -np.inf, -2.5])
    assert np.argsort(scores).tolist() == given.score.argsort().tolist() == [2, 3, 1, 0]


@pytest.mark.parametrize("form", ["{!r}", "{:.0f}", "{:.1f}", "{:.5E}"])
def test_ids_that_went_through_a_float_are_refused(form):
    ids = [2**60 + at for at in range(300)]
    data = "\n".join(["id,v", *(f"{each},1" for each in ids)]).encode()
    sample = tables.read(data, Reading(id="id"))
    rows = (f"{form.format(float(each))},{each}" for each in ids)
    with pytest.raises(TableError, match="lost digits"):
        tables.read_links_between("\n".join(["x,y", *rows]).encode(), LinkReading(), sample, sample)
