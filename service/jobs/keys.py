"""The names that jobs use in Redis. docs/architecture.md says what each holds."""

import hashlib

# Each is followed by a job's id.
RECORD = "unlinked:job:"
SPEC = "unlinked:spec:"

INDEX = "unlinked:jobs"
EXPIRIES = "unlinked:jobs:expiries"
RUNNING = "unlinked:jobs:running"

# A channel, which carries the id of each job that ends or is deleted.
ENDINGS = "unlinked:endings"


def idempotency(key: str) -> str:
    return "unlinked:idempotency:" + hashlib.sha256(key.encode()).hexdigest()
