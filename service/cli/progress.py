"""A progress bar, for long work on a terminal."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unlinked.data.output import Listener
    from unlinked.result import Progress

QUIET_SECONDS = 1.0


@contextmanager
def progress_bar(doing: str) -> Iterator["Listener | None"]:
    """Yield a listener, whose bar appears if the work lasts and is gone when it ends."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.BarColumn(20),
        rich.TimeElapsedColumn(),
        rich.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    # No one knows how many steps a fit will take, so the bar pulses until there is a count.
    task = bar.add_task(doing, total=None)

    def listen(progress: "Progress") -> None:
        text = progress.stage + (f", step {progress.iteration}" if progress.iteration else "")
        if progress.total:
            text = f"{progress.stage}, {progress.iteration} of {progress.total}"
            bar.update(task, completed=progress.iteration, total=progress.total)
        if progress.stratum:
            text = f"stratum {progress.stratum} of {progress.strata}: {text}"
            bar.update(task, completed=progress.stratum - 1, total=progress.strata)
        bar.update(task, description=text)

    timer = threading.Timer(QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield listen
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
