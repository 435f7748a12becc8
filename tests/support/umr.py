"""The cases that the R package UMR was run on."""

import json
from pathlib import Path
from typing import Any


def umr_cases(folder: Path) -> dict[str, dict[str, Any]]:
    """Read the samples that the R package UMR was run on, each with its fit, smallest first."""
    cases = {path.stem: json.loads(path.read_text()) for path in folder.glob("umr/*.json")}
    if not cases:
        raise FileNotFoundError(f"There are no cases in {folder / 'umr'}")
    return dict(sorted(cases.items(), key=lambda item: (len(item[1]["y"]), item[0])))
