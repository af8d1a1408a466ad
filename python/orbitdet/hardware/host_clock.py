"""The time of a stream's samples, from when they reach the computer.

A sample can only arrive after it was taken, and the last one of a driver's buffer arrives soonest. So the least
lateness of recent arrivals gives the time, whatever the size of the buffer, and its slope is the crystal's error.
An arrival on that line proves that nothing was lost before it. Samples wait for such a proof.
"""

import math
from typing import NamedTuple

import numpy as np

_SETTLE_S = 1.0
_TOLERANCE_S = 0.01  # a smaller loss passes for drift, which the filter takes up within seconds
_PATIENCE_S = 3.0  # a backlog drains or grows in this time, while a loss stays as it is
_LONGEST_HOLD_S = 10.0  # more than any driver buffers
_BIN_S = 0.1
_UPDATE_S = 1.0
_JITTER_S = 1e-3  # of the least lateness in a second
_TRANSPORT_S = 2e-3  # the delay that even the promptest sample has, which arrivals cannot show
CRYSTAL_SIGMA = 50e-6
_CRYSTAL_WALK = 1e-14  # variance gained each second: 1 ppm in 100 s, as while a dongle warms up
_NOT_LIVE_SIGMA_S = 1.0


class Verdict(NamedTuple):
    """On the samples before number `end`: add `offset_s` to their stream time, or with None discard them."""

    end: int
    offset_s: float | None


class _Arrival(NamedTuple):
    end: int  # how many samples had come
    stream_s: float
    late_s: float


class HostClock:
    """Follows one stream of `sample_rate_hz`. Offsets lead from stream time to the clock that times the arrivals."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self.is_live = True  # until samples come faster than they could have been taken
        self.losses = 0  # that the driver did not report
        self.revision_s = 0.0  # by how much the offsets that were given have since proved too late or early
        self._offset_s: float | None = None
        self._state, self._covariance = np.zeros(2), np.diag([_JITTER_S, CRYSTAL_SIGMA]) ** 2
        self._updated_s = self._scatter_s2 = self._doubt_s = 0.0
        self._least_s = math.inf
        self._decided = self._count = 0
        self._is_broken = False
        self._waiting: dict[int, _Arrival] = {}  # the promptest arrival in each short stretch of the clock

    def drift_s(self, stream_s: float) -> float:
        """What the crystal's error has added to the offset by `stream_s`."""
        return float(self._state[0] + self._state[1] * (stream_s - self._updated_s))

    def drift_sigma_s(self, stream_s: float) -> float:
        """The uncertainty of `drift_s` at `stream_s`."""
        row = np.array([1.0, stream_s - self._updated_s])
        return math.sqrt(row @ self._covariance @ row + self._scatter_s2)

    def sigma_s(self, stream_s: float) -> float:
        """The uncertainty of the whole time at `stream_s`, against the computer's clock."""
        return math.hypot(self.drift_sigma_s(stream_s), _TRANSPORT_S, self._doubt_s)

    def note_overflow(self) -> None:
        """The driver has reported a loss. It may have given no length for it, or a wrong one."""
        self._is_broken = True

    def observe(self, count: int, stream_s: float, arrival_s: float) -> list[Verdict]:
        """By `arrival_s`, `count` samples had come, which reach to `stream_s`. Returns what that decides."""
        self._count, arrival = count, _Arrival(count, stream_s, arrival_s - stream_s)
        if not self.is_live:
            return self._release(count)
        key = math.floor(arrival_s / _BIN_S)
        self._waiting[key] = min(self._waiting.get(key, arrival), arrival, key=lambda one: one.late_s)
        waited_s = (key - next(iter(self._waiting))) * _BIN_S
        is_full = count - self._decided > _LONGEST_HOLD_S * self._rate_hz
        if self._offset_s is None:
            if is_full:
                self._offset_s, self._doubt_s = next(iter(self._waiting.values())).late_s, _NOT_LIVE_SIGMA_S
                return self._stop_following()
            return self._settle() if waited_s >= _SETTLE_S else []
        if abs(self._residual_s(arrival)) <= _TOLERANCE_S:
            self._follow(arrival)
            return self._release(count)
        if waited_s >= _PATIENCE_S and (level_s := self._steady_level_s(key)) is not None:
            return self._step(level_s)
        return self._give_up(key, arrival) if is_full else []

    def finish(self) -> list[Verdict]:
        """The stream has ended. Returns the verdicts on the samples that still wait."""
        verdicts = self._settle() if self._offset_s is None and self._waiting else []
        if self._waiting and (late_s := min(map(self._residual_s, self._waiting.values()))) > _TOLERANCE_S:
            self._doubt_s = max(self._doubt_s, late_s)
        return verdicts + self._release(self._count)

    def _residual_s(self, arrival: _Arrival) -> float:
        return arrival.late_s - (self._offset_s or 0.0) - self.revision_s - self.drift_s(arrival.stream_s)

    def _on_line(self) -> list[_Arrival]:
        return [one for one in self._waiting.values() if abs(self._residual_s(one)) <= _TOLERANCE_S]

    def _release(self, end: int) -> list[Verdict]:
        self._waiting = {key: one for key, one in self._waiting.items() if one.end > end}
        self._decided, self._is_broken = end, self._is_broken and end < self._count
        return [Verdict(end, self._offset_s)]

    def _settle(self) -> list[Verdict]:
        promptest = min(self._waiting.values(), key=lambda one: one.late_s)
        self._offset_s, self._updated_s = promptest.late_s, promptest.stream_s
        return self._release(self._on_line()[-1].end)

    def _stop_following(self) -> list[Verdict]:
        self.is_live = False
        return self._release(self._count)

    def _follow(self, arrival: _Arrival) -> None:
        """A Kalman filter of offset and slope, fed the least lateness of each second."""
        self._least_s = min(self._least_s, *map(self._residual_s, self._waiting.values()))
        if (step_s := arrival.stream_s - self._updated_s) < _UPDATE_S:
            return
        innovation_s, self._least_s = self._least_s, math.inf
        if innovation_s < -_TOLERANCE_S:
            self._revise(innovation_s)
            return
        move = np.array([[1.0, step_s], [0.0, 1.0]])
        walk = _CRYSTAL_WALK * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        covariance = move @ self._covariance @ move.T + walk
        self._scatter_s2 += (innovation_s**2 - self._scatter_s2) / 10
        gain = covariance[0] / (covariance[0, 0] + _JITTER_S**2 + self._scatter_s2)
        self._state = move @ self._state + gain * innovation_s
        self._covariance, self._updated_s = covariance - np.outer(gain, covariance[0]), arrival.stream_s

    def _revise(self, early_s: float) -> None:
        """Every arrival so far was late, and so were the times that have been given out."""
        self.revision_s += early_s
        self._doubt_s = max(self._doubt_s, abs(self.revision_s))

    def _least_since(self, key: int, oldest_s: float, newest_s: float = 0.0) -> float:
        chosen = (one for own, one in self._waiting.items() if newest_s <= (key - own) * _BIN_S < oldest_s)
        return min(map(self._residual_s, chosen), default=math.nan)

    def _steady_level_s(self, key: int) -> float | None:
        older_s, newer_s = self._least_since(key, _PATIENCE_S, _PATIENCE_S / 2), self._least_since(key, _PATIENCE_S / 2)
        return min(older_s, newer_s) if abs(older_s - newer_s) <= _TOLERANCE_S / 2 else None

    def _step(self, level_s: float) -> list[Verdict]:
        assert self._offset_s is not None
        self._least_s = math.inf
        if level_s < 0 and not self._is_broken:
            self._revise(level_s)
            return self._release(self._on_line()[-1].end)
        self.losses += not self._is_broken
        self._offset_s += level_s
        # The loss lies somewhere before the first arrival on the new line.
        on_line = self._on_line()
        return [Verdict(on_line[0].end, None), *self._release(on_line[-1].end)]

    def _give_up(self, key: int, newest: _Arrival) -> list[Verdict]:
        level_s, oldest = self._least_since(key, _UPDATE_S), next(iter(self._waiting.values()))
        if level_s < 0 and oldest.late_s - newest.late_s > _UPDATE_S:
            return self._stop_following()
        if not self._is_broken:
            self._doubt_s = max(self._doubt_s, abs(level_s))
            return self._release(self._count)
        # One overflow follows another. How late the samples are by now cannot be told from what was lost.
        assert self._offset_s is not None
        self._offset_s, self._doubt_s = self._offset_s + level_s, max(self._doubt_s, min(abs(level_s), _UPDATE_S))
        return [Verdict(self._count, None), *self._release(self._count)]
