"""The summaries made on this machine, so that none is drawn twice by accident.

Each is a file in one private folder. An index beside them has a digest of their records, which must
not stand in a summary's own file or name, since those are passed on.
"""

import json
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from warnings import catch_warnings

from typer import Option

from service.cli.remote import fail

if TYPE_CHECKING:
    from unlinked.data.summary import Summary
    from unlinked.study import Contribution, Plan, Role

SummaryDir = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Where a copy of each private summary is kept.",
        show_default="~/.local/share/unlinked-summaries",
    ),
]


class Ledger:
    """What has been made of one provider's records."""

    def __init__(
        self, folder: Path | None, records: "Contribution", role: "Role", plan: "Plan"
    ) -> None:
        import hashlib

        import numpy as np

        from service.settings import default_data_dir
        from unlinked.client.summaries import digest_of

        self._folder = folder or default_data_dir().expanduser().with_name("unlinked-summaries")
        self._index = self._folder / "index.jsonl"
        self._records, self._role, self._plan = records, role, plan
        terms = plan.private(role)
        assert terms is not None
        whole = json.dumps([digest_of(records), terms.model_dump(), plan.shared, plan.labels])
        self._entry = {
            "values": hashlib.sha256(np.sort(records.values).tobytes()).hexdigest(),
            "whole": hashlib.sha256(whole.encode()).hexdigest(),
        }
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open(self._index, "a+", opener=_private) as index:
                index.seek(0)
                entries = [json.loads(line) for line in index]
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", "its index is damaged")
            fail(f"cannot keep summaries in {self._folder}: {cause}. Choose a --summary-dir")
        self._earlier = [each for each in entries if each["values"] == self._entry["values"]]

    @property
    def spent(self) -> float:
        """The sum of ε over the earlier summaries of these values."""
        return float(sum(each["epsilon"] for each in self._earlier))

    def kept(self) -> Path | None:
        """The first summary of the same records under the same terms, if its file remains."""
        same = (each for each in self._earlier if each["whole"] == self._entry["whole"])
        paths = (self._folder / each["file"] for each in same)
        return next((path for path in paths if path.exists()), None)

    def draw(self) -> tuple["Summary", Path]:
        """Make a new summary, and keep it before anything else is done with it."""
        from unlinked.privacy import BoundsWarning

        with catch_warnings(action="ignore", category=BoundsWarning):  # The commands say it.
            summary = self._records.summarised(self._role, self._plan)
        path = self._folder / f"summary-{secrets.token_hex(6)}.json"
        _keep(path, summary.model_dump_json())
        _keep(
            self._index, json.dumps(self._entry | {"epsilon": summary.epsilon, "file": path.name})
        )
        return summary, path


def _keep(path: Path, line: str) -> None:
    with open(path, "a", encoding="utf-8", opener=_private) as file:
        print(line, file=file, flush=True)
        os.fsync(file.fileno())


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
