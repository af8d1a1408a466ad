"""Starting a child process that never outlives this one.

Importing the library takes seconds in each process. So a command may start its child at once, before it knows what
the child is to run, and the two then import side by side. This module is that child, and imports nothing heavy itself.
"""

import ctypes
import importlib
import json
import os
import runpy
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from ._collector import collect_rarely

PYTHON_MODULE = [sys.executable, "-P", "-m"]
_PR_SET_PDEATHSIG = 1
# The number of BLAS threads changes rounding, and with it the last digits of a seeded run.
_ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Otherwise glibc gives each large array fresh pages, and clearing them takes as long as the work on them.
KEEP_FREED_MEMORY = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}
_waiting: list[tuple["subprocess.Popen[str]", int]] = []  # a child, and the pipe on which it awaits its orders


def spawn(command: Sequence[str], environment: Mapping[str, str], reads_input: bool) -> "subprocess.Popen[str]":
    """Run `command` with `environment` added to ours, and with our standard input if it `reads_input`."""
    if _waiting and list(command[:3]) == PYTHON_MODULE:
        process, pipe = _waiting.pop()
        with suppress(BrokenPipeError), os.fdopen(pipe, "w") as orders:
            json.dump([command[3:], dict(environment), reads_input], orders)
        return process
    return _start(command, environment, stdin=None if reads_input else subprocess.DEVNULL)


@contextmanager
def standing_by() -> Iterator[None]:
    """Have a child ready for the first module that `spawn` runs within the block, unless the imports are done."""
    if "orbitdet.session" not in sys.modules:
        theirs, ours = os.pipe()
        _waiting.append((_start([*PYTHON_MODULE, __name__, str(theirs)], {}, pass_fds=[theirs]), ours))
        os.close(theirs)
    try:
        yield
    finally:
        while _waiting:
            process, pipe = _waiting.pop()
            process.kill()
            process.communicate()
            os.close(pipe)


def _start(command: Sequence[str], environment: Mapping[str, str], **options: Any) -> "subprocess.Popen[str]":
    # In a group of its own it misses the terminal's Ctrl-C, and is stopped once, by us, with all it started.
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**KEEP_FREED_MEMORY, **os.environ, **_ONE_BLAS_THREAD, "PYTHONUNBUFFERED": "1", **environment},
        errors="replace",
        process_group=0,
        preexec_fn=_die_with_parent(),
        **options,
    )


def _die_with_parent() -> Callable[[], None] | None:
    """What a child runs so that Linux kills it when its parent dies, even of SIGKILL."""
    if sys.platform != "linux":
        return None
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def arrange() -> None:
        prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return arrange


def _stand_by(pipe: int) -> None:
    collect_rarely()
    importlib.import_module("orbitdet.pipeline.warm_up").load_propagator()
    if not select.select([pipe], [], [], 0)[0]:
        with suppress(ImportError):
            importlib.import_module("gnuradio.orbitdet")
    with os.fdopen(pipe) as orders:
        sys.argv, environment, reads_input = json.loads(orders.read() or "[[], {}, false]")
    if not reads_input:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.environ.update(environment)
    if sys.argv:
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _stand_by(int(sys.argv[1]))
