"""Linkers' files reach the fit as the right rows, and nothing else of them leaves the machine."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from service.cli import app
from service.http.files import FileReader
from tests.service.harness import WAIT, assert_problem
from unlinked.client import bodies
from unlinked.errors import SpecError

# The second record of X is dropped. Each value is its record's row in the file.
X = b"id,v\na,0\nb,\nc,2\nd,3\ne,4\n"
Y = b"id,v\ne,0\nd,1\nc,2\nb,3\na,4\n"
VALUES = {"x_column": "v", "y_column": "v"}
IDS = {"x_id_column": "id", "y_id_column": "id"}
FIRST = {"links_x_column": "1", "links_y_column": "2"}
FASTLINK = b'"inds.a","inds.b","posterior"\n1,2,0.9\n2,1,0.5\n4,3,0.8\n'
SPLINK = (
    b"match_probability,source_dataset_l,source_dataset_r,unique_id_l,unique_id_r,name_l\n"
    b"0.9,tax,survey,a,d,Ann\n0.8,survey,tax,c,d,Bo\n0.7,tax,survey,b,a,Cy\n0.6,tax,tax,a,c,Di\n"
)
SERIES = pd.Series([0.9, 0.8], pd.MultiIndex.from_tuples([(0, 1), (3, 2)]))


def load(links, x=X, y=Y, **options):
    return FileReader().job({"x": x, "y": y, "links": links}, VALUES | options)


def joined(spec):
    return list(zip(spec.x[spec.links.x], spec.y[spec.links.y], strict=True))


@pytest.mark.parametrize(
    ("links", "options", "kind"),
    [
        (SPLINK, IDS | {"links_x_source": "tax"}, "probability"),
        (FASTLINK, FIRST, "probability"),
        (SERIES.to_csv().encode(), FIRST, "probability"),
        (SERIES.rename_axis(["a", "b"]).to_csv().encode(), FIRST, "probability"),
        (b"tax,survey,0\na,d,0.9\nd,c,0.8\n", IDS | FIRST, "probability"),
        (SERIES.to_json().encode(), FIRST, "probability"),
        (SERIES.to_json(orient="split").encode(), FIRST, "probability"),
        (
            b'{"similarity_scores":[[[0,0],[1,1],0.9],[[1,2],[0,3],0.8]]}',
            {"links_x_source": 0},
            "score",
        ),
        (b'{"groups":[[[1,0],[0,1]],[[0,4]],[[0,2],[1,3]]]}', {"links_x_source": 1}, None),
        (
            b"p,q,s\n A,D,0.9\nd,c,0.8\n",
            IDS | {"links_x_column": "p", "links_y_column": "q", "links_score_column": "s"},
            "score",
        ),
    ],
)
def test_each_layout_gives_the_same_records(links, options, kind):
    spec = load(links, **options).spec
    assert joined(spec) == [(0, 1), (3, 2)]
    scores = {k: v.tolist() for k, v in spec.links.columns.items() if k not in "xy"}
    assert scores == ({kind: [0.9, 0.8]} if kind else {})


def test_dropped_rows_shift_no_link():
    x = X.replace(b"b,", b",")
    by_file = load(b"x,y\n0,1\n1,0\n3,2\n", x)
    by_spec = FileReader().job(
        {"x": x, "y": Y}, VALUES | {"links": {"x": [0, 1, 3], "y": [1, 0, 2]}}
    )
    for loaded in (by_file, by_spec):
        assert joined(loaded.spec) == [(0, 1), (3, 2)]
        assert "links_dropped" in [warning.code for warning in loaded.warnings]


def test_ids_that_tell_the_side_are_not_asked_about():
    y = b"id,v\np,0\nq,1\nr,2\n"
    stacked = b"match_probability,unique_id_l,unique_id_r\n0.9,a,q\n0.8,r,d\n"
    for links in (stacked, b",,0\nq,a,0.9\nr,d,0.8\n"):
        assert joined(load(links, y=y, **IDS).spec) == [(0, 1), (3, 2)]


def test_long_ids_keep_their_digits():
    ids = [2**60, 2**60 + 1, 2**60 + 2]
    sample = pd.DataFrame({"id": ids, "v": [0, 1, 2]})
    links = json.dumps({"x": ids[1:], "y": ids[:2]}).encode()
    array = io.BytesIO()
    np.save(array, sample.to_records(index=False))
    spec = load(links, array.getvalue(), sample.to_csv(index=False).encode(), **IDS).spec
    assert joined(spec) == [(1, 0), (2, 1)]
    with pytest.raises(SpecError, match="floating-point"):
        load(links, sample.astype(float).to_json().encode(), **IDS)


@pytest.mark.parametrize(
    ("links", "more", "pointer", "code", "words"),
    [
        (SPLINK, IDS, "/links_x_source", "which_side", "'survey' and 'tax'"),
        (FASTLINK, {}, "/links_x_column", "which_side", "1 (inds.a) or 2 (inds.b)"),
        (SERIES.to_csv().encode(), {}, "/links_x_column", "which_side", "column 1 or 2"),
        (b"x,y\n1,2\n3,4\n", {}, "/links_first_row", "which_first_row", "from 0 or from 1"),
        (b"inds.a,inds.b\n1,2\n", IDS, "/links_first_row", "which_first_row", "not ids"),
        (b"p,q\n1,2\n", {}, "/links_x_column", "which_columns", "`links_x_column`"),
        (b"x,y\na,b\nc,SECRET\n", IDS, "/links", "unknown_id", "Row 3: no record of Y"),
        (
            b"x,y\na,b\n",
            IDS | {"x": X + b"SECRET,5\nSECRET,6\n"},
            "/x_id_column",
            "repeated_id",
            "Row 8",
        ),
        (b"x,y\n0,1\n3,2\n", {"x": X.replace(b"b,", b"")}, "/links", "unreadable_file", "blank"),
    ],
)
def test_doubt_and_faults_are_named(links, more, pointer, code, words):
    with pytest.raises(SpecError) as caught:
        load(links, **more)
    (problem,) = caught.value.problems
    assert (problem.pointer, problem.code) == (pointer, code)
    assert words in problem.message
    assert "SECRET" not in problem.message


def test_a_form_is_asked_with_the_choices(api):
    files, spec = {"x": X, "y": Y, "links": SPLINK}, json.dumps(VALUES | IDS)
    reply = api.post("/v1/jobs", files=files, data={"spec": spec}, headers=WAIT)
    (error,) = assert_problem(reply, 422, "invalid-request")["errors"]
    assert error["names"]["choice"] == ["survey", "tax"]


def test_no_name_or_id_is_sent(proxy, service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, ids = np.random.default_rng(0), [f"SECRET{i}" for i in range(60)]
    x = rng.normal(size=60)
    pd.DataFrame({"id": ids, "x": x, "y": x + rng.normal(0, 0.3, 60)}).to_csv("both.csv")
    pd.DataFrame({"x": ids, "y": ids, "probability": 0.9, "name": "SECRET"}).to_csv("links.csv")
    command = "fit both.csv both.csv --x-column x --y-column y --links links.csv --json "
    command += "--x-id-column id --y-id-column id"
    url = f" --url http://127.0.0.1:{proxy.server_port}"

    def knots(line):
        done = CliRunner().invoke(app, line, env={"UNLINKED_API_KEY": service.key})
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout)["knots"]

    as_json = knots(command + url)
    monkeypatch.setattr(bodies, "LARGE", 0)
    assert knots(command) == as_json == knots(command + url)
    sent = [body for body in proxy.bodies if body]
    assert [(b"links" in body, b"SECRET" in body) for body in sent] == [(True, False)] * 2


@pytest.mark.parametrize(
    ("name", "side", "right"),
    [
        ("splink_predict.csv", {"links_x_source": "zz_first"}, 3872),
        ("fastlink_matches.csv", FIRST, 4470),
        ("recordlinkage_prob.csv", FIRST, 4020),
        ("anonlink_scores.json", {"links_x_source": 0}, 3726),
        ("anonlink_groups.json", {"links_x_source": 0}, 3661),
    ],
)
def test_real_linkers_files(reference_dir, name, side, right):
    folder = reference_dir / "linkers"
    rows = "\n".join(["v", *map(str, range(5000))]).encode()
    spec = load((folder / name).read_bytes(), rows, rows, **side).spec
    truth = set(map(tuple, pd.read_csv(folder / "truth.csv").to_numpy()))
    assert len(truth.intersection(joined(spec))) == right
