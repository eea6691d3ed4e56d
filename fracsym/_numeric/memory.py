"""Refuse a problem that the machine cannot hold, before anything is allocated."""

import contextlib
import os
from pathlib import Path

from fracsym._errors import ProblemError

# Where the system does not tell.
_ASSUMED_BYTES = 16 * 2**30
# Anything smaller is not worth asking the system about.
_SMALL_BYTES = 2**26


def fits(floats: float) -> bool:
    """Whether this many float64 values fit in memory."""
    return 8 * floats < _SMALL_BYTES or 8 * floats <= _capacity()


def require(floats: float, what: str, remedy: str) -> None:
    """Raise unless this many float64 values fit in memory."""
    if not fits(floats):
        raise ProblemError(
            f"{what} needs about {8 * floats / 1e9:.3g} GB of memory, and this process can have "
            f"{_capacity() / 1e9:.3g} GB. {remedy}"
        )


def _capacity() -> int:
    """The least of the physical memory, a container's limit and the address space left."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with contextlib.suppress(ImportError, OSError):
        import resource

        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
        if cap != resource.RLIM_INFINITY:
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            limits.append(max(cap - used, 0))
    return min(limits, default=_ASSUMED_BYTES)
