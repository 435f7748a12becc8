"""A reference, a correlation and instruments reach the fit by every way in."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import unlinked
from service.cli import app
from service.http.files import FileReader
from service.storage.packing import pack, unpack
from tests.service.harness import WAIT, assert_problem, running_api
from unlinked.client import bodies
from unlinked.errors import SpecError
from unlinked.spec import Spec


def people(seed, n=120):
    rng = np.random.default_rng(seed)
    age, urban = rng.integers(2, 6, n), rng.integers(2, size=n)
    income = (10 + age + 2 * urban + rng.normal(size=n)).round(4)
    food = (income + rng.normal(size=n)).round(4)
    town = np.array(["no", "yes"])[urban]
    return pd.DataFrame({"food": food, "town": town, "income": income, "age": age})


X, Y = people(0).drop(columns="food"), people(1).drop(columns="income")
OLD = people(2, 60).drop(columns="age").assign(weights=[1, 3] * 30)
SHARED = ["age", "town"]
KNOWN = {"correlation": {"estimate": 0.7, "sd": 0.2}, "instruments": ["town"]}
BARE = {"x": X.income, "y": Y.food}
FIELDS = BARE | {"x_shared": X[SHARED], "y_shared": Y[SHARED], "reference": OLD} | KNOWN
COLUMNS = {"x_column": "income", "y_column": "food"}
OPTIONS = COLUMNS | {"shared_columns": SHARED, "reference_weights_column": "weights"} | KNOWN


def files(reference=OLD, y=Y):
    frames = {"x": X, "y": y, "reference": reference}
    return {name: frame.to_csv(index=False).encode() for name, frame in frames.items()}


@pytest.fixture(scope="module")
def expected():
    found = unlinked.fit(**FIELDS).to_dict()["evidence"]
    assert (found["reference"], "instruments" in found) == (60, True)
    return found


@pytest.mark.parametrize("as_form", [False, True])
def test_a_job_uses_them_and_keeps_no_record(api, expected, as_form):
    form = {"files": files(), "data": {"spec": json.dumps(OPTIONS)}}
    body = form if as_form else {"json": Spec.parse(FIELDS).model_dump(mode="json")}
    reply = api.post("/v1/jobs", headers=WAIT, **body)
    job = reply.json()
    assert job["result"]["evidence"] == expected
    assert job["result"]["spec"].items() >= KNOWN.items()
    assert "reference" not in job["result"]["spec"]
    assert not any(f"{value}," in reply.text for value in set(OLD.food) - {*Y.food, *X.income})
    assert not api.has_samples(job["id"])


def test_a_stored_spec_keeps_them():
    spec = Spec.parse(FIELDS)
    assert Spec.parse(unpack(pack(spec))).model_dump_json() == spec.model_dump_json()


def test_a_reference_is_limited_and_sealed(redis_url):
    with running_api(f"{redis_url}?db=1", max_rows=150) as api:
        spec = Spec.parse(BARE | {"reference": people(3, 151)}).model_dump(mode="json")
        assert_problem(api.post("/v1/jobs", json=spec), 413, "too-large")
        form = {"files": files(people(3, 151)), "data": {"spec": json.dumps(COLUMNS)}}
        assert_problem(api.post("/v1/jobs", **form), 413, "too-large")
        job = api.submit(Spec.parse(FIELDS).model_dump(mode="json"))
        stored = b"".join(api.redis.dump(key) for key in api.stored_keys())
        assert OLD.food.to_numpy()[:1].tobytes() not in stored
        api.delete(f"/v1/jobs/{job}")
        assert not api.has_samples(job)


@pytest.mark.parametrize("told", [{"reference": OLD}, {"correlation": KNOWN["correlation"]}])
def test_either_is_evidence_enough_beside_binary_samples(client, monkeypatch, told):
    monkeypatch.setattr(bodies, "LARGE", 100)
    assert bodies.encode(Spec.parse(BARE | told))[1].startswith("multipart/")
    assert client.fit(**BARE, **told).knots == unlinked.fit(**BARE, **told).knots


def test_fuse_takes_them_here_and_through_the_client(client, expected):
    for fuse in (unlinked.fuse, client.fuse):
        options = {"shared": SHARED, "reference": OLD, "imputations": 1} | KNOWN
        assert fuse(X, Y, x="income", y="food", **options).fit.to_dict()["evidence"] == expected


@pytest.mark.parametrize(
    ("names", "options"),
    [
        ({"income": "INCOME", "town": "Town"}, {}),
        ({"income": "x", "food": "y"}, {}),
        ({"town": "city"}, {"y_shared_columns": ["age", "city"]}),
        ({"food": "f"}, {"reference_y_column": "f", "reference_shared_columns": [2]}),
    ],
)
def test_the_columns_are_found_by_name(names, options):
    y = Y.rename(columns={"town": "city"}) if "y_shared_columns" in options else Y
    spec = FileReader().job(files(OLD.rename(columns=names), y), OPTIONS | options).spec
    assert spec.reference.model_dump_json() == Spec.parse(FIELDS).reference.model_dump_json()


def test_value_labels_do_not_get_in_the_way():
    old = OLD.astype({"town": "category"})
    old.to_stata(stata := io.BytesIO(), write_index=False)
    spec = FileReader().job(files() | {"reference": stata.getvalue()}, OPTIONS).spec
    assert [*Spec.parse(unpack(pack(spec))).reference.shared.columns] == ["town"]


@pytest.mark.parametrize(
    ("given", "options", "pointer"),
    [
        (files(OLD.rename(columns={"food": "f"})), {}, "/reference_y_column"),
        (files(OLD.assign(z=1)), {"reference_shared_columns": ["z"]}, "/reference/shared/z"),
        (files(OLD[:5]), {}, "/reference/x"),
        ({side: files()[side] for side in "xy"}, {}, "/reference_weights_column"),
    ],
)
def test_a_fault_points_to_what_mends_it(given, options, pointer):
    with pytest.raises(SpecError) as raised:
        FileReader().job(given, OPTIONS | options)
    assert [problem.pointer for problem in raised.value.problems] == [pointer]


def test_the_commands_take_them(tmp_path, monkeypatch, expected):
    monkeypatch.chdir(tmp_path)
    for name, data in files().items():
        (tmp_path / name).write_bytes(data)

    def run(command, more):
        words = f"{command} x y --x-column income --y-column food --json {more}"
        return CliRunner().invoke(app, words.split(), catch_exceptions=False)

    flags = "--shared age,town --reference reference --reference-weights-column weights "
    flags += "--correlation 0.7,0.2 --instruments town"
    assert json.loads(run("fuse", f"{flags} --output f.csv").stdout)["evidence"] == expected
    assert json.loads(run("fit", "--correlation -0.5,0.1").stdout)["direction"] == "decreasing"
    assert "R,SD" in run("fit", "--correlation 0.5").stderr
    assert "--correlation: " in run("fit", "--correlation 5,0.1").stderr
    assert "--instruments: 'z'" in run("fit", "--shared age --instruments z").stderr


def test_a_study_is_opened_with_them(study):
    shown = study("create", "--title", "T", "--correlation", "0.7,0.2")
    assert "estimate 0.7, sd 0.2" in shown
    assert "learnt from the correlation\n" in shown
    shown = study("create", "--title", "T", "--shared", "age,town", "--instruments", "town")
    assert "instruments town (assumed" in shown
