"""Keeping Python's search for reference cycles out of a program's start and end, where it takes half the time."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_RARE_THRESHOLD = 50_000  # new objects between two searches


def collect_rarely() -> None:
    """For our own programs, which close all that they open: the exit does not search at all."""
    gc.set_threshold(_RARE_THRESHOLD)
    atexit.register(gc.freeze)


@contextmanager
def importing() -> Iterator[None]:
    """For a user's program, whose own setting is put back afterwards. Imports make many objects and few cycles."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], _RARE_THRESHOLD))
    try:
        yield
    finally:
        gc.set_threshold(*before)
