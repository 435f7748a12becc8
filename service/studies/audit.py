"""A study's audit log, which is kept in the study's own record.

It is bounded for each role and action apart, so that no party can push another's acts, or its own
earlier ones, out of the log by repeating something.
"""

from redis import Redis

from service.jobs import records
from service.jobs.models import JobSummary
from service.storage import scripts
from service.storage.keys import Names
from service.studies.models import Audit, Event, Role, Study, StudyStatus

# The last of these places always holds the latest repeat.
KEPT_REPEATS = 100

NOTE = f"""
local function note(study, act)
    if redis.call('EXISTS', study) == 0 then return end
    local count = 1 + (redis.call('HGET', study, 'acts:' .. act) or 0)
    local field = 'act:' .. act .. ':' .. math.min(count, {KEPT_REPEATS})
    write('HSET', study, 'acts:' .. act, count, field, now())
end
"""


def note(client: Redis, names: Names, study_id: str, role: Role, action: str) -> None:
    """Log an act, at once or as part of a transaction. A deleted study stays deleted."""
    scripts.run(
        client, names, NOTE + "note(STUDY .. ARGV[1], ARGV[2])", study_id, f"{role}:{action}"
    )


def read(record: dict[bytes, bytes], study: Study, job: JobSummary | None) -> Audit:
    """Give the parties' acts, and between them the service's own."""
    events, omitted = [], 0
    for field, value in record.items():
        match field.decode().split(":"):
            case ["act", role, action, _]:
                events.append((records.as_time(value), role, action))
            case ["acts", _, _]:
                omitted += max(0, int(value) - KEPT_REPEATS)
    if study.status is StudyStatus.EXPIRED and study.expires_at:
        events.append((study.expires_at, "service", "expired"))
    if job and job.started_at:
        events.append((job.started_at, "service", "fit_started"))
    if job and job.ended_at:
        events.append((job.ended_at, "service", f"fit_{job.status}"))
    return Audit(
        events=[
            Event.model_validate({"at": at, "role": role, "action": action})
            for at, role, action in sorted(events)
        ],
        omitted=omitted,
    )
