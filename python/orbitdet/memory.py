"""Refusing a job that would not fit in memory, before it starts."""

import os
from pathlib import Path

from .errors import InputError

_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def memory_bytes() -> int:
    """The machine's memory, or its container's share."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def check_fits(needed_bytes: float, remedy: str) -> None:
    if needed_bytes > (available := memory_bytes()):
        raise InputError(
            f"the scenario is too large for memory: it needs about {needed_bytes / 1e9:.3g} GB, "
            f"and there are {available / 1e9:.3g} GB. {remedy}"
        )
