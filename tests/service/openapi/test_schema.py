"""Generated requests, valid and not: no 500, and no reply outside the OpenAPI document."""

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, settings
from schemathesis import checks

from tests.service.harness import ROOT, WAIT, quick_spec
from tests.service.parties import Parties, bearer
from tests.support.examples import examples

CONFIG = schemathesis.Config.from_dict(
    {"seed": 1, "generation": {"mode": "all", "deterministic": True}}
)
SCHEMA = schemathesis.openapi.from_path(ROOT / "openapi" / "openapi.json", config=CONFIG)
checks.load_all_checks()
CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture
def real(api):
    """A job and two studies, so that requests get past 404."""
    ended = Parties(api, share_result=True).upload_both()
    assert ended.view(WAIT)["status"] == "succeeded"
    return api.job(api.submit(quick_spec()), WAIT)["id"], ended, Parties(api)


@pytest.fixture(scope="module")
def session():
    """One connection for all the requests."""
    with requests.Session() as session:
        session.trust_env = False
        yield session


@SCHEMA.parametrize()
@settings(examples(50, quick=10), suppress_health_check=list(HealthCheck))
def test_a_route_keeps_to_its_schema(case, api, real, session):
    job_id, ended, waiting = real
    path, headers = case.path_parameters or {}, {}
    if "job_id" in path:
        path["job_id"] = job_id
    if "study_id" in path:
        study = waiting if "side" in path or case.path.endswith("columns") else ended
        path["study_id"] = study.id
        role = "x" if study is waiting else "analyst"
        headers = bearer(study.tokens[role])
    case.call_and_validate(str(api.base_url), session=session, headers=headers, checks=CHECKS)
