"""A job's donors and estimates: what is given, what is stored, and for how long."""

import io
import json

import numpy as np
import polars as pl
import pytest

import unlinked
from service.jobs.store import JobStore
from service.problems import ServiceError
from service.storage import donors
from service.storage.sealing import Sealer
from tests.service.harness import WAIT, assert_problem, quick_spec, running_api, until
from unlinked.spec import Spec

SPEC = quick_spec(imputations=3, estimates=[{"kind": "means", "x_groups": 2}])


def finish(api, **request):
    job = api.post("/v1/jobs", headers=WAIT, **request).json()
    assert job["status"] == "succeeded", job
    return f"/v1/jobs/{job['id']}", job


def npy(api, path):
    reply = api.get(f"{path}/donors?format=npy")
    assert reply.is_success, reply.text
    return np.load(io.BytesIO(reply.content))


def test_donors_and_estimates_are_the_librarys_and_go_with_the_job(api):
    before, fit = api.stored_keys(), unlinked.fit(**SPEC)
    path, job = finish(api, json=SPEC)
    np.testing.assert_array_equal(npy(api, path), fit.donors)
    table = pl.read_csv(api.get(f"{path}/donors").content)
    assert table.columns == ["donor_1", "donor_2", "donor_3"]
    np.testing.assert_array_equal(table.to_numpy().T, fit.donors)
    assert api.get(f"{path}/donors", headers={"Accept": donors.NPY}).content[1:6] == b"NUMPY"
    assert_problem(api.get(f"{path}/donors?format=xlsx"), 422, "invalid-request")
    means = pl.read_csv(api.get(f"{path}/estimates.csv").content)["estimate"]
    np.testing.assert_allclose(means, [row.estimate for row in fit.estimates[0].rows])

    record = f"unlinked:job:{job['id']}"
    assert {key for key in api.stored_keys() - before if job["id"] in key} == {record}
    assert api.redis.ttl(record) > 0
    stored = b"".join(api.redis.hvals(record))
    assert fit.donors[0, :4].astype("<i4").tobytes() not in stored
    api.redis.hset(record, "donors:1", api.redis.hget(record, "donors:1")[::-1])
    assert_problem(api.get(f"{path}/donors"), 500, "broken-seal")
    api.delete(path)
    assert_problem(api.get(f"{path}/donors"), 404, "not-found")
    assert not api.redis.exists(record)


@pytest.mark.parametrize("ids", [{}, {"x_id_column": "id", "y_id_column": "id"}])
def test_rows_count_a_files_records_with_those_that_were_dropped(api, ids):
    files = {}
    for side, gap in (("x", 4), ("y", 0)):
        rows = [f"{row},{value!r},a" for row, value in enumerate(SPEC[side])]
        rows.insert(gap, ",,a")
        files[side] = "\n".join(["id,value,note", *rows])
    files["links"] = "x,y\n" + "".join(f"{row},{row}\n" for row in range(60))
    spec = {"x_column": "value", "y_column": "value", "noise": SPEC["noise"], "imputations": 2}
    if ids:
        spec |= ids | {"links_x_column": "x", "links_y_column": "y"}
    else:
        del files["links"]
    path, _ = finish(api, files=files | {"spec": json.dumps(spec)})
    links = {"links": {"x": [*range(60)], "y": [*range(60)]}} if ids else {}
    whole = unlinked.fit(**quick_spec(imputations=2), **links).donors
    np.testing.assert_array_equal(npy(api, path), np.insert(whole + 1, 4, -1, axis=1))


def test_a_blank_line_is_counted_with_a_warning(api):
    lines = [f"{value!r},a" for value in SPEC["x"]]
    text = "\n".join(["value,note", *lines[:9], "", *lines[9:]])
    spec = json.dumps({"noise": SPEC["noise"], "imputations": 1})
    path, job = finish(api, files={"x": text, "y": text + "\n\n", "spec": spec})
    assert np.flatnonzero(npy(api, path)[0] < 0).tolist() == [9]
    assert "blank_line" in [each["code"] for each in job["result"]["warnings"]]


def test_a_job_without_them_says_why(api):
    path, _ = finish(api, json=quick_spec())
    for route, field in (("donors", "`imputations`"), ("estimates.csv", "`estimates`")):
        assert field in assert_problem(api.get(f"{path}/{route}"), 409, "no-result")["detail"]
    store = JobStore(api.redis, api.sealer)
    job = store.submit("a", Spec.parse(SPEC), retention=60)
    until(lambda: store.get("a", job.id).status.ended)
    with pytest.raises(ServiceError, match="No job of yours"):
        store.donors("b", job.id)
    with pytest.raises(ServiceError, match="key that the API no longer has"):
        JobStore(api.redis, Sealer(bytes(32))).donors("a", job.id)


def test_the_size_is_limited_and_held_from_submission(idle):
    with running_api(idle.redis_url, max_donors=180) as api:
        refusal = assert_problem(
            api.post("/v1/jobs", json=SPEC | {"imputations": 4}), 413, "too-large"
        )
        assert refusal["errors"][0]["pointer"] == "/imputations"
        assert api.stored_keys() == set()
        job_id = api.submit(SPEC)
        assert api.redis.hstrlen(f"unlinked:sample:{job_id}:spec", "room:0") == 4 * 180
        assert_problem(api.get(f"/v1/jobs/{job_id}/donors"), 409, "no-result")
        api.post(f"/v1/jobs/{job_id}/cancel")
        assert not api.has_samples(job_id)


@pytest.mark.parametrize("form", ["write_csv", "write_parquet", "write_json", "write_ndjson"])
def test_records_keep_their_digits_and_their_gaps(idle, form):
    columns = {"id": [2**60 + 1, 2, 3], "zip": ["007", "=1", "b"], "value": [0.1, None, -9.0]}
    file = io.BytesIO()
    getattr(pl.DataFrame(columns), form)(file)
    files = {"x": file.getvalue(), "y": "1\n2\n"}
    refusal = idle.post("/v1/records", files=files | {"spec": '{"links_first_row": 0}'})
    assert_problem(refusal, 422, "invalid-request")
    spec = json.dumps({"x_column": "value", "missing": ["-9", "3"]})
    assert idle.post("/v1/records", files=files | {"spec": spec}).json()["x"] == {
        "names": [*columns],
        "columns": [[*map(str, columns["id"])], columns["zip"], ["0.1", None, None]],
        "rows": [0, 1, 2],
    }
