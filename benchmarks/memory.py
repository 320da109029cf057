"""Read a process's peak memory, with the standard library alone so that the peers can too."""

import resource
import sys
from pathlib import Path


def resident_bytes(usage):
    """Return a resource record's peak in bytes. On Linux it is never below the parent's peak."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def peak_bytes():
    """Return the most memory that this process itself has held."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * 1024
    return resident_bytes(resource.getrusage(resource.RUSAGE_SELF))
