"""Where a study stands, and what each party sees of that."""

from dataclasses import dataclass

from service.jobs import records
from service.jobs.models import JobSummary
from service.jobs.records import Stored
from service.problems import Kind, ServiceError
from service.studies.models import (
    Agreement,
    Arrivals,
    Role,
    Stage,
    Study,
    StudyStatus,
)


@dataclass(frozen=True)
class Party:
    """The holder of one of a study's tokens."""

    study_id: str
    role: Role
    terms: Agreement


@dataclass(frozen=True)
class State:
    """A study and its job, as they stood at one instant."""

    record: Stored
    job: JobSummary | None
    now: int

    @property
    def status(self) -> StudyStatus:
        if self.job:
            return StudyStatus(self.job.status)
        waits = self.now < int(self.record["deadline"])
        return StudyStatus.WAITING if waits else StudyStatus.EXPIRED

    def require_waiting(self) -> None:
        if self.status is StudyStatus.EXPIRED:
            raise ServiceError(
                Kind.STUDY_CLOSED,
                "The study has expired, and its samples are erased. Ask the analyst for a new one.",
            )
        if self.job:
            come, none = "Both samples", "neither"
            if "links" in self.record:
                come, none = "All three uploads", "none"
            raise ServiceError(
                Kind.STUDY_CLOSED,
                f"{come} have come, and a study has only one fit, so {none} can change now.",
            )


def view(party: Party, state: State) -> Study:
    job, kept = state.job, state.status is not StudyStatus.EXPIRED
    error = job.error if job else None
    # The cause may tell of the samples, as a stratum's label does.
    if party.role == "linker" and state.status is StudyStatus.FAILED:
        error = Kind.FIT_FAILED.problem("The analyst and the providers can read the cause.")
    return Study(
        id=party.study_id,
        role=party.role,
        status=state.status,
        terms=party.terms,
        samples=Arrivals(**{slot: kept and slot in state.record for slot in party.terms.slots}),
        expires_at=job.expires_at if job else records.as_time(state.record["deadline"]),
        progress=Stage(stage=job.progress.stage) if job and job.progress else None,
        error=error,
    )
