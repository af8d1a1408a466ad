"""The Monte Carlo runner. A trial's seed follows from its name and number, never from where or when it runs."""

import math
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import OrbitdetError
from .checkpoint import Checkpoint, fingerprint

Progress = Callable[[str, int, int], None]  # a label, the trials done, and their total
Deliver = Callable[[Any], None]
_BATCHES_PER_WORKER, _LARGEST_BATCH = 8, 25


class Runner:
    """Runs functions that can be pickled: those of a module, or partials of them. Results must fit in JSON."""

    def __init__(self, executor: Executor, width: int, checkpoint: Checkpoint, seed: int, progress: Progress) -> None:
        self._executor, self._width, self._checkpoint = executor, width, checkpoint
        self.seed, self._progress = seed, progress

    def repeat(self, label: str, trial: Callable[[int], Any], count: int) -> list[Any]:
        """The results of `trial(seed)` for so many seeds. Two calls with one label get the same seeds."""
        seeds = np.random.SeedSequence([self.seed, zlib.crc32(label.encode())]).generate_state(
            count, np.uint64
        ) >> np.uint64(1)
        return self._run(label, fingerprint(label, self.seed, trial), [partial(trial, seed) for seed in seeds.tolist()])

    def each(self, label: str, jobs: Sequence[Callable[[], Any]], deliver: Deliver | None = None) -> list[Any]:
        """The results of different `jobs`, in their order. `deliver` is given each once those before it are in."""
        return self._run(label, fingerprint(label, list(jobs)), jobs, deliver)

    def _run(
        self, label: str, key: str, jobs: Sequence[Callable[[], Any]], deliver: Deliver | None = None
    ) -> list[Any]:
        results, delivered = self._checkpoint.results(key), 0

        def report() -> None:
            nonlocal delivered
            self._progress(label, done, len(jobs))
            while deliver is not None and delivered in results:
                deliver(results[delivered])
                delivered += 1

        waiting = [(number, job) for number, job in enumerate(jobs) if number not in results]
        # Results that are awaited one by one are not held back for a batch.
        size = (
            1 if deliver else min(max(math.ceil(len(waiting) / (_BATCHES_PER_WORKER * self._width)), 1), _LARGEST_BATCH)
        )
        done = len(jobs) - len(waiting)
        report()
        try:
            batches = [
                self._executor.submit(_work, waiting[first : first + size]) for first in range(0, len(waiting), size)
            ]
            for batch in as_completed(batches):
                self._checkpoint.add(key, batch.result())
                done += len(batch.result())
                report()
        except BrokenExecutor:
            raise OrbitdetError(
                "a worker died, perhaps for want of memory; run the same command again to carry on"
            ) from None
        return [results[number] for number in range(len(jobs))]


def _work(jobs: list[tuple[int, Callable[[], Any]]]) -> list[tuple[int, Any]]:
    _use_one_thread()
    return [(number, job()) for number, job in jobs]


@cache
def _use_one_thread() -> None:
    """More BLAS threads would fight the other workers, and change the rounding from machine to machine."""
    import scipy.linalg  # noqa: F401  it brings a BLAS of its own

    threadpool_limits(1)
