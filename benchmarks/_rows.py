"""What benchmarks report, and how they time things."""

import importlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """A ratio between two things measured in the same run."""

    work: str
    ratio: float
    against: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.work}: {self.ratio:.3g} x {self.against}" + (f" ({self.detail})" if self.detail else "")


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of a few runs, after one that warms the caches."""
    work()
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


class MissingPeerError(Exception):
    pass


def peer(module: str) -> Any:
    """A peer's module. Peers are optional installs, never dependencies."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingPeerError(f"skipped: {error}; `benchmarks/run --peers` installs them") from None
