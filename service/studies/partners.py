"""The partner secret, by which each provider knows that the other sample is its partner's.

It guards the samples, and the links too if the terms say so. All the guarded uploads that wait
came with the same secret, or with none. The study's record has it as a digest under `secret`, and
under `misses` the number of uploads that have been refused since one was taken. A withdrawal needs
no secret, and that of the last guarded upload erases both. That frees a place which someone else
took first, and gives a guesser nothing, since the samples are gone.
"""

import hmac
import unicodedata
from collections.abc import Sequence

from service.jobs.records import Stored
from service.storage.sealing import Sealer
from service.studies.models import Slot

FIELDS = ("secret", "misses")

# A phrase, unlike a token, could be guessed.
MAX_MISSES = 100


def secret_digest(sealer: Sealer, study_id: str, secret: str | None) -> str:
    """What is kept in a secret's place. It is keyed, so a copy of the store cannot test a guess."""
    if secret is None:
        return ""
    phrase = unicodedata.normalize("NFC", secret.strip())
    return sealer.fingerprint(b"partner secret", study_id.encode(), phrase.encode())


def refusal(record: Stored, slot: Slot, given: str, guarded: Sequence[Slot]) -> str | None:
    """Say why an upload with the digest `given` may not join or replace those that wait."""
    holders = [each for each in guarded if each in record]
    held = record.get("secret", b"").decode()
    if slot not in guarded or not holders or (holders == [slot] and not held):
        return None
    holder = next((each for each in holders if each != slot), slot)
    what, sender = f"sample for {holder}", f"the provider of {holder}"
    if holder == "links":
        what, sender = "set of links", "the linker"
    routes = " and ".join(
        f"DELETE /v1/studies/ID/{'samples/' * (each != 'links')}{each}" for each in holders
    )
    anew = f"withdraw it ({routes}, which needs no secret)"
    if holders[1:]:
        anew = f"have both waiting uploads withdrawn ({routes}, which need no secret)"
    if held and int(record.get("misses", 0)) >= MAX_MISSES:
        return (
            f"The {what} is locked, since {MAX_MISSES} uploads came without its "
            f"partner secret. Its provider must {anew} and send it again, best with a new secret."
        )
    if hmac.compare_digest(given, held):
        return None
    if holder == slot:
        return (
            f"The {what} came with a partner secret, and only an upload with the same "
            f"one can replace it. If you have lost the secret, {anew} and upload again. If you "
            "did not send that sample, do the same, and tell your partner that someone else has "
            "your token."
        )
    how = "a partner secret that this upload does not give" if held else "no partner secret"
    yours = "links were" if slot == "links" else "sample was"
    return (
        f"The {what} came with {how}, so your {yours} not kept. Check the secret "
        f"with {sender} directly, and do not drop it to get past this refusal. "
        f"If that sample is not theirs, or has the wrong secret, they can {anew} and upload again."
    )
