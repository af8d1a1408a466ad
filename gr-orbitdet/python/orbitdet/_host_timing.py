"""Timing a radio's stream by the computer's clock."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbitdet.astro.time import SECOND_NS, tai_from_unix, to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.errors import warn
from orbitdet.hardware.host_clock import HostClock, Verdict
from orbitdet.pipeline.device import host_sigma_s
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._radio_state import RadioState
from ._tags import Tags


class Piece(NamedTuple):
    samples: np.ndarray
    tags: Tags
    time_ns: int  # of the first sample


def host_tai_ns() -> int:
    return tai_from_unix(time.time_ns())


class HostTiming:
    """Tells `state` how far the radio's time is from UTC, and how well that is known.

    A radio that `is_stamped` has been given UTC once, and only drifts: call `follow`. For any other call `add`.
    """

    def __init__(self, scenario: Scenario, rate_hz: float, state: RadioState, *, is_stamped: bool) -> None:
        self.is_stamped, self._rate_hz, self._state, self._clock = is_stamped, rate_hz, state, HostClock(rate_hz)
        state.time_sigma_s = self._host_sigma_s = host_sigma_s(scenario)
        # Arrivals are timed by the monotonic clock, which follows the rate of UTC but is never set.
        self._origin_tai_ns = max(self._monotonic_origin() for _ in range(3))
        self._held: deque[tuple[int, Piece]] = deque()  # with the count at the end of each
        self._count = self._gaps_ns = self._losses = 0
        self._first_stamp_ns: int | None = None
        self._was_live = True

    def follow(self, count: int, end_tai_ns: int) -> None:
        """Another `count` samples have come, which the radio says reach to `end_tai_ns`."""
        self._first_stamp_ns = self._first_stamp_ns or end_tai_ns
        self._count, stream_s = self._count + count, (end_tai_ns - self._first_stamp_ns) / SECOND_NS
        if self._clock.observe(self._count, stream_s, time.monotonic()):
            self._tell(end_tai_ns, self._clock.drift_s(stream_s), self._clock.drift_sigma_s(stream_s))

    def add(self, samples: np.ndarray, tags: Tags) -> Iterator[Piece]:
        """Take samples that have just come. Gives any whose time is now known, in TAI."""
        arrival_s = time.monotonic()
        if not self._count:
            self._first_stamp_ns = _tags.read_time(tags) if _tags.TIME in tags else None
        elif (gap_ns := self._gap_ns(tags)) > 0:
            self._gaps_ns += gap_ns
            self._clock.note_overflow()
        piece = Piece(samples, tags, self._stream_ns())
        self._count += len(samples)
        self._held.append((self._count, piece))
        return self._release(self._clock.observe(self._count, self._stream_ns() / SECOND_NS, arrival_s))

    def finish(self) -> Iterator[Piece]:
        """The samples that are still held when the stream ends."""
        return self._release(self._clock.finish())

    def _stream_ns(self) -> int:
        return self._gaps_ns + duration_ns(self._count, self._rate_hz)

    def _gap_ns(self, tags: Tags) -> int:
        if _tags.TIME in tags and self._first_stamp_ns is not None:
            stated_ns = _tags.read_time(tags) - self._first_stamp_ns
            if not is_gap(self._stream_ns(), stated_ns, self._rate_hz):
                return 0
            # gr-soapy also tags a read that carried no valid time.
            if stated_ns > self._stream_ns():
                return stated_ns - self._stream_ns()
        # All that it shows of an overflow in a device without a clock is that it states the rate again. One sample
        # breaks the dwell, and the arrivals will show the rest.
        return duration_ns(1, self._rate_hz) if _tags.RATE in tags else 0

    def _release(self, verdicts: list[Verdict]) -> Iterator[Piece]:
        clock = self._clock
        if clock.losses > self._losses:
            self._losses = clock.losses
            warn("the radio lost samples without reporting it; the computer's clock has timed those that follow")
        if self._was_live and not clock.is_live:
            self._was_live = False
            warn("the samples come faster than they could have been taken, so from here on they are only counted")
        for end, offset_s in verdicts:
            while self._held and self._held[0][0] <= end:
                piece = self._held.popleft()[1]
                if offset_s is not None:
                    stream_s, tai_ns = piece.time_ns / SECOND_NS, self._origin_tai_ns + to_ns(offset_s) + piece.time_ns
                    self._tell(tai_ns, clock.revision_s + clock.drift_s(stream_s), clock.sigma_s(stream_s))
                    yield piece._replace(time_ns=tai_ns)

    def _tell(self, tai_ns: int, correction_s: float, sigma_s: float) -> None:
        stepped_s = 0.0
        # Twice, since a thread can be held up between reading the two clocks.
        if abs(self._monotonic_origin() - self._origin_tai_ns) > to_ns(self._host_sigma_s):
            stepped_s = (self._monotonic_origin() - self._origin_tai_ns) / SECOND_NS
        self._state.drift.add(tai_ns, to_ns(correction_s))
        self._state.time_sigma_s = math.hypot(self._host_sigma_s, sigma_s, stepped_s)

    @staticmethod
    def _monotonic_origin() -> int:
        return host_tai_ns() - time.monotonic_ns()
