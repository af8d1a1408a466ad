"""What the blocks of one flowgraph share about its radio."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from orbitdet.astro import format_utc, parse_time
from orbitdet.formats.records import Record

from ._abort import before_abort

_KEPT_STEPS = 4096
_LEAST_STEP_NS = 50_000  # 0.4 m along a low orbit
# The estimator starts again whenever a sigma grows, so it grows in steps.
_SIGMA_STEPS = 1.2, 1.5, 2.0, 3.0, 5.0, 7.0, 10.0


class Steps:
    """A slowly changing correction to time. One thread adds to it, and another reads it some dwells later."""

    def __init__(self) -> None:
        self._steps: deque[tuple[int, int]] = deque(maxlen=_KEPT_STEPS)

    def add(self, tai_ns: int, correction_ns: int) -> None:
        if not self._steps or abs(correction_ns - self._steps[-1][1]) > _LEAST_STEP_NS:
            self._steps.append((tai_ns, correction_ns))

    def at(self, tai_ns: int) -> int:
        steps = self._steps.copy()
        return steps[max(bisect_right(steps, tai_ns, key=lambda step: step[0]) - 1, 0)][1] if steps else 0


class RadioState:
    """Samples keep the radio's own count of time, on which ranges depend. Only detections are moved to UTC."""

    def __init__(self) -> None:
        self.true_rates_hz: dict[float, float] = {}  # by the rate that was asked for
        self.transmits = False
        self.time_sigma_s: float | None = None  # of UTC, if that rests on the computer's clock
        self.drift, self.reference_shift = Steps(), Steps()
        self._mutes: list[Callable[[], None]] = []

    def in_utc(self, record: Record) -> Record:
        """A detection with its time corrected by the computer's clock, and with the sigma of that time."""
        if self.time_sigma_s is None or record["type"] != "detection":
            return record
        tai_ns, decade = parse_time(record["time"]), 10 ** math.floor(math.log10(self.time_sigma_s))
        sigma_s = next(step * decade for step in _SIGMA_STEPS if step * decade >= 0.999 * self.time_sigma_s)
        tai_ns += self.drift.at(tai_ns) - self.reference_shift.at(tai_ns)
        return record | {"time": format_utc(tai_ns), "time_sigma_s": float(f"{sigma_s:.2g}")}

    def add_mute(self, mute: Callable[[], None]) -> None:
        """Have `mute` called when the flowgraph ends, however it does."""
        self._mutes.append(mute)
        before_abort(self.mute)

    def mute(self) -> None:
        """Turn the transmitter's gain down. Some leave their oscillator on after the stream, and after the program."""
        while self._mutes:
            with suppress(RuntimeError, ValueError):  # the device may be gone
                self._mutes.pop()()
            if not self._mutes:
                before_abort(None)
