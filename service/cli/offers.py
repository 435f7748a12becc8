"""Points out the columns that both files hold, and the other ways on without a noise."""

import csv
import io
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from service.cli.remote import say

if TYPE_CHECKING:
    from service.http.file_errors import NoEvidenceError
    from service.http.files import FileReader, Loaded

# A hint is not worth reading larger files a second time.
_HINT_BYTES = 64 * 2**20


def ways_on(error: "NoEvidenceError") -> str:
    """Say how to go on with no noise, and nothing to learn it from."""
    shared = (
        f"Both files hold columns from which it can be learnt: add {_as_option(error.columns)} to "
        "the command"
        if error.columns
        else "If both files hold variables such as region or age, it can be learnt: name them "
        "with --shared, or with --x-shared and --y-shared"
    )
    return (
        f"the two samples alone cannot tell the noise. {shared}. Or give a record linker's "
        "candidates with --links, or a few known pairs with --pairs. Or give a linked file from "
        "elsewhere with --reference, or what it tells with --correlation. Or give the share of Y's "
        "variance that X explains: --method adaptive --noise unknown:explained=0.5 "
        "--sensitivity 0.5 "
        "--sensitivity 1.3 shows the curve at shares from 15% to 88%. Or give the noise's law, "
        f"as in --noise laplace:sd=83, with an sd below Y's own, which is {error.y_sd:.4g}"
    )


def hint(
    reader: "FileReader",
    files: Mapping[str, bytes],
    fields: Mapping[str, Any],
    loaded: "Loaded",
    guard: Callable[[Callable[[], list[str]]], list[str]],
) -> None:
    """On a terminal, mention shared columns that the fit does not use."""
    if loaded.spec.x_shared is not None or not (sys.stderr and sys.stderr.isatty()):
        return
    if loaded.x_name is None or loaded.y_name is None:
        return
    if sum(map(len, files.values())) > _HINT_BYTES:
        return
    if columns := guard(
        partial(reader.common_columns, files, fields, loaded.x_name, loaded.y_name)
    ):
        use = "" if "method" not in fields else ", in place of --method"
        say(
            f"Hint: both files hold more columns. To use them{use}: {_as_option(columns)}", err=True
        )


def _as_option(columns: Sequence[str]) -> str:
    listed = io.StringIO()
    csv.writer(listed, lineterminator="").writerow(columns)
    return f"--shared {shlex.quote(listed.getvalue())}"
