import socket
import subprocess
import sys

import pytest

from service.settings import Settings
from tests.service.stack.commands import ROOT, UNLINKED, free_port, refusal
from unlinked import __version__


def test_version_is_the_projects():
    printed = subprocess.check_output([UNLINKED, "--version"], text=True)
    assert printed == f"unlinked {__version__}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", UNLINKED, "serve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Example" in done.stdout
    assert "typer" in imported
    assert not imported & {"fastapi", "numpy", "pydantic_settings", "redis", "scipy", "uvicorn"}


@pytest.mark.parametrize(
    ("arguments", "variables", "words"),
    [
        (["serve", "--port", "70000"], {}, "--port: Input should be less than or equal to 65535"),
        (["serve"], {"UNLINKED_WORKERS": "many"}, "UNLINKED_WORKERS: Input should be a valid int"),
        (["serve", "--redis-url", ""], {}, "--redis-url is empty"),
        (["serve", "--data-dir", __file__], {}, "as the data folder (File exists)"),
        (["serve", "--host", "0.0.0.0"], {}, "no API key is set; make one with `unlinked key api`"),
        (["serve"], {"UNLINKED_API_KEYS": "short"}, "UNLINKED_API_KEYS: entry 1 is neither"),
        (["serve"], {"UNLINKED_SEAL_KEY": "short"}, "UNLINKED_SEAL_KEY: expected 32 bytes"),
        (["worker"], {}, "give --redis-url or UNLINKED_REDIS_URL"),
        (["worker", "--redis-url", "redis://127.0.0.1:1", "--workers", "0"], {}, "nothing to run"),
    ],
)
def test_a_bad_setting_is_one_line_that_names_it(arguments, variables, words):
    assert words in refusal(*arguments, **variables)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        # The option wins over the variable.
        assert f"port {port} is in use" in refusal("serve", "--port", port, UNLINKED_PORT="bad")


@pytest.mark.parametrize(
    ("command", "url", "words"),
    [
        ("serve", "redis://:hunter2@127.0.0.1:{}", "at 127.0.0.1:{}: Connection refused"),
        ("worker", "redis://127.0.0.1:{}?password=hunter2", "at 127.0.0.1:{}: Connection refused"),
        ("worker", "redis://:hunter2/x@127.0.0.1:{}", "--redis-url: expected redis://"),
        ("serve", "hunter2@127.0.0.1:{}", "--redis-url: expected redis://"),
    ],
)
def test_a_redis_that_cannot_be_used_is_named_without_its_password(command, url, words):
    port = free_port()
    line = refusal(command, "--redis-url", url.format(port))
    assert words.format(port) in line
    assert "hunter2" not in line


def test_a_misspelt_variable_brings_a_warning():
    variables = {"UNLINKED_WORKER": "2", "UNLINKED_REFERENCE_DIR": "cases"}
    done = subprocess.run(
        [UNLINKED, "worker"], env=variables, capture_output=True, text=True, check=False
    )
    assert "UNLINKED_WORKER is not a setting; did you mean UNLINKED_WORKERS?" in done.stderr
    assert "REFERENCE" not in done.stderr


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs" / "operations" / "running.md").read_text()
    assert not [
        name for name in Settings.model_fields if f"`UNLINKED_{name.upper()}`" not in manual
    ]
