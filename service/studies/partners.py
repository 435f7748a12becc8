"""The partner secret, by which each provider knows that the other sample is its partner's.

A waiting study holds one sample at most. Its record has that sample's secret, if any, as a digest
under `secret`, and under `misses` the number of uploads that have been refused since it came.
A withdrawal needs no secret, and erases both with the sample. That frees a place which someone else
took first, and gives a guesser nothing, since the sample is gone.
"""

import hmac
import unicodedata

from service.jobs.records import Stored
from service.storage.sealing import Sealer
from service.studies.models import SIDES, Side

FIELDS = ("secret", "misses")

# A phrase, unlike a token, could be guessed.
MAX_MISSES = 100


def secret_digest(sealer: Sealer, study_id: str, secret: str | None) -> str:
    """What is kept in a secret's place. It is keyed, so a copy of the store cannot test a guess."""
    if secret is None:
        return ""
    phrase = unicodedata.normalize("NFC", secret.strip())
    return sealer.fingerprint(b"partner secret", study_id.encode(), phrase.encode())


def refusal(record: Stored, side: Side, given: str) -> str | None:
    """Say why an upload with the digest `given` may not join or replace the sample that waits."""
    holder = next((each for each in SIDES if each in record), None)
    held = record.get("secret", b"").decode()
    if holder is None or (holder == side and not held):
        return None
    anew = f"withdraw it (DELETE /v1/studies/ID/samples/{holder}, which needs no secret)"
    if held and int(record.get("misses", 0)) >= MAX_MISSES:
        return (
            f"The sample for {holder} is locked, since {MAX_MISSES} uploads came without its "
            f"partner secret. Its provider must {anew} and send it again, best with a new secret."
        )
    if hmac.compare_digest(given, held):
        return None
    if holder == side:
        return (
            f"The sample for {side} came with a partner secret, and only an upload with the same "
            f"one can replace it. If you have lost the secret, {anew} and upload again. If you "
            "did not send that sample, do the same, and tell your partner that someone else has "
            "your token."
        )
    how = "a partner secret that this upload does not give" if held else "no partner secret"
    return (
        f"The sample for {holder} came with {how}, so your sample was not kept. Check the secret "
        f"with the provider of {holder} directly, and do not drop it to get past this refusal. "
        f"If that sample is not theirs, or has the wrong secret, they can {anew} and upload again."
    )
