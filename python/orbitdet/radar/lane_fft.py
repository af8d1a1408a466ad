"""Eight inverse FFTs at once, in place, for the search.

The search needs only the peaks, so the results stay in digit-reversed order, and no pass is spent on sorting or
transposing them. That makes it several times as fast as pocketfft or FFTW are on the same rows. The method is
decimation in frequency (Gentleman and Sande, 1966), taken depth first so that most passes stay in the cache.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._lanes import LANES, load, store
from .._numeric import Floats, Integers, Samples, in_place_vectorised

POINT = 2 * LANES  # floats for one point of all the lanes
_CACHED_POINTS = 256
_J, _HALF, _ROOT = np.complex64(1j), np.complex64(0.5), np.complex64(0.5j * math.sqrt(3))


class Plan(NamedTuple):
    """How to transform rows of one length."""

    radices: Integers
    twiddles: Samples
    bins: Integers  # the bin that ends at each position
    positions: Integers  # where each bin ends


def fast_length(least: float) -> int:
    """The shortest length of at `least` that can be transformed: a product of twos and threes."""
    least = max(least, 2)
    threes = (3**count for count in range(math.ceil(math.log(least, 3)) + 1))
    return min(three << max(math.ceil(least / three) - 1, 0).bit_length() for three in threes)


@lru_cache(maxsize=16)
def plan_for(length: int) -> Plan:
    """The plan for a `length` that `fast_length` gave."""
    twos = (length & -length).bit_length() - 1
    radices = [3] * round(math.log(length >> twos, 3)) + [2] * (twos % 2) + [4] * (twos // 2)
    twiddles, left = [], length
    for radix in radices:
        twiddles.append(np.exp(2j * np.pi / left * np.outer(np.arange(left // radix), np.arange(1, radix))).ravel())
        left //= radix
    bins, positions = (np.arange(length, dtype=np.int32).reshape(shape).T.ravel() for shape in (radices[::-1], radices))
    return Plan(np.array(radices), np.concatenate(twiddles).astype(np.complex64), bins, positions)


def empty(*shape: int) -> Floats:
    """Room for (*shape, 2, LANES) floats, placed so that no load straddles two lines of the cache."""
    room = np.empty((math.prod(shape) + 1) * POINT, np.float32)
    return room[-room.ctypes.data % (4 * POINT) // 4 :][: len(room) - POINT].reshape(*shape, 2, LANES)


@in_place_vectorised
def transform(rows: Floats, radices: Integers, twiddles: Samples) -> None:
    """Replace `rows` (points, 2, LANES) by their unscaled inverse DFTs, with a plan's `radices` and `twiddles`."""
    leaf, level = len(rows), 0
    while leaf > _CACHED_POINTS:
        leaf, level = leaf // radices[level], level + 1
    for start in range(0, len(rows), leaf):
        length, used = len(rows), 0
        for radix in radices:
            count = length // radix
            if length < leaf or start % length == 0:
                part = rows[start : start + max(length, leaf)]
                if radix == 4:
                    _radix_4(part, count, twiddles[used:])
                elif radix == 3:
                    _radix_3(part, count, twiddles[used:])
                else:
                    _radix_2(part, count, twiddles[used:])
            length, used = count, used + length - count


@in_place_vectorised
def _radix_4(rows: Floats, count: int, twiddles: Samples) -> None:
    step = count * POINT
    for k in range(count):
        first, second, third = twiddles[3 * k], twiddles[3 * k + 1], twiddles[3 * k + 2]
        at = k * POINT
        while at < rows.size:
            a, b = load(rows, at, LANES), load(rows, at + step, LANES)
            c, d = load(rows, at + 2 * step, LANES), load(rows, at + 3 * step, LANES)
            even, odd, turned = a + c, b + d, (b - d) * _J
            a, b, c, d = even + odd, a - c + turned, even - odd, a - c - turned
            if k:
                b, c, d = b * first, c * second, d * third
            store(rows, at, LANES, a)
            store(rows, at + step, LANES, b)
            store(rows, at + 2 * step, LANES, c)
            store(rows, at + 3 * step, LANES, d)
            at += 4 * step


@in_place_vectorised
def _radix_3(rows: Floats, count: int, twiddles: Samples) -> None:
    step = count * POINT
    for k in range(count):
        first, second, at = twiddles[2 * k], twiddles[2 * k + 1], k * POINT
        while at < rows.size:
            a, b, c = load(rows, at, LANES), load(rows, at + step, LANES), load(rows, at + 2 * step, LANES)
            middle, turned = a - (b + c) * _HALF, (b - c) * _ROOT
            store(rows, at, LANES, a + (b + c))
            store(rows, at + step, LANES, (middle + turned) * first)
            store(rows, at + 2 * step, LANES, (middle - turned) * second)
            at += 3 * step


@in_place_vectorised
def _radix_2(rows: Floats, count: int, twiddles: Samples) -> None:
    step = count * POINT
    for k in range(count):
        twiddle, at = twiddles[k], k * POINT
        while at < rows.size:
            a, b = load(rows, at, LANES), load(rows, at + step, LANES)
            store(rows, at, LANES, a + b)
            store(rows, at + step, LANES, (a - b) * twiddle)
            at += 2 * step
