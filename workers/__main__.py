"""Runs one worker, with settings from the environment: `python -P -m workers`."""

import os
import signal
import sys

# There is a worker for each core, and thread pools do not survive a fork.
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

if __name__ == "__main__":
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))

    # Only now: BLAS reads its limits when numpy is first imported.
    from workers.startup import main

    main()
