"""A study's audit log, which is kept in the study's own record.

It is bounded for each role and action apart, so that no party can push another's acts, or its own
earlier ones, out of the log by repeating something.
"""

from redis import Redis

from service.jobs import records
from service.jobs.models import JobSummary
from service.storage import keys
from service.studies.models import Audit, Event, Role, Study, StudyStatus

# The last of these places always holds the latest repeat.
KEPT_REPEATS = 100

# Key: the study. Argument: ROLE:ACTION.
NOTE = f"""
if redis.call('EXISTS', KEYS[1]) == 0 then return end
local clock = redis.call('TIME')
local place = math.min(redis.call('HINCRBY', KEYS[1], 'acts:' .. ARGV[1], 1), {KEPT_REPEATS})
local field = 'act:' .. ARGV[1] .. ':' .. place
redis.call('HSET', KEYS[1], field, string.format('%d%06d', clock[1], clock[2]))
"""


def note(redis: Redis, study_id: str, role: Role, action: str) -> None:
    """Log an act, at once or as part of a transaction. A deleted study stays deleted."""
    redis.eval(NOTE, 1, keys.STUDY + study_id, f"{role}:{action}")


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
