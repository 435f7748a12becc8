"""A study with a linker, by the command and the client."""

import json

import numpy as np
import pytest

from unlinked import SpecError
from unlinked.client import AccessError

SIZE = 600


def test_four_parties_by_command_and_only_ids_and_scores_leave_the_linker(study, proxy, tmp_path):
    def run(role, command, *arguments, **more):
        token = ["--token-file", tmp_path / f"{role}.token"]
        return study(command, study_id, *arguments, *token, UNLINKED_URL=url, **more)

    def table(name, *lines):
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    url, rng = f"http://127.0.0.1:{proxy.server_port}", np.random.default_rng(2)
    x = rng.normal(size=SIZE)
    y = 3 * x + rng.normal(size=SIZE)
    # The reader drops the first row, which must not shift the ids.
    tax = table("x.csv", "id,pay", "gap,", *(f"t{at},{x[at]}" for at in range(SIZE)))
    survey = table("y.csv", "id,pay", *(f"s{at},{y[at]}" for at in rng.permutation(SIZE)))
    rows = (f"Lovelace,s{at},t{at},0.9" for at in range(SIZE))
    links = table("links.csv", "surname,survey,tax,probability", *rows)
    columns = ["--links-x-column", "tax", "--links-y-column", "survey"]

    study_id = study("create", "--title", "T", "--linker", "--token-dir", tmp_path).strip()
    assert "--links-x-column" in run("linker", "link", links, fails=True)
    assert "linker's" in run("x", "link", links, *columns, fails=True)
    assert "--id-column" in run("x", "upload", tax, "--column", "pay", fails=True)
    assert f"{SIZE} candidates" in run("linker", "link", links, *columns)
    assert json.loads(proxy.bodies[-1]) == {
        "x": [f"t{at}" for at in range(SIZE)],
        "y": [f"s{at}" for at in range(SIZE)],
        "probability": [0.9] * SIZE,
    }
    assert "links are withdrawn" in run("linker", "withdraw")
    assert "links have not come" in run("linker", "show")
    for role, file in (("x", tax), ("y", survey)):
        run(role, "upload", file, "--column", "pay", "--id-column", "id")
    # The reply to the upload that starts the fit is lost, and its retry gets the receipt.
    proxy.faults["PUT"] = [lambda _: None]
    assert json.loads(run("linker", "link", links, *columns, "--json"))["count"] == SIZE
    fit = json.loads(run("analyst", "result", "--json"))
    assert fit["slope"]["estimate"] == pytest.approx(np.polyfit(x, y, 1)[0], rel=0.15)
    assert "links_unmatched" not in [warning["code"] for warning in fit["warnings"]]
    assert b"Lovelace" not in b"".join(proxy.bodies)


def test_a_linkers_row_numbers_count_as_the_providers_do(study, proxy, tmp_path):
    file = tmp_path / "links.csv"
    file.write_text("inds.a|inds.b|posterior\n1|2|0.9\n4|3|0.8\n")
    study_id = study("create", "--title", "T", "--linker", "--token-dir", tmp_path).strip()
    link = ["link", study_id, file, "--token-file", tmp_path / "linker.token"]
    link += ["--url", f"http://127.0.0.1:{proxy.server_port}", "--links-delimiter", "|"]
    assert "--links-x-column" in study(*link, fails=True)
    link += ["--links-x-column", "inds.b", "--links-y-column", "inds.a"]
    assert "--links-first-row" in study(*link, fails=True)
    study(*link, "--links-first-row", "0")
    assert json.loads(proxy.bodies[-1]) == {"x": [1, 2], "y": [0, 3], "probability": [0.9, 0.8]}


def test_the_client_sends_no_ids_unasked_and_keeps_no_linker_waiting(proxy):
    client, values = proxy.client, np.arange(80.0)
    plain = client.create_study("T", {"noise": {"family": "none"}})
    with pytest.raises(SpecError, match="no linker"):
        client.study(plain.id, plain.tokens.x).upload(values, ids=range(80))
    assert "PUT" not in [method for method, _ in proxy.seen]
    new = client.create_study("T", linker=True, share_result=True)
    with pytest.raises(AccessError):
        client.study(new.id, new.tokens.linker).result(timeout=5)
