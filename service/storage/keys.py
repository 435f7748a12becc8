"""The names that jobs and studies use in Redis. See docs/operations/architecture.md."""

import hashlib

# Each is followed by an id. A study and its job have the same one.
RECORD = "unlinked:job:"
STUDY = "unlinked:study:"
SAMPLE = "unlinked:sample:"

INDEX = "unlinked:jobs"
EXPIRIES = "unlinked:jobs:expiries"
UNFINISHED = "unlinked:jobs:unfinished"
RUNNING = "unlinked:jobs:running"
WAITING = "unlinked:studies:waiting"
# The name holds the format's version.
METRICS = "unlinked:metrics:1"

# A channel, which carries the id of each job or study that ends, expires or is deleted.
ENDINGS = "unlinked:endings"

# What can be sealed under an id: a job's whole spec, or a study's two samples and any links.
ROLES = ("spec", "x", "y", "links")

# The owner of a study's job. No caller's is this short, so none of them can reach it.
STUDY_OWNER = "study"


def sample(owner_id: str, role: str) -> str:
    return f"{SAMPLE}{owner_id}:{role}"


def owner(caller: str) -> str:
    """Name a caller in a fixed width, so that its jobs are one range of the index."""
    return hashlib.sha256(caller.encode()).hexdigest()[:32]


def idempotency(caller: str, key: str) -> str:
    return f"unlinked:idempotency:{owner(caller)}:{hashlib.sha256(key.encode()).hexdigest()}"
