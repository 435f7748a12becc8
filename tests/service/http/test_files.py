import gzip
import hashlib
import json
import tempfile

import pytest

import unlinked
from tests.service.harness import WAIT, assert_problem, quick_spec, running_api
from tests.service.parties import Parties, bearer
from unlinked import report

SPEC = quick_spec(200)
NOISE = {"noise": SPEC["noise"]}
SECRET = "31415926"


def table(delimiter=",", **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


X, Y, BOTH = table(a=SPEC["x"]), table(b=SPEC["y"]), table(a=SPEC["x"], b=SPEC["y"])


def submit(api, files=None, headers=WAIT, **spec):
    files = {name: data for name, data in ({"x": X, "y": Y} | (files or {})).items() if data}
    return api.post(
        "/v1/jobs", files=files, data={"spec": json.dumps(NOISE | spec)}, headers=headers
    )


def pointers(reply, status=422, kind="invalid-request"):
    assert SECRET not in reply.text
    return [error["pointer"] for error in assert_problem(reply, status, kind)["errors"]]


def test_files_give_the_fit_of_their_numbers_and_their_warnings(api):
    german = table(";", n=range(201), b=[*SPEC["y"], -77]).replace(b".", b",")
    files = {"x": gzip.compress(BOTH), "y": german}
    options = {"x_column": 1, "y_column": " B", "decimal": ",", "x_decimal": ".", "missing": [-77]}
    result = submit(api, files, **options).json()["result"]
    expected = unlinked.fit(**SPEC).to_dict()
    assert result["knots"] == expected["knots"]
    dropped, *rest = result["warnings"]
    assert dropped["message"].startswith("In the file of y: ")
    assert rest == expected["warnings"]


def test_every_column_of_the_spec_can_come_from_a_file(api):
    x, y = SPEC["x"], SPEC["y"]
    weights, labels = [1, 2, 3, 4] * 50, ["north", "south"] * 100
    again = [value + 0.1 * (place % 7 - 3) for place, value in enumerate(y)]
    data = table(a=x, b=y, w=weights, v=weights[::-1], s=labels, r=again)
    noise = {"family": "from_repeats"}
    columns = {"x": "a", "y": "b", "x_weights": "w", "y_weights": "v", "x_strata": "s"}
    columns |= {"y_strata": "s", "y_repeat": "r"}
    options = {f"{name}_column": column for name, column in columns.items()}
    result = submit(api, {"x": data, "y": data}, noise=noise, **options).json()["result"]
    more = {"x_weights": weights, "y_weights": weights[::-1], "y_repeat": again}
    expected = unlinked.fit(x, y, noise, x_strata=labels, y_strata=labels, **more).to_dict()
    assert [each["knots"] for each in result["strata"]] == [
        each["knots"] for each in expected["strata"]
    ]

    options = {"pairs_x_column": "a", "pairs_y_column": "b", "method": "linked_isotonic"}
    result = submit(api, {"pairs": BOTH}, **options).json()["result"]
    expected = unlinked.fit(**SPEC, pairs={"x": x, "y": y}, method="linked_isotonic").to_dict()
    assert result["knots"] == expected["knots"]


@pytest.mark.parametrize(
    ("files", "spec", "expected"),
    [
        ({"x": BOTH}, {}, ["/x_column"]),
        ({}, {"y_weights_column": "absent"}, ["/y_weights_column"]),
        ({}, {"x_column": 0}, ["/x_column"]),
        ({}, {"decimal": "!"}, ["/decimal"]),
        ({}, {"decimal": "!", "x_decimal": ".", "y_decimal": "."}, ["/decimal"]),
        ({}, {"x_colum": "a"}, ["/x_colum"]),
        ({"y": None}, {}, ["/y"]),
        ({"y": b"PK\x03\x04" + SECRET.encode()}, {}, ["/y"]),
        ({}, {"x": [1, 2]}, ["/x"]),
        ({}, {"pairs_sheet": 1}, ["/pairs_sheet"]),
        ({"pairs": BOTH}, {}, ["/pairs_x_column", "/pairs_y_column"]),
        ({}, {"noise": {"family": "laplace", "sd": -1}}, ["/noise/sd"]),
        ({"z": X}, {}, [""]),
        ({"spec": b"{}"}, {}, ["/spec"]),
    ],
)
def test_a_refusal_points_at_what_settles_it(idle, files, spec, expected):
    assert pointers(submit(idle, files, None, **spec)) == expected
    assert not idle.stored_keys()


@pytest.mark.parametrize("spec", ["[1]", "{" + SECRET, "[" * 10_000])
def test_a_spec_must_be_a_json_object(idle, spec):
    assert pointers(idle.post("/v1/jobs", files={"x": X, "y": Y}, data={"spec": spec})) == ["/spec"]


@pytest.mark.parametrize(
    ("boundary", "body"),
    [
        ("", b"1"),
        ("; boundary=b", SECRET.encode()),
        ("; boundary=b", b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n1\n2\n3'),
        ("; boundary=b", b"--b\r\n\r\n1\r\n--b--\r\n"),
        ("; boundary=" + "b" * 5000, b""),
    ],
)
def test_a_broken_form_is_refused_and_not_logged(idle, caplog, boundary, body):
    headers = {"Content-Type": f"multipart/form-data{boundary}"}
    assert pointers(idle.post("/v1/columns", content=body, headers=headers)) == [""]
    assert not caplog.records


def test_limits_hold_for_a_body_a_stream_and_what_unpacks(redis_url):
    with running_api(f"{redis_url}?db=1", max_body_bytes=20_000, max_rows=300) as api:
        assert pointers(submit(api, {"x": X * 9}), 413, "too-large") == []
        stream = iter([b" " * 15_000] * 2)
        reply = api.post("/v1/jobs", content=stream, headers={"Content-Type": "application/json"})
        assert pointers(reply, 413, "too-large") == []
        for large in (gzip.compress(b"1\n" * 20_000), b"1\n" * 400):
            assert pointers(submit(api, {"y": large}), 413, "too-large") == ["/y"]


def test_columns_are_listed_with_nothing_stored_or_spooled(idle, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/no/such/folder")
    reply = idle.post("/v1/columns", files={"file": b"name,pay\n" + b"Ann,1.5\n" * 300_000})
    assert reply.json()["rows"] == 300_000
    assert [(each["name"], each["numeric"]) for each in reply.json()["columns"]] == [
        ("name", False),
        ("pay", True),
    ]
    assert not idle.stored_keys()


def test_only_a_provider_lists_columns_in_a_study(idle):
    study = Parties(idle)
    replies = [study.ask(role, "POST", "/columns", files={"file": BOTH}) for role in study.tokens]
    assert [reply.status_code for reply in replies] == [200, 200, 403]
    stranger = idle.post(f"{study.path}/columns", files={"file": BOTH}, headers=bearer("other"))
    assert_problem(stranger, 404, "not-found")


def test_a_study_from_files_keeps_the_readers_warnings_in_the_receipt(api):
    study = Parties(api, title="<script>Rents")
    holed = BOTH + b"-77,-77\n"
    spec = {"spec": json.dumps({"column": "a", "missing": [-77]})}
    first = study.ask("x", "PUT", "/samples/x", files={"file": holed}, data=spec).json()
    query = {"column": "2", "missing": ["-77", "-88"], "header": "true"}
    query["added_noise"] = json.dumps({"family": "gaussian", "sd": 0.1})
    second = study.ask("y", "PUT", "/samples/y", content=holed, params=query).json()
    for receipt in (first, second):
        assert (receipt["count"], receipt["sha256"]) == (200, hashlib.sha256(holed).hexdigest())
        assert len(receipt["warnings"]) == 1

    assert study.view(WAIT)["status"] == "succeeded"
    result = study.ask("analyst", path="/result").json()
    assert result["noise"]["family"] == "sum"
    assert first["warnings"][0]["code"] not in [each["code"] for each in result["warnings"]]
    page = study.ask("analyst", path="/report")
    assert page.headers["content-security-policy"] == report.POLICY
    assert ("&lt;script&gt;Rents" in page.text, "<script>" in page.text) == (True, False)
    assert_problem(study.ask("x", path="/report"), 403, "forbidden")


def test_another_column_under_the_same_key_is_another_upload(idle):
    study, key = Parties(idle), {"Idempotency-Key": "k"}
    for column in "aab":
        study.ask("x", "PUT", "/samples/x", key, content=BOTH, params={"column": column})
    assert study.acts()[1:] == ["x uploaded", "x replaced"]


def test_an_option_in_the_wrong_place_is_not_ignored(idle):
    study = Parties(idle)
    for body in ({"json": {"values": SPEC["x"]}}, {"files": {"file": X}}):
        assert pointers(study.ask("x", "PUT", "/samples/x?column=a", **body)) == [""]
    assert pointers(study.ask("x", "PUT", "/samples/x?colum=a", content=X)) == ["/colum"]


def test_a_jobs_report(api, idle):
    path = submit(api).headers["Location"]
    page = api.get(f"{path}/report", params={"x_label": "<b>pay"})
    assert page.headers["content-type"].startswith("text/html")
    assert page.headers["content-security-policy"] == report.POLICY
    assert ("&lt;b&gt;pay" in page.text, "<b>pay" in page.text) == (True, False)
    assert_problem(idle.get(f"/v1/jobs/{idle.submit(SPEC)}/report"), 409, "no-result")
