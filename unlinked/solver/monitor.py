"""Keeps a fit's trace, reports its progress and holds it to its limits."""

import math
import time
from numbers import Real

from unlinked.data.output import MAX_TRACE_ROWS, Listener, Outcome, Progress, TraceRow
from unlinked.errors import Problem, SpecError


class Monitor:
    """Records each step. Solvers stop once `stopped()` is true, and return their best curve."""

    def __init__(
        self, max_iterations: int, time_limit: float | None = None, listener: Listener | None = None
    ) -> None:
        if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
            raise SpecError([Problem("/time_limit", "Input should be 0 or more seconds")])
        self.outcome: Outcome = "converged"
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else float(time_limit)
        self._max_iterations = max_iterations
        self._listener = listener
        self._stage = "preparing"
        self._rows: list[tuple[str, float | None, int]] = []
        self._stratum: int | None = None
        self._strata: int | None = None

    def for_stratum(self, place: int, count: int) -> "Monitor":
        """Return a monitor for one more fit, with its own trace and the time that is left."""
        monitor = self.silent()
        monitor._listener, monitor._stratum, monitor._strata = self._listener, place, count
        return monitor

    def silent(self) -> "Monitor":
        """Return a monitor for a side fit, which has the time that is left and reports nothing."""
        monitor = Monitor(self._max_iterations)
        monitor._time_limit = self._time_limit - self.seconds
        return monitor

    @property
    def seconds(self) -> float:
        """The time since the fit began."""
        return time.perf_counter() - self._started

    def enter(self, stage: str) -> None:
        """Announce a new stage of the work."""
        self._stage = stage
        self._report()

    def record(self, step: str, objective: float | None, levels: int) -> None:
        """Add a row to the trace. The objective is in the units of y."""
        self._rows.append((step, None if objective is None else max(objective, 0.0), levels))
        self._report()

    def count(self, done: int, total: int) -> None:
        """Report how many of a stage's replicates are done."""
        self._report(done, total)

    def out_of_time(self) -> bool:
        """Tell whether the time limit has passed."""
        return self.seconds > self._time_limit

    def stopped(self) -> bool:
        """Tell whether a limit forbids another step, and if so make it the outcome."""
        if self.out_of_time():
            self.outcome = "time_limit"
        elif len(self._rows) > self._max_iterations:
            self.outcome = "iteration_limit"
        return self.outcome != "converged"

    def trace(self) -> list[TraceRow]:
        """Return the rows, thinned evenly if there are too many; the first and last stay."""
        last = len(self._rows) - 1
        kept = min(last, MAX_TRACE_ROWS - 1)
        rows = []
        for place in range(kept + 1):
            iteration = place * last // max(kept, 1)
            step, objective, levels = self._rows[iteration]
            rows.append(
                TraceRow(iteration=iteration, step=step, objective=objective, levels=levels)
            )
        return rows

    def _report(self, done: int | None = None, total: int | None = None) -> None:
        if self._listener is None:
            return
        objective = self._rows[-1][1] if self._rows else None
        iteration = max(len(self._rows) - 1, 0)
        self._listener(
            Progress(
                stage=self._stage,
                iteration=iteration if done is None else done,
                total=total,
                objective=objective,
                stratum=self._stratum,
                strata=self._strata,
            )
        )
