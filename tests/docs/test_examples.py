"""The manual's examples run. `<!-- not run: REASON -->` before a block excuses it."""

import re
import subprocess

import numpy as np
import pytest

import unlinked
from tests.docs.pages import ADDRESS, DOCS, MANUAL, ROOT, Reader, examples, name

TUTORIAL = DOCS / "tutorial.md"


@pytest.fixture
def reader(api, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return Reader(str(api.base_url).rstrip("/"))


@pytest.mark.long
@pytest.mark.parametrize("page", [p for p in MANUAL if examples(p) and p != TUTORIAL], ids=name)
def test_the_examples_run(page, reader):
    for example in examples(page):
        assert not re.search(r'"status": ?"failed"', reader.run(*example))


def test_the_tutorial(reader, tmp_path):
    printed = [reader.run(*example) for example in examples(TUTORIAL)]
    x, y = np.loadtxt(ROOT / "examples" / "engel.csv", delimiter=",", skiprows=1).T
    assert round(float(re.search(r"Slope +(\S+)", printed[0])[1]), 1) == 1.0
    assert "the noise, direction and design (the same units)" in printed[0]
    assert printed[2].startswith(
        str(unlinked.fit(x, y, unlinked.Laplace(sd=83), design="shuffled"))
    )
    assert "\n".join(printed[2].splitlines()[:6]) in TUTORIAL.read_text()
    assert "Weight and height" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "curve.csv").read_text().startswith("x,value,count,mass")
    assert (tmp_path / "estimates.csv").read_text().startswith("request,kind,term")
    for picture in ("curve.png", "wider.png"):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [
        ("python", "import unlinked; unlinked.no_such_name", AttributeError),
        ("sh", "unlinked fit --no-such-option", AssertionError),
        ("sh", f"curl {ADDRESS}/no-such-route", subprocess.CalledProcessError),
    ],
)
def test_a_broken_example_fails(reader, language, code, error):
    with pytest.raises(error):
        reader.run(language, code)
