"""A tuning that changes while the receiver listens."""

import numpy as np

from ...astro.time import seconds_between
from ..dwells import Dwell


class Tuning:
    """Only changes count, since a converter or a mixer upstream may have left the stated frequency itself stale."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._first_hz: float | None = None
        self._shift_hz = 0.0
        self._changes: list[tuple[int, float]] = []

    def add(self, tai_ns: int, tuning_hz: float) -> None:
        """Note that the receiver is at `tuning_hz` from `tai_ns` on."""
        self._first_hz = self._first_hz or tuning_hz
        if tuning_hz - self._first_hz != (self._changes[-1][1] if self._changes else self._shift_hz):
            self._changes.append((tai_ns, tuning_hz - self._first_hz))

    def steadied(self, dwell: Dwell) -> tuple[Dwell, float]:
        """The `dwell` as if the tuning in its middle had lasted throughout; and that tuning, in Hz from the first."""
        if not self._changes:
            return dwell, self._shift_hz
        shifts_hz = np.full(len(dwell.samples), self._shift_hz)
        for tai_ns, shift_hz in self._changes:
            shifts_hz[max(round(seconds_between(dwell.start_tai_ns, tai_ns) * self._rate_hz), 0) :] = shift_hz
        self._changes, self._shift_hz, middle_hz = [], shift_hz, float(shifts_hz[len(shifts_hz) // 2])
        turns = (np.cumsum(shifts_hz - middle_hz) - (shifts_hz - middle_hz)) / self._rate_hz
        mixer = np.exp(2j * np.pi * turns).astype(np.complex64)
        return Dwell(dwell.start_tai_ns, dwell.samples * mixer[:, None]), middle_hz
