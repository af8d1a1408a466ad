"""Following tones from dwell to dwell, and telling the satellites' carriers from spurs and sidebands."""

import math

import numpy as np

from ...astro.time import seconds_between, to_ns
from ...observations import Observations, Quantity
from ..detection.cfar import Peak
from ..dish import Pointing
from ..dwells import Dwell
from ..front_end.blanking import Blanker, ClipWatch
from .acquisition import Tone, ToneSearch
from .fsk import FskSearch
from .line import COAST_S, GATE_SIGMAS, Heard, Line
from .receiver import Aid, Beacon, FrequencyWindow

_MOST_LINES = 48
_LONGEST_IMPULSE_S = 2e-3  # no packet is so short
_MIRROR_DWELLS = 5  # until a satellite is found, one dwell in so many is searched for a mirrored one too
_SLOWEST_RISE_S = 30.0  # a line that takes longer to rise by `spur_wander_hz` is steady


class _Lines:
    """The lines in a series of dwells."""

    def __init__(self, beacon: Beacon) -> None:
        self._beacon = beacon
        self.search = FskSearch(beacon) if beacon.settings.is_fsk else ToneSearch(beacon)
        self.lines: list[Line] = []

    def hear(self, tai_ns: int, samples: np.ndarray, window: FrequencyWindow | None, shift_hz: float) -> None:
        if any(line.last.tai_ns >= tai_ns for line in self.lines):
            self.lines = []  # The clock was set back.
        alive = (line for line in self.lines if line.is_alive(tai_ns))
        self.lines = sorted(alive, key=lambda line: -line.strength)[:_MOST_LINES]
        lately = [
            line for line in self.lines if seconds_between(line.last.tai_ns, tai_ns) <= COAST_S or line.missed < 3
        ]
        gates = [line.gate(tai_ns).shifted(-shift_hz) for line in lately]
        spurs = [line.last.tone.shifted(-shift_hz) for line in lately if line.is_spur]
        tones = self.search.tones(samples, window, gates, spurs) if window else []
        free = [Heard(tai_ns + to_ns(tone.offset_s), tone.shifted(shift_hz), shift_hz) for tone in tones]
        for line in self.lines:
            line.missed += 1
        free = self._share(self._share(free, is_loose=False), is_loose=True)
        self.lines += [Line(self._beacon, heard) for heard in free if not heard.tone.is_vague]

    def _share(self, free: list[Heard], is_loose: bool) -> list[Heard]:
        """Pair the lines that still lack a tone with the `free` ones, the likeliest first, and return the rest."""
        pairs = sorted(
            (_cost(line, heard, is_loose), row, column)
            for row, line in enumerate(self.lines)
            for column, heard in enumerate(free)
            if line.missed
        )
        left = dict(enumerate(free))
        for cost, row, column in pairs:
            if cost < math.inf and column in left and self.lines[row].missed:
                self.lines[row].add(left.pop(column))
        return list(left.values())


class CarrierTracker:
    """Measures the frequency of each satellite in the band: every line that falls, and is no sideband of another."""

    def __init__(self, beacon: Beacon, aid: Aid | None = None) -> None:
        """For the receiver `beacon`. An `aid` narrows the search to one satellite's prediction."""
        self.beacon, self._aid = beacon, aid
        self._heard, self._mirrored = _Lines(beacon), _Lines(beacon)
        self._dwells, self._measured_strength = 0, 0.0
        self._blanker = Blanker(beacon.dwell_samples, longest=max(_LONGEST_IMPULSE_S * beacon.sample_rate_hz, 40))
        self._clipping, self._blanked = ClipWatch(), 0
        self._pointing = None if beacon.dish is None else Pointing(beacon.dish)
        self._steady: Line | None = None
        self._rising: tuple[Line, float, float] | None = None  # with its frequency and slope

    @property
    def strongest(self) -> Peak | None:
        """The strongest cell of the last dwell that was searched."""
        return self._heard.search.strongest

    def follow_on(self, earlier: "CarrierTracker") -> None:
        """Keep following the lines that an `earlier` tracker, with other settings, had found."""
        self._heard.lines, self._measured_strength = earlier._heard.lines, earlier._measured_strength
        self._steady, self._rising = earlier._steady, earlier._rising

    def process(self, dwell: Dwell, shift_hz: float = 0.0) -> list[Observations]:
        """The measurements that this `dwell` makes known, which may include those of earlier dwells.

        They are in order of time, with the strongest satellite last.
        The receiver was tuned `shift_hz` above `radar.carrier_hz` for it.
        """
        tai_ns, samples = self.beacon.centre_of(dwell.start_tai_ns), self._without_impulses(dwell)
        whole = self.beacon.widest_window(shift_hz)
        self._heard.hear(tai_ns, samples, self._aid.window(tai_ns, shift_hz) if self._aid else whole, shift_hz)
        measurements, lines = [], self._heard.lines
        for line in lines:
            stronger = (one for one in lines if one.strength > line.strength and not one.may_be_aircraft)
            if line.is_falling and any(map(line.follows, stronger)):
                line.withhold()
            elif released := line.release():
                measurements += [self._measurement(*each) for each in released]
                self._measured_strength = max(self._measured_strength, line.strength)
            elif not line.missed and line.is_spur and line.is_strong and not line.may_be_aircraft:
                self._notice(line)
        if not self._measured_strength:
            self._seek_mirrored(tai_ns, samples, whole, shift_hz)
        measurements.sort(key=lambda one: (one.tai_ns[0], 0 if one.snr_db is None else one.snr_db[0]))
        return measurements if self._pointing is None else list(map(self._pointing.added, measurements))

    def notes(self) -> list[str]:
        """In words, what was blanked or clipped, and why a strong line that did not fall may not have."""
        blanked = [f"the front end blanked impulses in {self._blanked} dwell(s)"] if self._blanked else []
        return [*filter(None, [self.passed_over()]), *blanked, *self._clipping.notes()]

    def _without_impulses(self, dwell: Dwell) -> np.ndarray:
        samples = dwell.samples[:, 0]
        if self.beacon.radar.front_end:
            self._clipping.see(dwell.samples)
            for _, kept in self._blanker.find(dwell.start_tai_ns, dwell.samples):
                # Holes in a DC offset would be impulses themselves.
                samples, self._blanked = np.where(kept, samples, samples[kept].mean()), self._blanked + 1
        return samples

    def passed_over(self) -> str | None:
        """In words, a strong line that rose or was steady, and the likely cause. None if a satellite outdid it."""
        if self._rising is not None and self._rising[0].strength > self._measured_strength:
            line, frequency_hz, slope_hz_s = self._rising
            return (
                f"{self._name(line, frequency_hz)} was rising by {slope_hz_s:.3g} Hz/s, and a satellite's falls. The "
                "spectrum may be inverted, as by swapped I and Q or lower-sideband audio, which recording.invert "
                "undoes; or the Doppler shift may have been removed already"
            )
        if self._steady is not None and not self._measured_strength:
            return (
                f"{self._name(self._steady, self._steady.last.tone.frequency_hz)} was steady, and a satellite's falls. "
                "It is a spur, unless the Doppler shift has been removed already; recording.retunes puts that back"
            )
        return None

    def _name(self, line: Line, frequency_hz: float) -> str:
        snr_db = 10 * math.log10(line.strength / line.last.tone.noise)
        return f"a line of {snr_db:.0f} dB at {self.beacon.carrier_hz + frequency_hz:.0f} Hz"

    def _notice(self, line: Line) -> None:
        """Remember the strongest lines that do not fall."""
        slope_hz_s, sigma_hz_s = line.drift()
        if slope_hz_s > max(GATE_SIGMAS * sigma_hz_s, self.beacon.settings.spur_wander_hz / _SLOWEST_RISE_S):
            if self._rising is None or line.strength >= self._rising[0].strength:
                self._rising = line, line.last.tone.frequency_hz, slope_hz_s
        elif self._steady is None or line.strength > self._steady.strength:
            self._steady = line

    def _seek_mirrored(self, tai_ns: int, samples: np.ndarray, window: FrequencyWindow | None, shift_hz: float) -> None:
        """An inverted pass lies outside the search, in its rate and perhaps in its frequency."""
        self._dwells += 1
        is_promising = any(not line.missed and not line.is_spur for line in self._mirrored.lines)
        if self._rising is None and (is_promising or self._dwells % _MIRROR_DWELLS == 1):
            self._mirrored.hear(tai_ns, samples.conj(), window, shift_hz)
            for line in self._mirrored.lines:
                if line.is_falling and not line.may_be_aircraft and self._rising is None:
                    self._rising = line, 2 * shift_hz - line.last.tone.frequency_hz, -line.drift()[0]

    def _measurement(self, heard: Heard, wander_hz2: float) -> Observations:
        beacon, tone = self.beacon, heard.tone
        # A curve that bends pulls a linear chirp's frequency by bend T² / 40.
        pull_hz = beacon.max_bend_hz_s2 * beacon.dwell_s**2 / 40
        variance_hz2 = tone.covariance[0, 0] + max(beacon.wander_hz**2, wander_hz2) + pull_hz**2
        return Observations(
            beacon.link,
            (Quantity.FREQUENCY,),
            np.array([heard.tai_ns]),
            np.array([[beacon.carrier_hz + tone.frequency_hz]]),
            np.array([[[variance_hz2]]]),
            np.array([10 * math.log10(tone.power / tone.noise)]),
        )


def _cost(line: Line, heard: Heard, is_loose: bool) -> float:
    """Twice the negative log-likelihood of a tone in a line's gate, and infinite outside it."""
    tone: Tone = heard.tone
    if is_loose and not (line.is_strong and 0.2 < tone.power / line.strength < 5):
        return math.inf
    if (tone.is_vague and not (is_loose and line.is_unsteady)) or not line.can_reach(heard):
        return math.inf
    lowest, highest = np.reshape(line.gate(heard.tai_ns, is_loose), (2, 2)).T
    # The gate allows for a tone as precise as the last, and a burst's end may be far less so.
    excess = np.sqrt(np.maximum(tone.covariance.diagonal() - line.last.tone.covariance.diagonal(), 0))
    widths = highest - lowest + 2 * GATE_SIGMAS * excess
    misses = (2 * np.array([tone.frequency_hz, tone.rate_hz_s]) - lowest - highest) / widths
    if widths.min() <= 0 or np.abs(misses).max() > 1:
        return math.inf
    return float(GATE_SIGMAS**2 * misses @ misses + 2 * np.log(widths).sum())
