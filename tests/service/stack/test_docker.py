"""The containers' own commands and variables, with no Docker engine.

Only what a container would provide is replaced: the ports, Redis's host name and the volume.
"""

import json
import os
import re
import secrets
import shutil
import subprocess

import pytest

from tests.service.stack.commands import PATIENCE, UNLINKED, free_port, new_keys, refusal, until
from tests.service.stack.docker_files import SERVICES, instructions

pytestmark = pytest.mark.long

REQUIRED = re.compile(r"\$\{(\w+):\?[^}]+\}")
ENTRYPOINT = json.loads(*instructions("ENTRYPOINT"))
HEALTHCHECK = json.loads(instructions("HEALTHCHECK")[0].partition(" CMD ")[2])
IMAGE = dict(pair.split("=", 1) for line in instructions("ENV") for pair in line.split())


@pytest.fixture
def image(tmp_path):
    path = f"{UNLINKED.parent}{os.pathsep}{os.environ['PATH']}"
    assert IMAGE["XDG_DATA_HOME"] in instructions("VOLUME")
    return IMAGE | {
        "UNLINKED_SEAL_KEY": "",
        "PATH": path,
        "UNLINKED_PORT": str(free_port()),
        "XDG_DATA_HOME": str(tmp_path),
    }


def passes(check, variables=None):
    done = subprocess.run(check, env=variables, capture_output=True, timeout=PATIENCE, check=False)
    return done.returncode == 0


def test_the_image_alone_runs_a_job_and_reports_its_health(start, image, tmp_path):
    assert not passes(HEALTHCHECK, image)
    command = json.loads(*instructions("CMD"))
    assert "no API key is set" in refusal(*command, **image)
    container = start(*ENTRYPOINT, *command, **image | new_keys())
    assert container.request("GET", "/v1/jobs", {"Authorization": "Bearer no"}).status_code == 401
    container.assert_fits()
    assert passes(HEALTHCHECK, image)
    assert list(tmp_path.rglob("*.aof"))


@pytest.mark.skipif(
    not shutil.which("redis-server") and not os.environ.get("CI"),
    reason="redis-server is not installed",
)
def test_the_compose_services_run_a_job_on_redis(start, image, tmp_path):
    port = str(free_port())
    keys = new_keys()
    given = keys | {name: secrets.token_hex(32) for name in ("UNLINKED_SEAL_KEY", "REDIS_PASSWORD")}

    def filled(text):
        text = REQUIRED.sub(lambda found: given[found[1]], text)
        return text.replace("redis:6379", f"127.0.0.1:{port}")

    def environment(name):
        return {variable: filled(text) for variable, text in SERVICES[name]["environment"].items()}

    start(*map(filled, SERVICES["redis"]["command"]), "--bind", "127.0.0.1", "--port", port)
    _, client, *check = SERVICES["redis"]["healthcheck"]["test"]
    until(lambda: passes([client, "-p", port, *check], os.environ | environment("redis")))
    assert not passes([client, "-p", port, *check])

    def container(name):
        variables = environment(name) | {"UNLINKED_API_KEY": keys["UNLINKED_API_KEY"]}
        return start(*ENTRYPOINT, *SERVICES[name]["command"], **image | variables)

    api = container("api")
    job_id = api.submit()
    assert passes(HEALTHCHECK, image)
    assert api.request("GET", "/readyz").status_code == 503

    workers = [container("worker"), container("worker")]
    api.assert_fits(job_id)
    assert api.request("GET", "/readyz").status_code == 200
    assert not list(tmp_path.iterdir())
    for worker in workers:
        until(lambda worker=worker: worker.children("workers"))
        worker.process.terminate()
        assert worker.process.wait(PATIENCE) == 0


def test_the_image_is_not_root_and_only_the_api_is_published_and_on_loopback():
    assert int(instructions("USER")[-1]) > 0
    published = {name: s["ports"] for name, s in SERVICES.items() if "ports" in s}
    assert published == {"api": [f"127.0.0.1:8000:{IMAGE['UNLINKED_PORT']}"]}
    assert SERVICES["redis"]["volumes"] == ["redis:/data"]


def test_compose_requires_its_secrets_and_has_no_defaults():
    text = json.dumps(SERVICES)
    names = {"REDIS_PASSWORD", "UNLINKED_API_KEYS", "UNLINKED_SEAL_KEY"}
    assert set(REQUIRED.findall(text)) == names
    assert "$" not in REQUIRED.sub("", text)
