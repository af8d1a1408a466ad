"""Dwells: the stretches of samples that are integrated, and when they are taken."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._numeric import Booleans, Samples
from ..astro.time import SECOND_NS


def duration_ns(samples: float, sample_rate_hz: float) -> int:
    """How long some samples last, without the rounding of a float over a long run."""
    (count, per_count), (rate, per_rate) = float(samples).as_integer_ratio(), float(sample_rate_hz).as_integer_ratio()
    return (2 * count * per_rate * SECOND_NS + rate * per_count) // (2 * rate * per_count)


def is_gap(predicted_tai_ns: int, tai_ns: int, sample_rate_hz: float) -> bool:
    """A radio also tags a sample when it retunes, and a recording when it starts a new capture."""
    return abs(tai_ns - predicted_tai_ns) > 0.5 * SECOND_NS / sample_rate_hz


class Thinning:
    """Takes one dwell in each interval out of an unbroken stream."""

    def __init__(self, interval_s: float | None, dwell_samples: int, sample_rate_hz: float) -> None:
        """For dwells of `dwell_samples` at `sample_rate_hz`. With None for `interval_s`, it takes them all."""
        self._pause_ns = duration_ns(round((interval_s or 0) * sample_rate_hz) - dwell_samples / 2, sample_rate_hz)
        self._last_tai_ns: int | None = None

    def takes(self, start_tai_ns: int) -> bool:
        """Whether the next dwell, which starts at `start_tai_ns`, is due."""
        if self._last_tai_ns is not None and 0 <= start_tai_ns - self._last_tai_ns < self._pause_ns:
            return False
        self._last_tai_ns = start_tai_ns
        return True


@dataclass(frozen=True, eq=False)
class Alteration:
    """What the front end did to a dwell, and so must be done to a replica. A part that is None was not done."""

    kept: Booleans | None = None  # the samples that were not blanked
    taps: Samples | None = None  # of a filter with no delay at the middle one
    nulls: Samples | None = None  # (channels, directions): the orthonormal vectors that were projected out


@dataclass(frozen=True, eq=False)
class Dwell:
    """The complex64 `samples` (count, channels) that are integrated for one detection, from `start_tai_ns` on.

    `alteration` records what the front end did to them, if anything.
    """

    start_tai_ns: int
    samples: Samples
    alteration: Alteration | None = None


@dataclass(frozen=True)
class DwellPlan:
    """The times of `count` dwells, on an even grid that starts at `start_tai_ns`.

    Each has `dwell_samples` samples at `sample_rate_hz`, and the grid's step is `interval_samples`. If only some steps
    of the grid hold a dwell, `slots` lists their indices.
    """

    start_tai_ns: int
    count: int
    dwell_samples: int
    interval_samples: int
    sample_rate_hz: float
    slots: tuple[int, ...] | None = None

    @property
    def is_unbroken(self) -> bool:
        """Whether each dwell starts where the last one ends."""
        return self.slots is None and self.interval_samples == self.dwell_samples

    def start_of(self, index: int) -> int:
        """The instant, in TAI nanoseconds, at which the dwell numbered `index` starts."""
        slot = index if self.slots is None else self.slots[index]
        return self.start_tai_ns + duration_ns(slot * self.interval_samples, self.sample_rate_hz)

    @property
    def stop_tai_ns(self) -> int:
        """The instant at which the last dwell ends."""
        return self.start_of(self.count - 1) + duration_ns(self.dwell_samples, self.sample_rate_hz)

    def runs(self) -> Iterator[tuple[int, int]]:
        """The start and the length in samples of each unbroken stretch."""
        if self.is_unbroken:
            yield self.start_tai_ns, self.count * self.dwell_samples
        else:
            yield from ((self.start_of(index), self.dwell_samples) for index in range(self.count))
