"""Random processes that can be read at any instant, in any order, and always give the same value there.

They are built by Lévy's midpoint construction: each midpoint is drawn given the two ends of its interval, from a
hash of its place. So a dwell needs none of the dwells before it.
"""

import math
import zlib

import numpy as np

from .._numeric import Floats, Integers, compiled

_TICK_BITS = 10  # a process holds still for 1024 ns
_LEVELS = 64 - _TICK_BITS
_HALVES_S = 2.0 ** (np.arange(_LEVELS) + _TICK_BITS) / 1e9  # from the ends of each level's intervals to their middle


def generator(seed: int, *labels: str | int) -> np.random.Generator:
    """Random numbers from `seed` that are independent of those with other `labels`, such as a station's name."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


def gauss_markov(tai_ns: Integers, time_s: float, columns: int, random: np.random.Generator) -> Floats:
    """Independent processes (n, `columns`) of unit variance at `tai_ns`, correlated as exp(-gap / `time_s`).

    `random` only picks the processes: generators in the same state give the same ones, whatever the instants.
    """
    kept = np.exp(-_HALVES_S / time_s)
    sigmas = np.sqrt(-np.expm1(-2 * _HALVES_S / time_s) / (1 + kept**2))
    return np.column_stack([_read(tai_ns, kept / (1 + kept**2), sigmas, random) for _ in range(columns)])


def random_walk(tai_ns: Integers, origin_tai_ns: int, random: np.random.Generator) -> Floats:
    """A walk (n,) at `tai_ns` that is zero at `origin_tai_ns`, and gains a variance of 1 in each second.

    `random` picks the walk, as for `gauss_markov`.
    """
    values = _read(np.append(origin_tai_ns, tai_ns), np.full(_LEVELS, 0.5), np.sqrt(_HALVES_S / 2), random)
    return values[1:] - values[0]


def wandering_noise(tai_ns: Integers, columns: int, share: float, time_s: float, random: np.random.Generator) -> Floats:
    """Noise (n, `columns`) of unit variance at `tai_ns`, drawn from `random`.

    `share` of its variance, from 0 to 1, wanders with the time constant `time_s`. The rest is white.
    """
    slow = gauss_markov(tai_ns, time_s, columns, random)
    return math.sqrt(share) * slow + math.sqrt(1 - share) * random.standard_normal(slow.shape)


def _read(tai_ns: Integers, weights: Floats, sigmas: Floats, random: np.random.Generator) -> Floats:
    ticks = (np.asarray(tai_ns, np.int64) >> _TICK_BITS) + (1 << _LEVELS - 1)
    return _bisect(ticks, weights, sigmas, np.uint64(random.integers(2**64, dtype=np.uint64)))


@compiled
def _bisect(ticks: Integers, weights: Floats, sigmas: Floats, key: np.uint64) -> Floats:
    values, ends = np.empty(len(ticks)), np.zeros((_LEVELS + 1, 2))
    for n in range(len(ticks)):
        # The intervals that also hold the instant before this one are known already.
        top = _LEVELS - 1
        while n and top >= 0 and ticks[n] >> top == ticks[n - 1] >> top:
            top -= 1
        for level in range(top, -1, -1):
            left, right = ends[level + 1, 0], ends[level + 1, 1]
            place = (ticks[n] >> level | 1) << level
            middle = weights[level] * (left + right) + sigmas[level] * _normal(key, np.uint64(place))
            ends[level, 0], ends[level, 1] = (middle, right) if ticks[n] >> level & 1 else (left, middle)
        values[n] = ends[0, 0]
    return values


@compiled
def _normal(key: np.uint64, place: np.uint64) -> float:
    """By two rounds of SplitMix64 (Steele, Lea and Flood, 2014), and Box and Muller's transform."""
    bits = place
    for _ in range(2):
        bits = bits * np.uint64(0x9E3779B97F4A7C15) + key
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    radius, turn = float(bits >> np.uint64(32)) + 0.5, float(bits & np.uint64(0xFFFFFFFF))
    return math.sqrt(-2 * math.log(radius / 2**32)) * math.cos(math.tau * turn / 2**32)
