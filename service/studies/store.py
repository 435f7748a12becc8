"""Studies in Redis. The last upload makes a job with the study's id, which does the rest."""

import secrets
from typing import Any, cast

from redis.client import Pipeline

from service.http.auth import digest, matches, new_token
from service.jobs import records, transitions
from service.jobs.models import JobSummary
from service.jobs.store import JobStore
from service.problems import Kind, ServiceError
from service.storage import keys, packing, scripts
from service.storage.connection import Store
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

# Arguments: id, the act to log, the slot, the slots that the secret guards. A full Redis would
# refuse a transaction. An expired sample is gone.
_WITHDRAW = f"""{audit.NOTE}
local study, sample = STUDY .. ARGV[1], SAMPLES .. ARGV[1] .. ':' .. ARGV[3]
if redis.call('EXISTS', RECORD .. ARGV[1]) == 1 or redis.call('EXISTS', sample) == 0 then return end
write('DEL', sample)
write('HDEL', study, ARGV[3])
local waiting = 0
for i = 4, #ARGV do
    if ARGV[i] ~= ARGV[3] then waiting = waiting + redis.call('HEXISTS', study, ARGV[i]) end
end
if waiting == 0 then write('HDEL', study, {", ".join(map(repr, partners.FIELDS))}) end
note(study, ARGV[2])
return 1
"""


class StudyStore:
    """Opens studies and takes their samples. Its calls block, and are safe from any thread."""

    def __init__(self, jobs: JobStore) -> None:
        self._jobs = jobs
        self._redis = jobs.redis
        self._names = jobs.names

    def open(
        self,
        caller: str,
        new: NewStudy,
        *,
        default_wait: int,
        retention: int,
        idempotency_key: str | None = None,
    ) -> OpenedStudy:
        """Store a study. Once it has ended or expired, it is kept for `retention` seconds.

        A key seen before gives that key's study. Its tokens are not stored: they are derived again
        from the key, of which the store has only a hash, and from the sealing key.
        """
        sealer, fresh_id = self._jobs.sealer, secrets.token_hex(16)
        key = idempotency_key or new_token()
        # Kept apart from the caller's keys for jobs.
        name = self._names.idempotency(f"studies of {caller}", key)
        fingerprint = sealer.fingerprint(name.encode(), new.model_dump_json().encode())
        terms = Agreement(**{field: getattr(new, field) for field in Agreement.model_fields})

        def tokens(study_id: str) -> dict[str, str]:
            roles = [role for role in ROLES if role != "linker" or new.linker]
            return {role: sealer.token(study_id, role, key) for role in roles}

        def write(pipeline: Pipeline) -> str:
            # Even without a key: a transaction whose reply was lost is repeated.
            study_id = cast("bytes", self._redis.get(name) or fresh_id.encode()).decode()
            study = self._names.study + study_id
            if earlier := self._redis.hget(study, "fingerprint"):
                if earlier != fingerprint.encode():
                    raise ServiceError(
                        Kind.IDEMPOTENCY_KEY_REUSED,
                        "This Idempotency-Key came with other terms, or under another sealing "
                        "key. Use a new key for a new study.",
                    )
                return study_id
            # In whole milliseconds, as Redis counts an expiry.
            deadline_ms = records.now(self._redis) // 1000 + (new.expires_in or default_wait) * 1000
            record = {
                "format": _format(terms),
                "terms": terms.model_dump_json(),
                "deadline": deadline_ms * 1000,
                "retention": retention,
                "fingerprint": fingerprint,
                **{f"token:{role}": digest(token) for role, token in tokens(study_id).items()},
            }
            pipeline.multi()
            if idempotency_key:
                record["idempotency"] = name
                pipeline.set(name, study_id)
                pipeline.pexpireat(name, deadline_ms + retention * 1000)
            pipeline.hset(study, mapping=cast("Any", record))
            pipeline.pexpireat(study, deadline_ms + retention * 1000)
            pipeline.zadd(self._names.waiting, {study_id: deadline_ms * 1000})
            audit.note(pipeline, self._names, study_id, "analyst", "created")
            return study_id

        study_id = self._redis.transact(write, name, size=len(terms.model_dump_json()))
        study = self.get(Party(study_id, "analyst", terms))
        return OpenedStudy(**dict(study), tokens=Tokens(**tokens(study_id)))

    def admit(self, study_id: str, token: str) -> Party:
        """Find a token's role. A study that it does not open looks like no study at all."""
        found = self._redis.hmget(self._names.study + study_id, [f"token:{role}" for role in ROLES])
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
        study_row, job_row, (seconds, fraction) = scripts.read_together(
            self._redis,
            ("HMGET", self._names.study + study_id, *_STATE_FIELDS),
            ("HMGET", self._names.record + study_id, *records.SUMMARY_FIELDS),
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
        study, mine = self._names.study + study_id, self._names.sample(study_id, slot)
        theirs = [self._names.sample(study_id, other) for other in others]
        parts = packing.pack(sent)
        sealed = sealer.seal(parts, study_id, slot)
        own_size = sum(map(len, sealed.values()))
        proof = partners.secret_digest(sealer, study_id, secret)
        # Even without a key: a transaction whose reply was lost is repeated.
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
            size = own_size + sum(map(self._size, theirs))
            pipeline.multi()
            if refusal := partners.refusal(state.record, slot, proof, guarded):
                pipeline.hincrby(study, "misses", 1)
                audit.note(pipeline, self._names, study_id, party.role, "secret_refused")
                return refusal
            if slot in guarded or all(come):
                pipeline.hdel(study, *partners.FIELDS)
            pipeline.delete(mine)
            pipeline.hset(mine, mapping=cast("Any", sealed))
            pipeline.hset(study, mapping={slot: fingerprint, "key_id": sealer.key_id})
            action = "replaced" if slot in state.record else "uploaded"
            audit.note(pipeline, self._names, study_id, party.role, action)
            if not all(come):
                pipeline.pexpireat(mine, int(state.record["deadline"]) // 1000)
                if proof:
                    pipeline.hset(study, mapping={"secret": proof, "format": _format(party.terms)})
                return None
            for name in (*theirs, study):
                pipeline.persist(name)
            pipeline.zrem(self._names.waiting, study_id)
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
        if refused := self._redis.transact(write, study, *theirs, size=own_size):
            raise ServiceError(Kind.PARTNER_SECRET, refused)

    def _size(self, sample: str) -> int:
        return sum(self._redis.hstrlen(sample, cast("str", at)) for at in self._redis.hkeys(sample))

    def withdraw(self, party: Party, slot: Slot) -> None:
        """Erase a party's upload while the study waits. Doing it twice does no harm."""
        arguments = (party.study_id, f"{party.role}:withdrew", slot, *party.terms.guarded)
        if not scripts.run(self._redis, self._names, _WITHDRAW, *arguments):
            self._state(party.study_id).require_waiting()

    def result(self, party: Party) -> Fit:
        """Give the result, and log that this role has read it."""
        status = self._state(party.study_id).status
        if status is not StudyStatus.SUCCEEDED:
            advice = "A new fit needs a new study." if status.ended else "Wait for it to succeed."
            raise ServiceError(Kind.NO_RESULT, f"The study's status is {status}. {advice}")
        stored = self._redis.hget(self._names.record + party.study_id, "result")
        if stored is None:
            raise _not_found()
        audit.note(self._redis, self._names, party.study_id, party.role, "read_result")
        return Fit.model_validate_json(stored)

    def history(self, party: Party) -> Audit:
        state = self._state(party.study_id)
        record = cast("dict[bytes, bytes]", self._redis.hgetall(self._names.study + party.study_id))
        return audit.read(record, view(party, state), state.job)

    def delete(self, party: Party) -> None:
        transitions.apply(self._redis, transitions.DELETE, party.study_id)


def read_terms(redis: Store, study_id: str) -> Agreement:
    found = redis.hmget(redis.names.study + study_id, ["format", "terms"])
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
