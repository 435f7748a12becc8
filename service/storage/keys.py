"""The names that jobs and studies use in Redis. See docs/operations/architecture.md."""

import hashlib

DEFAULT_PREFIX = "unlinked"

# What can be sealed under an id: a job's whole spec, or a study's two samples and any links.
ROLES = ("spec", "x", "y", "links")

# The owner of a study's job. No caller's is this short, so none of them can reach it.
STUDY_OWNER = "study"


class Names:
    """The keys of one deployment. The scripts know each by its name here, in capitals."""

    def __init__(self, prefix: str = DEFAULT_PREFIX) -> None:
        self.prefix = prefix
        # Each is followed by an id. A study and its job have the same one.
        self.record = f"{prefix}:job:"
        self.study = f"{prefix}:study:"
        self.samples = f"{prefix}:sample:"

        self.index = f"{prefix}:jobs"
        self.expiries = f"{prefix}:jobs:expiries"
        self.unfinished = f"{prefix}:jobs:unfinished"
        self.running = f"{prefix}:jobs:running"
        self.waiting = f"{prefix}:studies:waiting"
        # The name holds the format's version.
        self.metrics = f"{prefix}:metrics:1"
        # It never exists. Writing to it shows whether Redis takes writes.
        self.nothing = f"{prefix}:nothing"
        # A channel, which carries the id of each job or study that ends, expires or is deleted.
        self.endings = f"{prefix}:endings"

    def sample(self, owner_id: str, role: str) -> str:
        return f"{self.samples}{owner_id}:{role}"

    def idempotency(self, caller: str, key: str) -> str:
        digest = hashlib.sha256(key.encode()).hexdigest()
        return f"{self.prefix}:idempotency:{owner(caller)}:{digest}"


def owner(caller: str) -> str:
    """Name a caller in a fixed width, so that its jobs are one range of the index."""
    return hashlib.sha256(caller.encode()).hexdigest()[:32]
