"""The project as users install it: outside the checkout, with no development tools beside it."""

import json
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv

import pytest

from tests.service.stack.commands import ROOT
from tests.service.stack.docker_files import instructions

pytestmark = pytest.mark.install

PINS = ["--constraint", ROOT / "constraints.txt"]


def pip(*arguments, cwd=None):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments], cwd=cwd, check=True)


def from_wheel(folder):
    pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return ["install", *PINS, *folder.glob("*.whl")]


def from_git(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    return ["install", *PINS, f"git+{ROOT.as_uri()}"]


def as_the_dockerfile_does(folder):
    for line in (ROOT / ".dockerignore").read_text().splitlines():
        if line.startswith("!"):
            source, target = ROOT / line[1:], folder / line[1:]
            target.parent.mkdir(exist_ok=True)
            (shutil.copytree if source.is_dir() else shutil.copy)(source, target)
    (command,) = [line for line in instructions("RUN") if line.startswith("pip ")]
    return shlex.split(command)[1:]


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """One environment for every way, so that the dependencies are installed once."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    return folder / "bin"


@pytest.mark.parametrize("way", [from_wheel, from_git, as_the_dockerfile_does])
def test_an_installed_copy_runs_a_job(way, scripts, start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    pip("--python", scripts / "python", "uninstall", "--yes", "unlinked-regression")
    pip("--python", scripts / "python", *way(folder), "--no-compile", cwd=folder)
    shutil.rmtree(folder)

    service = start(scripts / "unlinked", "serve", "--port", 0, "--workers", 1)
    service.assert_fits()
    assert service.request("GET", "/docs").status_code == 200
    for example in (ROOT / "examples").glob("*.csv"):
        assert service.request("GET", f"/static/{example.name}").content == example.read_bytes()


def test_the_lowest_declared_versions_fit_files_and_report(start, tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [each.replace(">=", "==") for each in needs]
    venv.create(tmp_path, symlinks=True)
    pip("--python", tmp_path / "bin/python", "install", "--no-compile", *lowest, ROOT)

    service = start(tmp_path / "bin/unlinked", "serve", "--port", 0, "--workers", 1)
    service.assert_fits()
    table = "v,g\n" + "".join(f"{row % 4 + row / 70},{'abcd'[row % 4]}\n" for row in range(200))
    spec = {"shared_columns": ["g"], "bands": {}, "imputations": 2}
    form = {"files": dict.fromkeys("xy", table.encode()), "data": {"spec": json.dumps(spec)}}
    job = service.request("POST", "/v1/jobs", {"Prefer": "wait=60"}, **form).json()
    assert job["status"] == "succeeded", job
    assert service.request("GET", f"/v1/jobs/{job['id']}/report").is_success
