"""Array types, and the decorators that compile loops over them."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]

_BLOCK_ROWS = 8192
_Function = TypeVar("_Function", bound=Callable[..., Any])


def blocks(count: int) -> list[slice]:
    """Runs of rows, short enough that what is worked out for each stays in the processor's cache."""
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, count, _BLOCK_ROWS)]


def compiled(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and let other threads run meanwhile.

    The cache notices edits to the function's own file only, so `scripts/setup` empties it after any such edit.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def in_place(function: _Function) -> _Function:
    """Like `compiled`, for a small function that makes no array. Counting references would take most of its time."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def in_place_vectorised(function: _Function) -> _Function:
    """Like `in_place`, but free to reorder sums. Infinities and NaN still pass through."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return numba.njit(**options, fastmath={"reassoc", "contract"})(function)


def vectorised(function: _Function) -> _Function:
    """Like `compiled`, but free to reorder arithmetic, which loops over samples need for SIMD."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)(function)
