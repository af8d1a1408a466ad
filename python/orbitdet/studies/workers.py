"""Where trials run: a process for each core, or a Dask cluster."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from .._collector import collect_rarely
from ..errors import InputError, OrbitdetWarning

_CONNECT_S = 10


@contextmanager
def workers(scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many trials it runs at once."""
    with _local() if scheduler is None else _cluster(scheduler) as chosen:
        yield chosen


@contextmanager
def _local() -> Iterator[tuple[Executor, int]]:
    cores, context = len(os.sched_getaffinity(0)), multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    executor = ProcessPoolExecutor(cores, context, _start_worker, (lifeline,))
    try:
        yield executor, cores
    except BaseException:
        held.close()
        # A worker may end halfway through a result. While our end of their pipe is open, the rest would be awaited.
        executor._result_queue._writer.close()  # type: ignore[attr-defined]
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _start_worker(lifeline: multiprocessing.connection.Connection) -> None:
    """A worker ends as soon as the study lets go of the lifeline, even if the study is killed."""

    def watch() -> None:
        multiprocessing.connection.wait([lifeline])
        os._exit(1)

    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", OrbitdetWarning)  # every trial would repeat it
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
