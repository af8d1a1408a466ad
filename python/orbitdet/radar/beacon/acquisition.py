"""Finding the tones in one dwell: a bank of chirps, at a constant false-alarm rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._numeric import Floats, Samples
from ..detection.cfar import Peak
from .chirp_fit import ChirpFit, fit_chirp, instants, turned_back
from .noise_floor import WIDE_BINS, NoiseFloor
from .receiver import Beacon, FrequencyWindow

_BLOCK_BINS = 16  # to which the noise is resolved
_UNGATED_SHARE = 0.85  # of the false-alarm rate; the rest allows for the errors of a floor that is not flat
_SQUARED_CELLS = 512
_SMEARED = 4.0  # times the threshold; a tone so strong is there, even if it has no one peak
_RATE_STEP = 2.0  # in bins a dwell
_GRID_SHARE = 0.7  # of a peak's power is kept by the nearest point of the grid, or more
_MOST_TRIES = 24
_DC_BINS = 3.0
_VAGUEST_BINS = 0.2  # a peak with a larger sigma is a fragment of a carrier, and its errors are not Gaussian


class Tone(NamedTuple):
    """A spectral line in the middle of a dwell, as it was before any squaring."""

    frequency_hz: float  # from the tuning
    rate_hz_s: float
    covariance: Floats  # (2, 2)
    power: float
    noise: float  # with the leakage of the other tones
    is_vague: bool = False  # it is smeared over several peaks, so it is sure only to about a bin
    offset_s: float = 0.0  # of a packet's middle from the dwell's

    def shifted(self, shift_hz: float) -> "Tone":
        """The same tone, `shift_hz` higher."""
        return self._replace(frequency_hz=self.frequency_hz + shift_hz)


class ToneSearch:
    """Where there are gates, half of the false-alarm rate is spent on them, so the threshold is lower there."""

    def __init__(self, beacon: Beacon) -> None:
        self._beacon = beacon
        # After squaring, a hertz of the carrier is two.
        self._bins_per_hz = beacon.power * beacon.dwell_s
        sweep_bins = -beacon.whole_window.lowest_hz_s * beacon.dwell_s * self._bins_per_hz
        widest = min(beacon.dwell_samples, WIDE_BINS * max(sweep_bins / _BLOCK_BINS / 2, 1)) / 32
        self._floor = NoiseFloor(round(min(max(sweep_bins / 2, _BLOCK_BINS), widest)))
        self.strongest: Peak | None = None  # cell of the last dwell, whether or not it held a tone

    def tones(
        self, samples: Samples, window: FrequencyWindow, gates: Sequence[FrequencyWindow], spurs: Sequence[Tone]
    ) -> list[Tone]:
        """The significant tones, strongest first. `spurs` may lie hidden under one of them."""
        band, centre_hz = self._band(samples, window)
        frequencies_hz, rates_hz_s, powers = self._bank(band, centre_hz, window)
        noises, cells, live, usual = self._noise(band, centre_hz, frequencies_hz)
        levels = np.full(len(powers), self._threshold(window, 0.5 if gates else _UNGATED_SHARE, live.mean()))
        for gate in gates:
            inside = (gate.lowest_hz <= frequencies_hz) & (frequencies_hz <= gate.highest_hz)
            inside &= (gate.lowest_hz_s <= rates_hz_s) & (rates_hz_s <= gate.highest_hz_s)
            levels[inside] = np.minimum(levels[inside], self._threshold(gate, 0.5 / len(gates)))
        # The noise level is itself a mean of cells. Squared noise has longer tails, about as if there were fewer.
        cells = 1 / (1 / cells + (self._beacon.power - 1) / _SQUARED_CELLS)
        thresholds = cells * np.expm1(levels / cells)
        found: list[tuple[ChirpFit, int]] = []
        leakage, left = np.zeros(len(powers)), np.flatnonzero(noises > 0)
        top = left[np.argmax(powers[left] / noises[left])] if len(left) else None
        self.strongest = None if top is None else Peak(float(powers[top] / noises[top]), float(thresholds[top]))
        for _ in range(_MOST_TRIES):
            left = left[powers[left] > _GRID_SHARE * thresholds[left] * (noises[left] + leakage[left])]
            if not len(left):
                break
            best = int(left[np.argmax(powers[left])])
            chirp = self._refined(band, centre_hz, frequencies_hz[best], rates_hz_s[best])
            if chirp and all(abs(chirp.frequency_hz - one.frequency_hz) * self._bins_per_hz > 0.1 for one, _ in found):
                found.append((chirp, best))
            gaps = self._gap_bins(frequencies_hz[left] - frequencies_hz[best], rates_hz_s[left] - rates_hz_s[best])
            leakage[left] += powers[best] * _skirt(gaps)
        hidden = [spur for spur in spurs if not any(self._is_same(spur, chirp) for chirp, _ in found)]
        tones = []
        for chirp, cell in found:
            others: list[ChirpFit | Tone] = [*hidden, *(other for other, _ in found if other is not chirp)]
            skirts = float(sum(other.power * _skirt(self._apart(chirp, other)) for other in others))
            needed = thresholds[cell] * (noises[cell] + skirts)
            # A keyed carrier's own sidebands lift the floor, but leave its phase alone.
            noise = min(noises[cell], max(usual[cell], 2 * chirp.scatter)) + skirts
            covariance = chirp.covariance(noise)
            is_sharp = math.sqrt(covariance[0, 0]) * self._bins_per_hz < _VAGUEST_BINS
            is_clear = self._gap_bins(chirp.frequency_hz, chirp.rate_hz_s) > _DC_BINS
            is_vague = not is_sharp or chirp.is_ambiguous(noise)
            if is_vague:
                covariance = covariance + np.diag([1, 4 / self._beacon.dwell_s**2]) / self._bins_per_hz**2
            if is_clear and chirp.power > needed * (_SMEARED if is_vague else 1):
                tones.append(Tone(chirp.frequency_hz, chirp.rate_hz_s, covariance, chirp.power, noise, is_vague))
        return tones

    def _band(self, samples: Samples, window: FrequencyWindow) -> tuple[Samples, float]:
        """The part of the spectrum that the window needs, without DC and squared if need be, and its centre."""
        beacon = self._beacon
        reach_hz = (window.highest_hz - window.lowest_hz - window.lowest_hz_s * beacon.dwell_s) / 2
        needed = 2 * math.ceil((reach_hz + beacon.half_bandwidth_hz) * beacon.dwell_s + _DC_BINS)
        count = min(scipy.fft.next_fast_len(max(needed, WIDE_BINS)), len(samples))
        lowest = round((window.lowest_hz + window.highest_hz) / 2 * beacon.dwell_s) - count // 2
        lowest = min(max(lowest, -(len(samples) // 2)), (len(samples) + 1) // 2 - count)
        spectrum, bins = scipy.fft.fft(samples - samples.mean(), norm="ortho"), np.arange(count) - count // 2
        kept = np.zeros(beacon.power * count, np.complex64)
        kept[bins] = spectrum[lowest + count // 2 + bins]
        band = scipy.fft.ifft(kept, norm="ortho", overwrite_x=True)
        return band * band if beacon.power == 2 else band, (lowest + count // 2) / beacon.dwell_s

    def _bank(self, band: Samples, centre_hz: float, window: FrequencyWindow) -> tuple[Floats, Floats, Floats]:
        """Every half bin of the window: its frequency, and the rate and power of its strongest chirp."""
        first, last = (2 * (edge_hz - centre_hz) * self._bins_per_hz for edge_hz in window[:2])
        cells = np.arange(max(math.floor(first), -len(band)), min(math.ceil(last) + 1, len(band)))
        bins_per_hz_s, squares = self._bins_per_hz * self._beacon.dwell_s, instants(len(band)) ** 2 / 2
        count = math.ceil((window.highest_hz_s - window.lowest_hz_s) * bins_per_hz_s / _RATE_STEP)
        step_hz_s = (window.highest_hz_s - window.lowest_hz_s) / count
        rates_hz_s = window.lowest_hz_s + (np.arange(count) + 0.5) * step_hz_s
        mixed = band * turned_back(rates_hz_s[0] * bins_per_hz_s * squares)
        onward = turned_back(step_hz_s * bins_per_hz_s * squares)
        strongest, which = np.zeros(2 * len(band), np.float32), np.zeros(2 * len(band), np.int32)
        for index in range(count):
            levels = np.abs(scipy.fft.fft(mixed, 2 * len(band)))
            np.putmask(which, levels > strongest, index)
            np.maximum(strongest, levels, out=strongest)
            mixed *= onward
        powers = strongest[cells].astype(float) ** 2 / len(band)
        return centre_hz + cells / (2 * self._bins_per_hz), rates_hz_s[which[cells]], powers

    def _noise(self, band: Samples, centre_hz: float, frequencies_hz: Floats) -> tuple[Floats, ...]:
        """The powers, cells, pass band and usual powers of the noise's `Floor`, at some frequencies."""
        bins = (frequencies_hz - centre_hz) * self._bins_per_hz

        def shape(bins: Floats) -> Floats:
            # Squared noise has a triangular spectrum, whose top a plain mean would miss.
            return np.maximum(1 - 2 * (self._beacon.power - 1) * np.abs(bins) / len(band), 1 / len(band))

        # Hann's taper keeps a strong tone's sidelobes from passing for noise.
        taper = (math.sqrt(8 / 3) * np.cos(np.pi * instants(len(band))) ** 2).astype(np.float32)
        powers = np.abs(scipy.fft.fftshift(scipy.fft.fft(band * taper, norm="ortho"))).astype(float) ** 2
        powers /= shape(np.arange(len(band)) - len(band) / 2)
        if not powers.any():
            return np.zeros(len(bins)), *np.ones((3, len(bins)))
        floor = self._floor.measure(powers, round(centre_hz * self._bins_per_hz) - len(band) // 2)
        levels, cells, live, usual = (np.interp(bins + len(band) // 2, floor.bins, values) for values in floor[1:])
        levels *= shape(bins)
        if self._beacon.power == 2:
            # At the feet of squared noise a bin sums too few products to be Gaussian, so the level is kept up there.
            feet = np.maximum(0.25 * levels / shape(bins), 0.1 * levels.max())
            levels, live = np.maximum(levels, feet), live * (levels > feet / 2)
        return levels, cells, live, usual * np.maximum(shape(bins), 0.25)

    def _threshold(self, window: FrequencyWindow, share: float, live: float = 1.0) -> float:
        """The SNR that known noise passes with that share of the false-alarm rate, in the `live` part of a window.

        Its peaks are counted by the expected Euler characteristic (Adler and Taylor, 2007).
        """
        beacon = self._beacon
        across = (window.highest_hz - window.lowest_hz) * self._bins_per_hz * math.sqrt(math.pi / 3) * live
        along = (window.highest_hz_s - window.lowest_hz_s) * self._bins_per_hz * beacon.dwell_s
        # Refinement can also climb to a peak just outside the window.
        along = (along + 2 * _RATE_STEP) * math.sqrt(math.pi / 180)
        snr = 20.0
        for _ in range(4):
            peaks = 1 + (across + along) * math.sqrt(snr) + across * along * (snr - 0.5)
            snr = math.log(peaks / (share * beacon.radar.false_alarm_rate))
        return snr

    def _refined(self, band: Samples, centre_hz: float, frequency_hz: float, rate_hz_s: float) -> ChirpFit | None:
        power = self._beacon.power
        chirp = fit_chirp(band, self._beacon.dwell_s, power * (frequency_hz - centre_hz), power * rate_hz_s)
        return chirp and chirp._replace(
            frequency_hz=centre_hz + chirp.frequency_hz / power,
            rate_hz_s=chirp.rate_hz_s / power,
            spread=chirp.spread / power**2,
        )

    def _gap_bins(self, apart_hz: Floats | float, apart_hz_s: Floats | float) -> Floats:
        """How near two chirps come during the dwell."""
        return np.maximum(np.abs(apart_hz) - np.abs(apart_hz_s) * self._beacon.dwell_s / 2, 0) * self._bins_per_hz

    def _apart(self, one: ChirpFit, other: ChirpFit | Tone) -> Floats:
        return self._gap_bins(one.frequency_hz - other.frequency_hz, one.rate_hz_s - other.rate_hz_s)

    def _is_same(self, spur: Tone, chirp: ChirpFit) -> bool:
        reach_hz = max(self._beacon.settings.spur_wander_hz, 1 / self._bins_per_hz)
        return abs(spur.frequency_hz - chirp.frequency_hz) < reach_hz and chirp.power < 2 * spur.power


def _skirt(gap_bins: Floats) -> Floats:
    """The share of a tone's power that disturbs a frequency this far off as noise would.

    Its sidelobes are 1 / (pi gap)² and come from the ends of the dwell, which weigh three times as much in a frequency.
    """
    return 1 / (1 + np.pi**2 * gap_bins**2 / 3)
