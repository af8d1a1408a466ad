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
    def __str__(self) -> str:
        return f"skipped, for want of {self.args[0]}; `benchmarks/run --peers` installs the peers"


def peer(module: str) -> Any:
    """A peer's module. Peers are optional installs, never dependencies."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingPeerError(module) from None


def race(
    work: str, ours: Callable[[], object], theirs: Callable[[], object], name: str, note: str = "", repeats: int = 3
) -> Row:
    """How many times faster ours does the same work. The threads are those kept busy: CPU time over wall time."""
    sides = []
    for side in (ours, theirs):
        wall_s, cpu_s = time.perf_counter(), time.process_time()
        best_s = best_time_s(side, repeats)
        sides.append((best_s, (time.process_time() - cpu_s) / (time.perf_counter() - wall_s)))
    detail = " against ".join(f"{best_s:.3g} s on {threads:.1f} threads" for best_s, threads in sides)
    return Row(work, sides[1][0] / sides[0][0], f"the speed of {name}", "; ".join(filter(None, [detail, note])))


def require(condition: object, disagreement: str) -> None:
    if not condition:
        raise RuntimeError(f"the answers disagree: {disagreement}")
