"""Array types, and the decorators that compile loops over them."""

import os
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]

_BLOCK_ROWS = 8192
_SILENT_COMPILING_S = 3.0
_Function = TypeVar("_Function", bound=Callable[..., Any])


def blocks(count: int) -> list[slice]:
    """Runs of rows, short enough that what is worked out for each stays in the processor's cache."""
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, count, _BLOCK_ROWS)]


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and let other threads run meanwhile.

    The cache notices edits to the function's own file only, so `scripts/setup` empties it after any such edit.
    """
    return _jit(function)


def in_place(function: _Function) -> _Function:
    """Like `compiled`, for a small function that makes no array. Counting references would take most of its time."""
    return _jit(function, _nrt=False, fastmath={"contract"})


def inlined(function: _Function) -> _Function:
    """Like `in_place`, but made part of its caller, since a call would copy every field of a tuple that it takes."""
    return _jit(function, _nrt=False, fastmath={"contract"}, forceinline=True)


def in_place_vectorised(function: _Function) -> _Function:
    """Like `in_place`, but free to reorder sums. Infinities and NaN still pass through."""
    return _jit(function, _nrt=False, fastmath={"reassoc", "contract"})


def vectorised(function: _Function) -> _Function:
    """Like `compiled`, but free to reorder arithmetic, which loops over samples need for SIMD."""
    return _jit(function, fastmath=True)


def _jit(function: _Function, **options: Any) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    for _ in range(2):
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # neither the installation nor the home can be written, as for a service
            numba.config.CACHE_DIR = _private_cache()  # type: ignore[attr-defined]
    return numba.njit(**options)(function)


class _CompilingNotice(event.Listener):
    """Says once that our code is being compiled, if that has taken long enough to be noticed."""

    def __init__(self) -> None:
        self.left_s, self._depth, self._started_s = _SILENT_COMPILING_S, 0, 0.0

    def on_start(self, happening: Any) -> None:
        if self._is_ours(happening):
            self._depth += 1
            if self._depth == 1:
                self._started_s, self._timer = time.monotonic(), threading.Timer(min(self.left_s, 1e6), self._say)
                self._timer.daemon = True
                self._timer.start()

    def on_end(self, happening: Any) -> None:
        if self._is_ours(happening):
            self._depth -= 1
            if not self._depth:
                self._timer.cancel()
                self.left_s -= time.monotonic() - self._started_s

    @staticmethod
    def _is_ours(happening: Any) -> bool:
        return str(happening.data["dispatcher"].py_func.__module__).startswith("orbitdet.")

    def _say(self) -> None:
        self.left_s = float("inf")
        print("orbitdet is compiling its numerical code, which takes up to a minute and is done once", file=sys.stderr)


_notice = _CompilingNotice()
event.register("numba:compile", _notice)


def compile_quietly() -> None:
    """Give no notice of compiling in this process."""
    _notice.left_s = float("inf")


@cache
def _private_cache() -> str:
    """A folder that only this user can write, since what lies in it is run. Empty if there is none."""
    with suppress(OSError):
        # systemd sets this for a unit with CacheDirectory.
        folder = Path(os.environ.get("CACHE_DIRECTORY") or tempfile.gettempdir()) / f"orbitdet-cache-{os.getuid()}"
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            return str(folder)
    return ""
