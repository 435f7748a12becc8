"""Clusters, the pairs' weights and the links' relation reach the spec by every road."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from service.cli import app
from service.http.files import FileReader
from unlinked import SpecError, tables
from unlinked.client import Client, InvalidRequestError, bodies
from unlinked.data.ids import IdLinks, Ids
from unlinked.spec import Spec
from unlinked.study import _by_row

RNG = np.random.default_rng(0)
# As floats, these labels would all be the same.
X = pd.DataFrame({"v": RNG.integers(0, 99, 60) / 4, "psu": 10**17 + RNG.permutation(60) // 2})
Y = pd.DataFrame({"v": RNG.integers(0, 99, 60) / 4, "psu": RNG.choice(list("dbaéC"), 60)})
PAIRS = pd.DataFrame({"x": X.v[:20], "y": Y.v[:20], "weights": np.arange(1.0, 21)})
LINKS = pd.DataFrame({"x": range(60), "y": np.arange(60) // 2})
FIELDS = {"x": X.v, "y": Y.v, "x_clusters": X.psu, "y_clusters": Y.psu, "pairs": PAIRS}
FIELDS["links"] = {**LINKS, "relation": "many_x"}
FILES = {"x": X, "y": Y, "pairs": PAIRS, "links": LINKS}
FILES = {name: frame.to_csv(index=False).encode() for name, frame in FILES.items()}
COLUMNS = {"x_column": "v", "y_column": "v", "x_clusters_column": "psu", "y_clusters_column": "psu"}
OPTIONS = COLUMNS | {f"pairs_{name}_column": name for name in PAIRS} | {"links_first_row": 0}


def assert_whole(spec):
    for clusters, labels in ((spec.x_clusters, X.psu), (spec.y_clusters, Y.psu)):
        assert clusters.codes.tolist() == pd.factorize(labels, sort=True)[0].tolist()
    assert spec.pairs.weights.tolist() == PAIRS.weights.tolist()
    assert spec.links.relation == "many_x"


@pytest.mark.parametrize("more", [{"links_relation": "many_x"}, {"links": {"relation": "many_x"}}])
def test_files_give_all_three(more):
    assert_whole(FileReader().job(FILES, OPTIONS | more).spec)


def test_links_in_the_spec_keep_their_relation_beside_files():
    files = {"x": FILES["x"], "y": FILES["y"]}
    links = LINKS.to_dict("list") | {"relation": "many_x"}
    assert FileReader().job(files, COLUMNS | {"links": links}).spec.links.relation == "many_x"
    with pytest.raises(SpecError, match="no file of links"):
        FileReader().job(files, COLUMNS | {"links_relation": "many_x"})


def test_json_and_arrays_give_the_service_the_same_spec(idle, monkeypatch):
    assert_whole(Spec.parse_json(bodies.encode(Spec.parse(FIELDS))[0]))
    # The service accepts a key again only for the same spec.
    with Client(str(idle.base_url)) as client:
        first = client.jobs.submit(**FIELDS, idempotency_key="k")
        monkeypatch.setattr(bodies, "LARGE", 100)
        assert bodies.encode(Spec.parse(FIELDS))[1].startswith("multipart/")
        assert client.jobs.submit(**FIELDS, idempotency_key="k").id == first.id
        with pytest.raises(InvalidRequestError, match="idempotency key"):
            client.jobs.submit(**FIELDS | {"links": LINKS}, idempotency_key="k")


def test_the_flags_give_all_three(proxy, tmp_path):
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    flags = OPTIONS | {"links_relation": "many_x", "url": f"http://127.0.0.1:{proxy.server_port}"}
    flags |= {name: tmp_path / name for name in ("pairs", "links")}
    words = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    CliRunner().invoke(app, ["fit", str(tmp_path / "x"), str(tmp_path / "y"), *words])
    assert_whole(Spec.parse_json(proxy.bodies[0]))


def test_a_study_takes_clusters_and_a_relation(study, proxy, tmp_path):
    def run(role, command, name, *more, **how):
        (tmp_path / name).write_bytes(FILES[name])
        more += ("--token-file", tmp_path / f"{role}.token")
        url = f"http://127.0.0.1:{proxy.server_port}"
        return study(command, opened, tmp_path / name, *more, UNLINKED_URL=url, **how)

    opened = study("create", "--title", "T", "--linker", "--token-dir", tmp_path).strip()
    link = ("linker", "link", "links", "--links-relation")
    assert "--links-relation: " in run(*link, "many", fails=True)
    assert "one link for each record" in run(*link, "many_x", fails=True)
    run(*link, "one_to_one")
    links, ids = IdLinks.parse_json(proxy.bodies[-1]), Ids.of(range(60))
    assert _by_row(links, ids, ids, np.arange(60), np.arange(60))[0].relation == "one_to_one"
    opened = study("create", "--title", "T", "--noise", "none", "--token-dir", tmp_path / "2")
    opened = opened.strip()
    run("2/x", "upload", "x", "--column", "v", "--clusters-column", "psu")
    assert json.loads(proxy.bodies[-1])["clusters"] == (X.psu - 10**17).tolist()


def test_a_summary_refuses_clusters(tmp_path):
    done = CliRunner().invoke(app, ["summarise", "x.csv", "--clusters-column", "psu"])
    assert (done.exit_code, "no place for clusters" in done.stderr) == (1, True)


def read(cells, **more):
    text = "v,psu\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    return tables.read(text.encode(), tables.Reading(column="v", clusters="psu", **more))


def test_a_row_without_a_cluster_is_dropped_and_clusters_may_be_strata_or_shared():
    columns = read(["9" * 22, "", "9" * 21 + "8", "NA", "-9"], missing=[-9], strata="psu")
    assert (columns.values.tolist(), columns.clusters.codes.tolist()) == ([0, 2], [1, 0])
    assert columns.warnings[0].code == "missing_values"
    assert read("aba", shared=["psu"]).clusters.codes.tolist() == [0, 1, 0]
    assert read(range(5000)).clusters.codes.tolist() == list(range(5000))


def test_labels_that_have_lost_digits_are_refused():
    with pytest.raises(tables.TableError, match="digits"):
        read(["7", "1.23457E+17"])
    stored = io.BytesIO()
    np.save(stored, X.to_numpy(float))
    with pytest.raises(tables.TableError, match="too long"):
        tables.read(stored.getvalue(), tables.Reading(column=1, clusters=2))
    with pytest.raises(SpecError, match="too long"):
        Spec.parse(FIELDS | {"x_clusters": X.psu.astype(float)})
