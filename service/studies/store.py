"""Studies in Redis. The last upload makes a job with the study's id, which does the rest."""

import secrets
from typing import Any, cast

from redis import Redis
from redis.client import Pipeline

from service.http.auth import digest, matches, new_token
from service.jobs import records, transitions
from service.jobs.models import JobSummary
from service.jobs.store import JobStore
from service.problems import Kind, ServiceError
from service.storage import keys, packing
from service.studies import audit, partners
from service.studies.models import (
    ROLES,
    SIDES,
    Agreement,
    Audit,
    NewStudy,
    OpenedStudy,
    Receipt,
    Side,
    Slot,
    Study,
    StudyStatus,
    Tokens,
)
from service.studies.state import Party, State, view
from unlinked.data.ids import IdLinks
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError
from unlinked.result import Fit
from unlinked.study import Contribution

# Format 2 adds variables, shared, labels, the linker and the partner secret. Format 3 adds privacy.
FORMAT = 3

# `x`, `y` and `links` are set once that upload has come, to its fingerprint.
_STATE_FIELDS = ["deadline", "retention", "key_id", *SIDES, "links", *partners.FIELDS]

# An unknown study is put to the same comparisons as a known one.
_NO_DIGEST = digest(new_token()).encode()

# Keys: study, sample, job. Arguments: the act to log, the slot, the slots that the secret guards.
# A script that erases first is let through when Redis is full, and a transaction is not. An expired
# sample is gone.
_WITHDRAW = f"""
if redis.call('EXISTS', KEYS[3]) == 1 or redis.call('DEL', KEYS[2]) == 0 then return end
redis.call('HDEL', KEYS[1], ARGV[2])
local waiting = 0
for i = 3, #ARGV do waiting = waiting + redis.call('HEXISTS', KEYS[1], ARGV[i]) end
if waiting == 0 then redis.call('HDEL', KEYS[1], {", ".join(map(repr, partners.FIELDS))}) end
{audit.NOTE}
return 1
"""


class StudyStore:
    """Opens studies and takes their samples. Its calls block, and are safe from any thread."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs
        self._redis = jobs.redis

    def open(self, new: NewStudy, *, default_wait: int, retention: int) -> OpenedStudy:
        """Store a study. Once it has ended or expired, it is kept for `retention` seconds."""
        study_id = secrets.token_hex(16)
        tokens = {role: new_token() for role in ROLES if role != "linker" or new.linker}
        terms = Agreement(**{name: getattr(new, name) for name in Agreement.model_fields})
        # In whole milliseconds, as Redis counts an expiry.
        deadline_ms = records.now(self._redis) // 1000 + (new.expires_in or default_wait) * 1000
        record = {
            "format": _format(terms),
            "terms": terms.model_dump_json(),
            "deadline": deadline_ms * 1000,
            "retention": retention,
            **{f"token:{role}": digest(token) for role, token in tokens.items()},
        }
        with self._redis.pipeline() as pipeline:
            pipeline.hset(keys.STUDY + study_id, mapping=cast("Any", record))
            pipeline.pexpireat(keys.STUDY + study_id, deadline_ms + retention * 1000)
            pipeline.zadd(keys.WAITING, {study_id: deadline_ms * 1000})
            audit.note(pipeline, study_id, "analyst", "created")
            pipeline.execute()
        study = self.get(Party(study_id, "analyst", terms))
        return OpenedStudy(**dict(study), tokens=Tokens(**tokens))

    def admit(self, study_id: str, token: str) -> Party:
        """Find a token's role. A study that it does not open looks like no study at all."""
        found = self._redis.hmget(keys.STUDY + study_id, [f"token:{role}" for role in ROLES])
        roles = [
            role
            for role, known in zip(ROLES, cast("list[bytes | None]", found), strict=True)
            if matches(token, (known or _NO_DIGEST).decode())
        ]
        if not roles:
            raise _not_found()
        return Party(study_id, roles[0], read_terms(self._redis, study_id))

    def get(self, party: Party) -> Study:
        return view(party, self._state(party.study_id))

    def _state(self, study_id: str) -> State:
        study_row, job_row, (seconds, fraction) = transitions.read_together(
            self._redis,
            ("HMGET", keys.STUDY + study_id, *_STATE_FIELDS),
            ("HMGET", keys.RECORD + study_id, *records.SUMMARY_FIELDS),
            ("TIME",),
        )
        record = records.named(_STATE_FIELDS, study_row)
        if not record:
            raise _not_found()
        stored = records.named(records.SUMMARY_FIELDS, job_row)
        job = self._jobs.view(JobSummary, stored) if stored else None
        return State(record, job, records.microseconds((int(seconds), int(fraction))))

    def upload(
        self,
        party: Party,
        side: Side,
        contribution: Contribution,
        receipt: Receipt,
        idempotency_key: str | None = None,
        *,
        secret: str | None = None,
    ) -> None:
        """Store a provider's sample, if the terms allow it."""
        sample = contribution.accepted(side, party.terms, party.terms.disclosure)
        self._put(party, side, sample, receipt.sha256, idempotency_key, secret)

    def upload_links(
        self, party: Party, links: IdLinks, sha256: str, key: str | None, *, secret: str | None
    ) -> None:
        """Store the linker's candidates. Nothing about them is compared with the samples."""
        if secret is not None and not party.terms.linker_secret:
            message = "The terms do not have linker_secret, so the links take no partner secret"
            raise SpecError([Problem("/partner_secret", message, "unused")])
        self._put(party, "links", links, sha256, key, secret)

    def _put(
        self,
        party: Party,
        slot: Slot,
        sent: Input,
        sha256: str,
        key: str | None,
        secret: str | None,
    ) -> None:
        """Seal and store an upload. If the others have come, queue the fit in the same step.

        No limit on the queue applies: a refusal could outlast the study, and lose every upload.
        """
        study_id, sealer, guarded = party.study_id, self._jobs.sealer, party.terms.guarded
        others = [each for each in party.terms.slots if each != slot]
        study, mine = keys.STUDY + study_id, keys.sample(study_id, slot)
        theirs = [keys.sample(study_id, other) for other in others]
        parts = packing.pack(sent)
        sealed = sealer.seal(parts, study_id, slot)
        proof = partners.secret_digest(sealer, study_id, secret)
        # Even without a key: redis-py repeats a transaction whose reply was lost.
        upload = (study_id, slot, key or new_token(), sha256 + proof)
        # One file can give several samples, so its hash alone does not tell them apart.
        fingerprint = sealer.fingerprint(*(text.encode() for text in upload), *parts.values())

        def write(pipeline: Pipeline) -> str | None:
            state = self._state(study_id)
            repeated = state.record.get(slot) == fingerprint.encode()
            if repeated and state.status is not StudyStatus.EXPIRED:
                return None
            state.require_waiting()
            come = [other in state.record for other in others]
            if any(come) or "secret" in state.record:
                _require_key(state.record["key_id"].decode(), sealer.key_id, party.terms.linker)
            size = sum(map(len, sealed.values())) + sum(map(self._size, theirs))
            pipeline.multi()
            if refusal := partners.refusal(state.record, slot, proof, guarded):
                pipeline.hincrby(study, "misses", 1)
                audit.note(pipeline, study_id, party.role, "secret_refused")
                return refusal
            if slot in guarded or all(come):
                pipeline.hdel(study, *partners.FIELDS)
            pipeline.delete(mine)
            pipeline.hset(mine, mapping=cast("Any", sealed))
            pipeline.hset(study, mapping={slot: fingerprint, "key_id": sealer.key_id})
            action = "replaced" if slot in state.record else "uploaded"
            audit.note(pipeline, study_id, party.role, action)
            if not all(come):
                pipeline.pexpireat(mine, int(state.record["deadline"]) // 1000)
                if proof:
                    pipeline.hset(study, mapping={"secret": proof, "format": _format(party.terms)})
                return None
            for name in (*theirs, study):
                pipeline.persist(name)
            pipeline.zrem(keys.WAITING, study_id)
            records.create(
                self._jobs.queue,
                pipeline,
                study_id,
                owner=keys.STUDY_OWNER,
                created_at=state.now,
                retention=int(state.record["retention"]),
                size=size,
            )
            return None

        # An upload, a withdrawal and a deletion all touch the study; an expiry, the other uploads.
        # redis-py's annotation leaves out the value that `value_from_callable` passes on.
        step = cast("Any", write)
        if refused := self._redis.transaction(step, study, *theirs, value_from_callable=True):
            raise ServiceError(Kind.PARTNER_SECRET, str(refused))

    def _size(self, sample: str) -> int:
        return sum(self._redis.hstrlen(sample, cast("str", at)) for at in self._redis.hkeys(sample))

    def withdraw(self, party: Party, slot: Slot) -> None:
        """Erase a party's upload while the study waits. Doing it twice does no harm."""
        study_id = party.study_id
        names = (keys.STUDY + study_id, keys.sample(study_id, slot), keys.RECORD + study_id)
        arguments = (f"{party.role}:withdrew", slot, *party.terms.guarded)
        if not self._redis.eval(_WITHDRAW, len(names), *names, *arguments):
            self._state(study_id).require_waiting()

    def result(self, party: Party) -> Fit:
        """Give the result, and log that this role has read it."""
        status = self._state(party.study_id).status
        if status is not StudyStatus.SUCCEEDED:
            advice = "A new fit needs a new study." if status.ended else "Wait for it to succeed."
            raise ServiceError(Kind.NO_RESULT, f"The study's status is {status}. {advice}")
        stored = self._redis.hget(keys.RECORD + party.study_id, "result")
        if stored is None:
            raise _not_found()
        audit.note(self._redis, party.study_id, party.role, "read_result")
        return Fit.model_validate_json(stored)

    def history(self, party: Party) -> Audit:
        state = self._state(party.study_id)
        record = cast("dict[bytes, bytes]", self._redis.hgetall(keys.STUDY + party.study_id))
        return audit.read(record, view(party, state), state.job)

    def delete(self, party: Party) -> None:
        transitions.apply(self._redis, transitions.DELETE, party.study_id)


def read_terms(redis: Redis, study_id: str) -> Agreement:
    found = redis.hmget(keys.STUDY + study_id, ["format", "terms"])
    version, terms = cast("list[bytes | None]", found)
    if version is None or terms is None:
        raise _not_found()
    packing.require_format(int(version), 1, 2, FORMAT)
    return Agreement.model_validate_json(terms)


def _format(terms: Agreement) -> int:
    """A study without privacy stays within reach of the workers of the version before."""
    return 2 if terms.privacy is None else FORMAT


def _require_key(theirs: str, ours: str, linker: bool) -> None:
    if theirs != ours:
        raise ServiceError(
            Kind.WRONG_KEY,
            f"The sample that waits is sealed under the key {theirs}, and the service now has "
            f"{ours}. Nothing is lost: its operator can restore UNLINKED_SEAL_KEY, or that "
            "sample's provider can withdraw it and upload again."
            + " The same holds for links, and all that waits must first be withdrawn."
            * linker,
        )


def _not_found() -> ServiceError:
    return ServiceError(
        Kind.NOT_FOUND,
        "No study has this id and this token. Check both; the study may have been erased.",
    )
