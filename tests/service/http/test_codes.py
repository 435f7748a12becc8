"""Each entry of a problem's `errors` has a code, however the request came."""

import json

import pytest

from service.http.parsing import LARGE_BYTES
from tests.service.harness import assert_problem

SPEC = {"x": [1, 2], "y": [1, 2], "noise": {"family": "laplace", "sd": 1}}


def kinds(reply):
    errors = assert_problem(reply, 422, "invalid-request")["errors"]
    return [(error["pointer"], error["code"], error["names"]) for error in errors]


@pytest.mark.parametrize("padding", [0, LARGE_BYTES])
def test_a_body_of_any_size_keeps_the_code_and_names(idle, padding):
    body = json.dumps(SPEC | {"x_strata": [1, 1]}) + " " * padding
    reply = idle.post("/v1/jobs", content=body, headers={"Content-Type": "application/json"})
    assert kinds(reply) == [("/y_strata", "one_side_only", {"field": ["x_strata", "y_strata"]})]


def test_a_file_names_the_option_that_settles_it(idle):
    files = {"x": b"a,b\n1,2\n3,4\n", "y": b"1\n2\n"}
    reply = idle.post("/v1/jobs", files=files, data={"spec": json.dumps({"noise": SPEC["noise"]})})
    assert kinds(reply) == [("/x_column", "unreadable_file", {"field": ["x_column"]})]
