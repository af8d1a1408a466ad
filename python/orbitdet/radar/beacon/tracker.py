"""Following tones from dwell to dwell, and telling a satellite's carrier from steady spurs by its falling."""

import math
from collections import deque

import numpy as np

from ...astro.time import seconds_between
from ...observations import Observations, Quantity
from ..detection.cfar import Peak
from ..dwells import Dwell
from .acquisition import Tone, ToneSearch
from .receiver import Aid, Beacon, FrequencyWindow

_GATE_SIGMAS = 5.0
_CONFIRMING = 3  # dwells; a line's tones must have fallen in so many running
_COAST_S = 20.0  # unheard for longer than this and three dwells, a line is forgotten
_HOLD_S = 120.0
_MOST_LINES = 48


class _Line:
    """One tone's history. Measurements are held back until the line has fallen, as no spur does."""

    def __init__(self, beacon: Beacon, tai_ns: int, tone: Tone) -> None:
        self._beacon, self.tai_ns, self.tone = beacon, tai_ns, tone
        self.strength, self.heard, self.missed, self.is_falling = tone.power, 1, 0, False
        self._held = deque([(tai_ns, tone)])
        self._fallen, self._released = 0, tone

    @property
    def is_spur(self) -> bool:
        return self.heard >= _CONFIRMING and not self.is_falling and not self._fallen

    def gate(self, tai_ns: int) -> FrequencyWindow:
        """Where the next tone can be, however sharply the Doppler curve bends."""
        beacon, tone, gap_s = self._beacon, self.tone, seconds_between(self.tai_ns, tai_ns)
        # The next measurement is as noisy as the last, and the search's grid is coarser than either.
        sigma_hz, sigma_hz_s = np.sqrt(tone.covariance.diagonal())
        reach_hz = _GATE_SIGMAS * (math.hypot(2 * sigma_hz, sigma_hz_s * gap_s) + beacon.wander_hz)
        reach_hz += beacon.max_bend_hz_s2 * gap_s**2 / 2 + 0.5 / beacon.dwell_s
        reach_hz_s = _GATE_SIGMAS * 2 * sigma_hz_s + beacon.max_bend_hz_s2 * gap_s + 1 / beacon.dwell_s**2
        due_hz = tone.frequency_hz + tone.rate_hz_s * gap_s
        return FrequencyWindow(
            due_hz - reach_hz, due_hz + reach_hz, tone.rate_hz_s - reach_hz_s, tone.rate_hz_s + reach_hz_s
        )

    def add(self, tai_ns: int, tone: Tone) -> list[tuple[int, Tone]]:
        """Take the next tone, and give those that are now known to be a satellite's."""
        self.tai_ns, self.tone, self.heard, self.missed = tai_ns, tone, self.heard + 1, 0
        self.strength += (tone.power - self.strength) / min(self.heard, 8)
        self._held.append((tai_ns, tone))
        while seconds_between(self._held[0][0], tai_ns) > _HOLD_S and len(self._held) > _CONFIRMING + 1:
            self._held.popleft()
            self.is_falling = False
        earlier = self._released if self.is_falling else self._held[0][1]
        sigma_hz = math.sqrt(earlier.covariance[0, 0] + tone.covariance[0, 0])
        least_hz = self._beacon.settings.spur_wander_hz + _GATE_SIGMAS * sigma_hz
        self._fallen = self._fallen + 1 if earlier.frequency_hz - tone.frequency_hz > least_hz else 0
        if self._fallen < (1 if self.is_falling else _CONFIRMING):
            return []
        released, self.is_falling, self._released = list(self._held), True, tone
        self._held.clear()
        return released


class CarrierTracker:
    """Measures the frequency of one satellite's carrier: the strongest line in the band that falls."""

    def __init__(self, beacon: Beacon, aid: Aid | None = None) -> None:
        self.beacon, self._aid, self._search = beacon, aid, ToneSearch(beacon)
        self._lines: list[_Line] = []
        self._reported_tai_ns: int | None = None

    @property
    def strongest(self) -> Peak | None:
        """The strongest cell of the last dwell that was searched."""
        return self._search.strongest

    def follow_on(self, earlier: "CarrierTracker") -> None:
        """Keep following the lines that an `earlier` tracker, with other settings, had found."""
        self._lines, self._reported_tai_ns = earlier._lines, earlier._reported_tai_ns

    def process(self, dwell: Dwell) -> list[Observations]:
        """The measurements that this dwell makes known, which may include those of earlier dwells."""
        tai_ns = self.beacon.centre_of(dwell.start_tai_ns)
        if any(line.tai_ns >= tai_ns for line in self._lines):
            self._lines, self._reported_tai_ns = [], None  # The clock was set back.
        self._forget(tai_ns)
        window = self._aid.window(tai_ns) if self._aid else self.beacon.whole_window
        gates, spurs = [line.gate(tai_ns) for line in self._lines], [line.tone for line in self._lines if line.is_spur]
        tones = self._search.tones(dwell.samples[:, 0], window, gates, spurs) if window else []
        released = self._share(tai_ns, tones, gates)
        carrier = max((line for line in self._lines if line.is_falling), key=lambda line: line.strength, default=None)
        measurements = []
        for instant_ns, tone in released.get(carrier, []):
            if self._reported_tai_ns is None or instant_ns > self._reported_tai_ns:
                measurements.append(self._measurement(instant_ns, tone))
                self._reported_tai_ns = instant_ns
        return measurements

    def _forget(self, tai_ns: int) -> None:
        def is_alive(line: _Line) -> bool:
            gap_s = seconds_between(line.tai_ns, tai_ns)
            return gap_s <= _COAST_S or (line.missed < _CONFIRMING and gap_s <= _HOLD_S)

        self._lines = sorted(filter(is_alive, self._lines), key=lambda line: -line.strength)[:_MOST_LINES]

    def _share(
        self, tai_ns: int, tones: list[Tone], gates: list[FrequencyWindow]
    ) -> dict[_Line | None, list[tuple[int, Tone]]]:
        """Pair lines and tones, the likeliest first, and start a line with each tone that is left."""
        pairs = sorted(
            (_cost(tone, gate), row, column) for row, gate in enumerate(gates) for column, tone in enumerate(tones)
        )
        released: dict[_Line | None, list[tuple[int, Tone]]] = {}
        free = dict(enumerate(tones))
        for line in self._lines:
            line.missed += 1
        for cost, row, column in pairs:
            if cost < math.inf and column in free and (line := self._lines[row]) not in released:
                released[line] = line.add(tai_ns, free.pop(column))
        self._lines += [_Line(self.beacon, tai_ns, tone) for tone in free.values()]
        return released

    def _measurement(self, tai_ns: int, tone: Tone) -> Observations:
        beacon = self.beacon
        # A curve that bends pulls a linear chirp's frequency by bend T² / 40.
        pull_hz = beacon.max_bend_hz_s2 * beacon.dwell_s**2 / 40
        variance_hz2 = tone.covariance[0, 0] + beacon.wander_hz**2 + pull_hz**2
        return Observations(
            beacon.link,
            (Quantity.FREQUENCY,),
            np.array([tai_ns]),
            np.array([[beacon.carrier_hz + tone.frequency_hz]]),
            np.array([[[variance_hz2]]]),
            np.array([10 * math.log10(tone.power / tone.noise)]),
        )


def _cost(tone: Tone, gate: FrequencyWindow) -> float:
    """Twice the negative log-likelihood of a tone in a gate, and infinite outside it."""
    lowest, highest = np.reshape(gate, (2, 2)).T
    misses = (2 * np.array([tone.frequency_hz, tone.rate_hz_s]) - lowest - highest) / (highest - lowest)
    if np.abs(misses).max() > 1:
        return math.inf
    return float(_GATE_SIGMAS**2 * misses @ misses + 2 * np.log(highest - lowest).sum())
