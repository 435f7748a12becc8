"""How many cores this process may use."""

import math
import os
from pathlib import Path

CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores(quota_file: Path = CPU_QUOTA) -> int:
    """The machine's cores, less those that an affinity mask or a container's quota withholds."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    try:
        quota, period = map(int, quota_file.read_text().split())
    except (OSError, ValueError):  # No such file, or the quota is "max".
        return cores
    return min(cores, math.ceil(quota / period))
