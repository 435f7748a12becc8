"""A program written against a release finds every name, argument, flag, route and field."""

import json
import runpy
from importlib.util import find_spec

import pytest

from service.app import create_app
from tests.released import surface
from tests.released.cases import RELEASES, frozen

# A study's terms are shown as they were given. They lack these only if they leave the noise out or
# give its share of the variance, which the first release refused.
NEWLY_OPTIONAL = {
    "dfc268b": [
        "schema StudyTerms lost: always gives $.noise",
        "schema Unknown lost: always gives $.sd",
    ]
}


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def routes():
    return surface.http(create_app().openapi())


def test_python_names_and_arguments(release):
    then = frozen(release, "python")
    names = [name for name in then if ":" in name and "." not in name.partition(":")[2]]
    assert surface.breaks(then, surface.python(names)) == []


def test_commands_and_environment_variables(release):
    assert surface.breaks(frozen(release, "commands"), surface.commands()) == []


def test_routes_and_json_fields(release, routes):
    assert surface.breaks(frozen(release, "http"), routes) == NEWLY_OPTIONAL.get(release, [])


def test_r_functions_and_arguments():
    now = surface.r_functions()
    for release in RELEASES[1:]:  # The first had no R client.
        assert surface.breaks(frozen(release, "r"), now) == []


def test_the_openapi_module_writes_the_document(routes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "openapi").mkdir()
    runpy.run_module("service.openapi", run_name="__main__")
    document = json.loads((tmp_path / "openapi/openapi.json").read_text(encoding="utf-8"))
    assert surface.http(document) == routes


def test_the_workers_package_can_be_run():
    assert find_spec("workers.__main__") is not None


@pytest.mark.parametrize(
    ("now", "allowed"),
    [
        (lambda x, y=1, z=2, *, new=3: None, True),
        (lambda x=0, y=1, *, z=2: None, True),
        (lambda x, y=1: None, False),
        (lambda x, y=1, *, z=2, new: None, False),
        (lambda x, y=5, *, z=2: None, False),
        (lambda x, new=0, y=1, *, z=2: None, False),
        (lambda x, *, y=1, z=2: None, False),
        (lambda x, /, y=1, *, z=2: None, False),
    ],
)
def test_only_compatible_signatures_pass(now, allowed):
    then = surface._arguments(lambda x, y=1, *, z=2: None)
    assert (surface.breaks({"f": then}, {"f": surface._arguments(now)}) == []) == allowed
