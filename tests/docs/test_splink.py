"""The example that links two files with Splink, which is no dependency of the package."""

import re
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.docs.pages import ROOT


@pytest.mark.long
@pytest.mark.skipif(not find_spec("splink"), reason="Splink is not installed: pip install splink")
def test_the_fit_corrects_splinks_wrong_links(tmp_path):
    command = [sys.executable, ROOT / "examples" / "link_with_splink.py", tmp_path]
    printed = " ".join(subprocess.check_output(command, text=True).split())
    best, corrected, truth = (
        float(re.search(rf"{words} (\d\.\d+)", printed)[1])
        for words in ("a slope of", "against", "In truth the slope is")
    )
    assert abs(corrected - truth) < abs(best - truth)
    low, high = map(int, re.search(r"(\d+)% to (\d+)%\) of the best links", printed).groups())
    assert low <= int(re.search(r"and (\d+)% of the best links", printed)[1]) <= high
    assert "Best links, uncorrected" in (tmp_path / "report.html").read_text()
