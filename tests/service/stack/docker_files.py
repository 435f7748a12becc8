"""Reads the Dockerfile and docker-compose.yml, so that tests run what they say."""

import yaml

from tests.service.stack.commands import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def instructions(name):
    """The arguments of each of the Dockerfile's instructions with this name."""
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.removeprefix(name).strip() for line in lines if line.startswith(name + " ")]
