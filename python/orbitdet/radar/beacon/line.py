"""One signal's tones over time, and whether they fall as a satellite's do."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...astro.time import seconds_between
from .acquisition import Tone
from .receiver import Beacon, FrequencyWindow

GATE_SIGMAS = 5.0
COAST_S = 20.0  # a longer silence is a gap between bursts
_CONFIRMING = 3  # dwells
_HOLD_S = 120.0  # of listening, in which a gap counts as `COAST_S`
_STRONG = 100.0  # an SNR that noise never reaches
_RECENT = 64
_WANDER_S, _WANDER_TONES = 6.0, 12  # a polynomial over so long follows any pass; and the tones that it wants
_LOOSE_BINS = 5.0
_AIRCRAFT_M_S, _AIRCRAFT_M_S2 = 350.0, 15.0  # more than an airliner's range rate in a jet stream, and its change
_STEP_S = 1.0  # over which a fall shows above the noise


class Heard(NamedTuple):
    """A tone with its frequency from `radar.carrier_hz`, and how far from that the receiver was then tuned."""

    tai_ns: int
    tone: Tone
    shift_hz: float


class Line:
    """Measurements are held back until the line has fallen, as no spur does."""

    def __init__(self, beacon: Beacon, first: Heard) -> None:
        self._beacon, self.last = beacon, first
        self.strength, self.heard, self.missed, self.is_falling = first.tone.power, 1, 0, False
        self._jumps = deque[bool](maxlen=_RECENT)
        self.recent = deque([first], _RECENT)
        self._held, self._listened_s = deque([(0.0, first)]), 0.0
        self._fallen, self._steps, self._level, self._released = 0, 0, first, first
        self._due: list[Heard] = []
        self._steep_tai_ns = deque[int](maxlen=16 * _RECENT)

    @property
    def may_be_aircraft(self) -> bool:
        """Whether its last tone is an echo that is slow enough for an aircraft's, or for the direct signal."""
        return self._is_slow(self.last)

    @property
    def is_spur(self) -> bool:
        """Whether it has been heard often enough to have fallen, and has not."""
        return self.heard >= _CONFIRMING and not self.is_falling and not self._fallen

    @property
    def is_unsteady(self) -> bool:
        """Whether its oscillator often wanders by more than the noise explains."""
        return sum(self._jumps) > len(self._jumps) / 12

    @property
    def is_strong(self) -> bool:
        """Whether it is far too strong to be noise."""
        return self.strength > _STRONG * self.last.tone.noise

    def is_alive(self, tai_ns: int) -> bool:
        """Whether it may still be heard again at `tai_ns`."""
        gap_s, is_real = seconds_between(self.last.tai_ns, tai_ns), self.is_strong or self.heard >= _CONFIRMING
        longest_s = max(self._beacon.settings.silence_s if is_real else COAST_S, _HOLD_S * (self.missed < _CONFIRMING))
        return gap_s <= longest_s

    def gate(self, tai_ns: int, is_loose: bool = False) -> FrequencyWindow:
        """Where its tone can be at `tai_ns`, however sharply the pass bends; or if `is_loose`, however it wanders."""
        beacon, tone, gap_s = self._beacon, self.last.tone, seconds_between(self.last.tai_ns, tai_ns)
        # The next measurement is as noisy as the last, and the search's grid is coarser than either.
        sigma_hz, sigma_hz_s = np.sqrt(tone.covariance.diagonal())
        bins = _LOOSE_BINS if is_loose else 0.5
        slack_hz = GATE_SIGMAS * (2 * sigma_hz + beacon.wander_hz) + bins / beacon.dwell_s
        slack_hz_s = GATE_SIGMAS * sigma_hz_s + is_loose * bins / beacon.dwell_s**2
        # A packet may lie at either end of its dwell.
        slack_hz -= beacon.whole_window.lowest_hz_s * beacon.dwell_s / 2 * beacon.settings.is_fsk
        reach_hz = slack_hz + slack_hz_s * gap_s + beacon.max_bend_hz_s2 * gap_s**2 / 2
        reach_hz_s = 2 * slack_hz_s + beacon.max_bend_hz_s2 * gap_s + 1 / beacon.dwell_s**2
        lowest_hz, highest_hz = tone.frequency_hz + tone.rate_hz_s * gap_s + np.array([-reach_hz, reach_hz])
        if gap_s > COAST_S:
            lowest_hz = max(lowest_hz, tone.frequency_hz + beacon.whole_window.lowest_hz_s * gap_s - slack_hz)
            rise_hz = max(tone.rate_hz_s * gap_s, 0) + beacon.settings.spur_wander_hz
            highest_hz = min(highest_hz, tone.frequency_hz + rise_hz + slack_hz)
        return FrequencyWindow(lowest_hz, highest_hz, tone.rate_hz_s - reach_hz_s, tone.rate_hz_s + reach_hz_s)

    def can_reach(self, heard: Heard) -> bool:
        """Whether a pass can fall as far as `heard` in a gap, with the rates that were measured at its ends."""
        gap_s, ends = seconds_between(self.last.tai_ns, heard.tai_ns), (self.last.tone, heard.tone)
        if gap_s <= COAST_S:
            return True
        steepest_hz_s = max(GATE_SIGMAS * math.sqrt(tone.covariance[1, 1]) - tone.rate_hz_s for tone in ends)
        # On a straight path the rate at closest approach is (1 + (t / tau)²)^1.5 times that at t.
        steepest_hz_s = max(steepest_hz_s, 0) * 1.2 * (1 + (gap_s / 2 / self._beacon.quickest_pass_s) ** 2) ** 1.5
        is_near = ends[0].frequency_hz - ends[1].frequency_hz < steepest_hz_s * gap_s + self._least_fall(
            self.last, heard
        )
        return is_near or self.is_unsteady

    def add(self, heard: Heard) -> None:
        """Take the next tone."""
        self._jumps.append(self._has_jumped(heard))
        self._listened_s += min(seconds_between(self.last.tai_ns, heard.tai_ns), COAST_S)
        self.last, self.heard, self.missed = heard, self.heard + 1, 0
        self.strength += (heard.tone.power - self.strength) / min(self.heard, 8)
        self.recent.append(heard)
        if self._beacon.legs == 2:
            self._mark_steep()
        self._held.append((self._listened_s, heard))
        while self._listened_s - self._held[0][0] > _HOLD_S and len(self._held) > _CONFIRMING + 1:
            self._held.popleft()
            self.is_falling, self._steps, self._level = False, 0, self._held[0][1]
        first = self._held[0][1]
        self._fallen = self._fallen + 1 if self._has_fallen(self._released if self.is_falling else first, heard) else 0
        if self._has_fallen(self._level, heard):
            self._steps, self._level = self._steps + 1, heard
        # One spur that stops and a lower one that starts make one step, but not two.
        is_unbroken = seconds_between(first.tai_ns, heard.tai_ns) < self._listened_s - self._held[0][0] + 1e-3
        is_confirmed = self._steps >= 2 or (is_unbroken and self._fallen >= _CONFIRMING)
        if self._fallen and (self.is_falling or is_confirmed):
            self.is_falling, self._released = True, heard
        elif not (self.is_falling and seconds_between(self._released.tai_ns, heard.tai_ns) <= _WANDER_S):
            return
        self._due += [each for _, each in self._held]
        self._held.clear()

    def release(self) -> list[tuple[Heard, float]]:
        """The tones that are now known to be a satellite's, each with the variance of its oscillator's wander."""
        if not self._due or (self.is_unsteady and self.heard < _WANDER_TONES and not self.missed):
            return []
        due, self._due = [heard for heard in self._due if not self._is_slow(heard)], []
        return [(heard, self._wander_hz2(heard.tai_ns) if self.is_unsteady else 0.0) for heard in due]

    def withhold(self) -> None:
        """Keep back what is due, as far as there is room, since it may be part of another line's signal."""
        del self._due[: -16 * _RECENT]

    def follows(self, stronger: "Line") -> bool:
        """Whether it may be a sideband or a harmonic of the `stronger` line, and not a satellite of its own."""
        theirs = {heard.tai_ns: heard.tone for heard in stronger.recent}
        pairs = [(heard.tone, theirs[heard.tai_ns]) for heard in self.recent if heard.tai_ns in theirs]
        if len(pairs) < _CONFIRMING:
            is_near = abs(seconds_between(stronger.last.tai_ns, self.last.tai_ns)) < 3 * COAST_S
            return is_near and stronger.is_falling and (bool(pairs) or stronger.strength > 10 * self.strength)
        own_hz, their_hz = np.array([[tone.frequency_hz for tone in pair] for pair in pairs]).T
        sigma_hz = math.sqrt(np.median([sum(tone.covariance[0, 0] for tone in pair) for pair in pairs]))
        spreads_hz = [np.ptp(np.quantile(own_hz - order * their_hz, [0.15, 0.85])) for order in (1, 2, 3)]
        return min(spreads_hz) < self._beacon.settings.spur_wander_hz / 2 + GATE_SIGMAS * sigma_hz

    def drift(self) -> tuple[float, float]:
        """The slope of its recent tones, and the sigma of that, in Hz/s."""
        times_s = np.array([seconds_between(self.last.tai_ns, heard.tai_ns) for heard in self.recent])
        frequencies_hz = np.array([heard.tone.frequency_hz for heard in self.recent])
        times_s -= times_s.mean()
        slope = times_s @ frequencies_hz / (times_s @ times_s)
        variance = max(np.var(frequencies_hz - slope * times_s, ddof=2), self.last.tone.covariance[0, 0])
        return float(slope), math.sqrt(variance / (times_s @ times_s))

    def _is_slow(self, heard: Heard) -> bool:
        """Each tone is judged, and not the line, since lines can change places where they cross."""
        beacon = self._beacon
        shift_hz = abs(beacon.carrier_hz + heard.tone.frequency_hz - beacon.frequency_hz)
        slack_hz = beacon.link.is_bistatic * beacon.settings.tolerance_ppm * beacon.frequency_hz / 1e6
        is_near = beacon.legs == 2 and shift_hz < slack_hz + _AIRCRAFT_M_S * beacon.hz_per_m_s
        return is_near and heard.tai_ns not in self._steep_tai_ns

    def _mark_steep(self) -> None:
        """A leap from one aircraft to another makes one steep step, but not two alike."""
        step_s = min(_STEP_S, _RECENT / 4 * self._beacon.dwell_s)
        ends = [self.last]
        for heard in reversed(self.recent):
            if len(ends) < 3 and seconds_between(heard.tai_ns, ends[-1].tai_ns) >= step_s:
                ends.append(heard)
        falls_hz_s = [
            (earlier.tone.frequency_hz - later.tone.frequency_hz) / seconds_between(earlier.tai_ns, later.tai_ns)
            for later, earlier in pairwise(ends)
        ]
        if len(ends) == 3 and min(falls_hz_s) > max(_AIRCRAFT_M_S2 * self._beacon.hz_per_m_s, max(falls_hz_s) / 2):
            newest_ns = self._steep_tai_ns[-1] if self._steep_tai_ns else 0
            self._steep_tai_ns += (one.tai_ns for one in self.recent if one.tai_ns > max(ends[2].tai_ns, newest_ns))

    def _least_fall(self, earlier: Heard, later: Heard) -> float:
        sigma_hz = math.sqrt(earlier.tone.covariance[0, 0] + later.tone.covariance[0, 0])
        spans = max(seconds_between(earlier.tai_ns, later.tai_ns) / _HOLD_S, 1)
        return self._beacon.settings.spur_wander_hz * spans + GATE_SIGMAS * sigma_hz

    def _has_fallen(self, earlier: Heard, later: Heard) -> bool:
        least_hz = self._least_fall(earlier, later)
        if earlier.tone.frequency_hz - later.tone.frequency_hz <= least_hz:
            return False
        # The receiver's own spurs go wherever it is tuned.
        in_band_hz = [heard.tone.frequency_hz - heard.shift_hz for heard in (earlier, *self.recent)]
        return earlier.shift_hz == later.shift_hz or max(in_band_hz) - min(in_band_hz) > least_hz

    def _has_jumped(self, heard: Heard) -> bool:
        """Whether two tones close in time disagree, by more than their noise, on the fall between them or its rate."""
        beacon, gap_s = self._beacon, seconds_between(self.last.tai_ns, heard.tai_ns)
        before, after = self.last.tone, heard.tone
        variance_hz2, variance_hz2_s2 = (before.covariance + after.covariance).diagonal()
        miss_hz = after.frequency_hz - before.frequency_hz - gap_s * (before.rate_hz_s + after.rate_hz_s) / 2
        sigma_hz = math.sqrt(variance_hz2 + 2 * beacon.wander_hz**2 + variance_hz2_s2 * gap_s**2 / 4)
        turn_hz_s = abs(after.rate_hz_s - before.rate_hz_s) - beacon.max_bend_hz_s2 * gap_s
        misses = (abs(miss_hz) - beacon.max_bend_hz_s2 * gap_s**2 / 4) / sigma_hz, turn_hz_s / variance_hz2_s2**0.5
        return gap_s < _WANDER_S / 4 and max(misses) > GATE_SIGMAS

    def _wander_hz2(self, tai_ns: int) -> float:
        """The scatter about a parabola of the tones near an instant, beyond what their noise explains."""
        near = [heard for heard in self.recent if abs(seconds_between(tai_ns, heard.tai_ns)) <= _WANDER_S]
        near = near if len(near) > 4 else list(self.recent)[-_WANDER_TONES:]
        times_s = np.array([seconds_between(near[0].tai_ns, heard.tai_ns) for heard in near])
        if len(near) <= 4 or times_s[-1] > 2 * _WANDER_S:
            return 1 / self._beacon.dwell_s**2
        frequencies_hz = np.array([heard.tone.frequency_hz for heard in near])
        degree = 2 if times_s[-1] <= _WANDER_S else 3
        misses_hz = frequencies_hz - np.polyval(np.polyfit(times_s, frequencies_hz, degree), times_s)
        noise_hz2 = np.median([heard.tone.covariance[0, 0] for heard in near])
        return max(float(misses_hz @ misses_hz / (len(near) - degree - 1) - noise_hz2), 0.0)
