"""Samples at rest: AES-256-GCM, under a key that Redis never sees.

Each sealing draws a salt, and from it a key of its own, so a nonce can simply count the chunks.
Each chunk is bound to its id, role, part and place, and to the header, which says how many chunks
there are. So none can be changed, moved or dropped unnoticed.
"""

import base64
import hmac
import json
import secrets

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from service.problems import Kind, ServiceError
from service.storage.packing import Packed, require_format

FORMAT = 1

# Far below what AES-GCM takes in one call, and what Redis takes in one value.
CHUNK_BYTES = 16 * 2**20

Sealed = dict[bytes, bytes]


class Sealer:
    """Holds the sealing key, and derives from it another for each use."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        # Names the key, and tells nothing of it.
        self.key_id = self._derive(b"id").hex()[:16]

    def seal(self, parts: Packed, owner_id: str, role: str) -> Sealed:
        """Give the fields of a Redis hash: `header`, and the chunks under `0`, `1` and so on."""
        chunks = [
            (name.decode(), memoryview(part)[start : start + CHUNK_BYTES])
            for name, part in parts.items()
            for start in range(0, len(part) or 1, CHUNK_BYTES)
        ]
        layout = {"format": FORMAT, "salt": secrets.token_hex(32), "parts": [n for n, _ in chunks]}
        header = json.dumps(layout).encode()
        cipher = self._cipher(header)
        sealed = {b"header": header}
        for place, (name, chunk) in enumerate(chunks):
            binding = _binding(owner_id, role, name)
            sealed[b"%d" % place] = cipher.encrypt(place.to_bytes(12), chunk, binding)
        return sealed

    def unseal(self, sealed: Sealed, owner_id: str, role: str) -> Packed:
        """Give the parts back. `sealed` is emptied on the way, so that a sample is held once."""
        chunks: dict[str, list[bytes]] = {}
        try:
            header = sealed.pop(b"header")
            layout = json.loads(header)
            require_format(layout["format"], FORMAT)
            cipher = self._cipher(header)
            for place, name in enumerate(layout["parts"]):
                chunk, binding = sealed.pop(b"%d" % place), _binding(owner_id, role, name)
                opened = cipher.decrypt(place.to_bytes(12), chunk, binding)
                chunks.setdefault(name, []).append(opened)
        except (InvalidTag, KeyError, TypeError, ValueError):
            chunks.clear()
        if not chunks:
            raise ServiceError(
                Kind.BROKEN_SEAL, "A stored sample was changed after it was sealed. Send it anew."
            )
        return {name.encode(): b"".join(chunks.pop(name)) for name in list(chunks)}

    def fingerprint(self, *parts: bytes | memoryview) -> str:
        """Identify some data. Unlike a plain hash, this lets no one without the key try a guess."""
        digest = hmac.new(self._derive(b"fingerprint"), digestmod="sha256")
        for part in parts:
            digest.update(len(part).to_bytes(8))
            digest.update(part)
        return digest.hexdigest()

    def token(self, *seeds: str) -> str:
        """Make a token that can be made again, by one who has both the key and the seeds."""
        token = self._derive(b"token " + json.dumps(seeds).encode())
        return base64.urlsafe_b64encode(token).decode().rstrip("=")

    def _cipher(self, header: bytes) -> AESGCM:
        return AESGCM(self._derive(b"seal " + header))

    def _derive(self, purpose: bytes) -> bytes:
        return hmac.digest(self._key, purpose, "sha256")


def _binding(owner_id: str, role: str, part: str) -> bytes:
    return json.dumps([owner_id, role, part]).encode()
