"""What the forked child of a worker does with a job."""

import contextlib
import functools
import logging
import os
import time
from collections.abc import Callable
from typing import Any

from redis import RedisError
from rq.timeouts import JobTimeoutException

from service.jobs.attempt import Attempt
from service.ops.logs import about_job, log_failure
from service.problems import Kind, Problem, ServiceError
from service.settings import Settings
from service.storage import donors
from service.storage.connection import explain_outage
from service.storage.sealing import Sealer
from service.studies.store import read_terms
from unlinked import fit_spec
from unlinked.caveats import with_warnings
from unlinked.data.ids import IdLinks
from unlinked.errors import FitError, SpecError, UnlinkedError
from unlinked.result import Caveat, Fit, Progress
from unlinked.spec import Spec
from unlinked.study import Contribution, fit_study

logger = logging.getLogger(__name__)

# Each report is a write to disk. A fit quicker than this makes none before its last.
REPORT_SECONDS = 0.2
# How long a result waits for Redis to come back, before the fit is left to be done again.
SAVE_SECONDS = 30


class _Unwanted(BaseException):
    """Unwinds a fit that no one waits for. Not an Exception, which a solver might catch."""


class _Reporter:
    """Passes some of a fit's reports on to the store, and stops a fit that is not wanted."""

    def __init__(self, attempt: Attempt) -> None:
        self.latest: Progress | None = None
        self._attempt = attempt
        self._worker_pid = os.getppid()
        self._due = time.monotonic() + REPORT_SECONDS

    def __call__(self, progress: Progress) -> None:
        self.latest = progress
        if time.monotonic() < self._due:
            return
        if os.getppid() != self._worker_pid:
            raise _Unwanted
        # Redis may be back by the time that there is a result.
        with contextlib.suppress(RedisError):
            if not self._attempt.report(progress):
                raise _Unwanted
        self._due = time.monotonic() + REPORT_SECONDS


@functools.cache
def own_sealer() -> Sealer:
    """Read the worker's key, once, before any fork. It must not travel on a ticket."""
    return Sealer(Settings().require_seal_key())


def run(job_id: str) -> None:
    """What a ticket names, and so what a plain `rq worker` calls. It leaves the job unharmed.

    Such a worker could not stop a job or be found dead. Ours find the job without its ticket.
    """
    with about_job(job_id):
        logger.warning("The job is left for `unlinked worker`. Take `rq worker` off this queue.")


def perform(attempt: Attempt, time_limit: float) -> None:
    """Fit a job that the worker has claimed, and save the result or the error."""
    with about_job(attempt.job_id):
        try:
            _fit(attempt, time_limit)
        except _Unwanted:
            logger.info("The job was stopped.")
        except RedisError as error:
            # The job is still marked as running, so it will be put back.
            log_failure(logger, "The job could not be loaded or saved", error)


def _fit(attempt: Attempt, time_limit: float) -> None:
    reporter = _Reporter(attempt)
    try:
        if samples := attempt.load(own_sealer()):
            sealed = None
            if "spec" in samples:
                rows = samples["spec"].pop("rows", None)
                warnings = [Caveat(**each) for each in samples["spec"].pop("warnings", ())]
                spec = Spec.parse(samples["spec"])
                fit = fit_spec(spec, progress=reporter, time_limit=time_limit)
                if fit.donors is not None:
                    sealed = donors.seal(fit.donors, rows, own_sealer(), attempt.job_id)
                fit = with_warnings(fit, warnings)
            else:
                fit = _fit_study(attempt, samples, reporter, time_limit)
            logger.info("The fit ended: %s in %.3f s.", fit.outcome, fit.seconds)
            _save(lambda: attempt.succeed(fit, reporter.latest, sealed))
    except RedisError:
        raise
    except Exception as error:
        log_failure(logger, "The job failed", error)
        _save(functools.partial(attempt.fail, _explain(error)))


def _save(write: Callable[[], None]) -> None:
    deadline = time.monotonic() + SAVE_SECONDS
    while True:
        try:
            return write()
        except RedisError as error:
            if time.monotonic() > deadline or not explain_outage(error):
                raise
        time.sleep(REPORT_SECONDS)


def _fit_study(
    attempt: Attempt, samples: dict[str, dict[str, Any]], reporter: _Reporter, time_limit: float
) -> Fit:
    """Fit a study. What is saved is for all its parties, so only what is controlled gets out."""
    terms = read_terms(attempt.store, attempt.job_id)
    if terms.linker and "links" not in samples:
        raise ServiceError(
            Kind.BROKEN_SEAL,
            "The store has lost this study's links, as a Redis that evicts keys can. Open a new "
            "study, and have the operator set maxmemory-policy to noeviction.",
        )
    try:
        return fit_study(
            terms.spec,
            Contribution.parse(samples["x"]),
            Contribution.parse(samples["y"]),
            terms.disclosure,
            links=IdLinks.parse(samples["links"]) if terms.linker else None,
            variables=terms.variables,
            progress=reporter,
            time_limit=time_limit,
        )
    except SpecError as error:
        # Its text is meant for a sample's sender, and can give a count or a label.
        message = "The two samples cannot be fitted together under these terms."
        advice = " Check that the linker and the providers use the same ids." * terms.linker
        raise FitError(message + advice) from error


def _explain(error: Exception) -> Problem:
    match error:
        case ServiceError():
            return error.problem
        case UnlinkedError():
            return Kind.FIT_FAILED.problem(str(error))
        case MemoryError():
            return Kind.FIT_FAILED.problem(
                "The worker ran out of memory. Give it more, or submit smaller samples."
            )
        case JobTimeoutException():
            return Kind.FIT_FAILED.problem(
                "The fit ran past the time limit with no curve to return. "
                "Raise UNLINKED_TIME_LIMIT, or submit smaller samples."
            )
    return Kind.INTERNAL_ERROR.problem(
        "The fault is the service's, and the worker's log says where it arose."
    )
