"""The centre frequency of FSK and GMSK, which have no carrier to follow.

Each symbol is decided, and what the symbols leave of the phase gives the centre, however unbalanced the data are.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
import scipy.fft

from ..._numeric import Floats, Samples
from ..detection.cfar import Peak
from .acquisition import Tone
from .receiver import Beacon, FrequencyWindow

_MOST_SIGNALS = 3
_PIECES = 64  # of a dwell, among which a packet's ends are sought
_FEWEST_SYMBOLS = 64
_CLOCK_TOLERANCE = 2e-3
_NOISE_CELLS = 48  # beside the symbol rate's line
_BATCHES = 16
_ROUNDS = 8
_LEAST_DOUBT = 0.01
_ASYMMETRY = 1e-3  # of the deviation, as a floor under the sigma


class _Fit(NamedTuple):
    offset_hz: float
    rate_hz_s: float
    covariance: Floats
    deviation_hz: float


class FskSearch:
    """Finds packets by their energy, and confirms each by the line that its symbol rate leaves."""

    def __init__(self, beacon: Beacon) -> None:
        self._beacon, self._symbol_hz = beacon, beacon.settings.need("symbol_rate_hz")
        self._half_hz = beacon.settings.peak_deviation_hz + 0.3 * self._symbol_hz
        self._count = scipy.fft.next_fast_len(math.ceil(max(4 * self._symbol_hz, 6 * self._half_hz) * beacon.dwell_s))
        self._times_s = np.arange(self._count) * beacon.dwell_s / self._count
        self.strongest: Peak | None = None  # of the symbol rate's lines in the last dwell

    def tones(
        self, samples: Samples, window: FrequencyWindow, gates: Sequence[FrequencyWindow], spurs: Sequence[Tone]
    ) -> list[Tone]:
        """One tone for each signal in `samples` whose centre lies in `window`. `gates` and `spurs` play no part."""
        dwell_s, self.strongest = self._beacon.dwell_s, None
        spectrum = scipy.fft.fftshift(scipy.fft.fft(samples - samples.mean(), norm="ortho"))
        powers = np.abs(spectrum).astype(float) ** 2
        blocks = np.add.reduceat(powers, np.arange(0, len(powers), 16)) / 16
        typical = scipy.ndimage.median_filter(blocks, 9, mode="mirror")
        width = max(round(2 * self._half_hz * dwell_s / 16), 1)
        energies = scipy.ndimage.uniform_filter1d(np.minimum(blocks, 5 * typical), width, mode="constant")
        centres_hz = (16 * np.arange(len(blocks)) + 7.5 - len(powers) // 2) / dwell_s
        noise = float(np.quantile(typical, 0.1))
        energies[(centres_hz < window.lowest_hz) | (centres_hz > window.highest_hz)] = 0
        tones: list[Tone] = []
        for number in range(_MOST_SIGNALS):
            best = int(energies.argmax())
            if not energies[best] > (1.4 * noise if number else 0):
                break
            tone = self._tone(spectrum, centres_hz[best], max(noise, 1e-30))
            if tone and all(self._is_apart(tone, other) for other in tones):
                tones.append(tone)
            energies[np.abs(centres_hz - centres_hz[best]) < 2 * self._half_hz] = 0
        return tones

    def _is_apart(self, tone: Tone, other: Tone) -> bool:
        """Whether a signal is more than the skirt of another."""
        widths = abs(tone.frequency_hz - other.frequency_hz) / self._half_hz
        return widths > 1 and tone.power > 0.5 * other.power / widths**2

    def _tone(self, spectrum: Samples, centre_hz: float, noise: float) -> Tone | None:
        band = self._band(spectrum, centre_hz)
        on = _burst(np.abs(band) ** 2, math.ceil(_FEWEST_SYMBOLS * _PIECES / self._symbol_hz / self._beacon.dwell_s))
        edges_s = self._symbol_edges(band[on], self._times_s[on])
        if edges_s is None:
            return None
        # Wrong decisions favour the frequency that they were made at, so the offset shows only a share of the miss.
        step_hz = self._beacon.settings.peak_deviation_hz / 8
        # Noise adds whole turns, which can be told from a symbol only where that turns by well under a half.
        wraps = np.median(np.abs(self._turns(band, edges_s))) < 0.34
        for _ in range(_ROUNDS):
            bands = (self._band(spectrum, centre_hz + side * step_hz) for side in (-1, 0, 1))
            fits = [self._fit(self._turns(each, edges_s), edges_s, wraps) for each in bands]
            if fits[0] is None or fits[1] is None or fits[2] is None:
                return None
            share = (fits[0].offset_hz - fits[2].offset_hz) / (2 * step_hz)
            move_hz = fits[1].offset_hz / max(share, 0.2)
            centre_hz += float(np.clip(move_hz, -4 * step_hz, 4 * step_hz))
            if abs(move_hz) < max(math.sqrt(fits[1].covariance[0, 0]), step_hz / 20) and share > 0.2:
                break
        else:
            return None
        if not 0.55 < fits[1].deviation_hz / self._beacon.settings.peak_deviation_hz < 1.8:
            return None  # It has settled on one of the two tones, or on a skirt.
        covariance = fits[1].covariance / min(share, 1) ** 2
        covariance[0, 0] += (_ASYMMETRY * self._beacon.settings.peak_deviation_hz) ** 2
        energy = max(float(np.sum(np.abs(band[on]) ** 2)), noise)
        offset_s = (edges_s[0] + edges_s[-1] - self._beacon.dwell_s) / 2
        return Tone(centre_hz, fits[1].rate_hz_s / share, covariance, energy, noise, offset_s=offset_s)

    def _band(self, spectrum: Samples, centre_hz: float) -> Samples:
        """The signal about `centre_hz`, through a raised-cosine filter and mixed to zero."""
        dwell_s = self._beacon.dwell_s
        nearest, reach = round(centre_hz * dwell_s), math.ceil(1.5 * self._half_hz * dwell_s)
        bins = np.arange(-reach, reach + 1)
        places = nearest + len(spectrum) // 2 + bins
        bins, places = (each[(places >= 0) & (places < len(spectrum))] for each in (bins, places))
        beyond = np.abs((nearest + bins) / dwell_s - centre_hz) / self._half_hz - 0.5
        kept = np.zeros(self._count, np.complex64)
        kept[bins] = spectrum[places] * np.cos(np.pi / 2 * np.clip(beyond, 0, 1))
        fraction = np.exp(-2j * np.pi * (centre_hz - nearest / dwell_s) * self._times_s)
        return scipy.fft.ifft(kept, norm="ortho") * fraction

    def _symbol_edges(self, band: Samples, times_s: Floats) -> Floats | None:
        """When the symbols change, from the line in the squared frequency (Oerder and Meyr, 1988), if there is one."""
        sample_s = self._beacon.dwell_s / self._count
        lag = max(round(0.75 / (self._symbol_hz * sample_s)), 1)
        phases = np.unwrap(np.angle(band))
        swings = np.abs(phases[lag:] - phases[:-lag])
        swings = np.minimum(swings, 1.5 * np.median(swings)) ** 2
        lines = scipy.fft.rfft(swings - swings.mean(), length := scipy.fft.next_fast_len(4 * len(swings)))
        cell = length / len(swings)
        due = self._symbol_hz * sample_s * length
        reach = math.ceil(_CLOCK_TOLERANCE * due + cell)
        powers = np.abs(lines) ** 2
        first = round(due) - reach
        best = first + int(powers[first : first + 2 * reach + 1].argmax())
        beside = np.rint(best + cell * np.outer([-1, 1], np.arange(3, 3 + _NOISE_CELLS // 2))).astype(int)
        noise = powers[beside.clip(1, len(powers) - 1)].mean()
        trials = 4 * (2 * reach / cell + 1)
        threshold = _NOISE_CELLS * math.expm1(math.log(trials / self._beacon.radar.false_alarm_rate) / _NOISE_CELLS)
        peak = Peak(float(powers[best] / noise) if noise > 0 else 0.0, threshold)
        self.strongest = max(self.strongest or peak, peak, key=lambda each: each.margin)
        if peak.margin < 1:
            return None
        # The line peaks in the middle of each symbol.
        period_s = length * sample_s / best
        first_s = times_s[0] + lag * sample_s / 2 + (0.5 - np.angle(lines[best]) / (2 * np.pi)) * period_s
        return np.arange(first_s + 2 * period_s, times_s[-1] - 2 * period_s, period_s)

    def _turns(self, band: Samples, edges_s: Floats) -> Floats:
        return np.diff(np.interp(edges_s, self._times_s, np.unwrap(np.angle(band)))) / (2 * np.pi)

    def _fit(self, turns: Floats, edges_s: Floats, wraps: bool) -> _Fit | None:
        """Regress each symbol's `turns` on time, its own decision and those of its neighbours."""
        swing = self._beacon.settings.peak_deviation_hz / self._symbol_hz
        turns = turns - np.rint(turns) if wraps else turns.clip(-2 * swing, 2 * swing)
        symbols, count = np.sign(turns), len(turns) - 2
        if abs(symbols.mean()) > 0.9:
            return None
        times_s = (edges_s[1:-2] + edges_s[2:-1] - edges_s[0] - edges_s[-1]) / 2
        terms = np.array([np.ones(count), times_s, symbols[1:-1], symbols[:-2] + symbols[2:]])
        frequencies_hz = turns[1:-1] / (edges_s[1] - edges_s[0])
        influence = np.linalg.pinv(terms @ terms.T, 1e-12) @ terms
        values = influence @ frequencies_hz
        # Neighbouring errors share their phase noise, so the spread is that of sums over batches.
        shares = influence[:2] * (frequencies_hz - values @ terms)
        batches = np.add.reduceat(shares, np.arange(_BATCHES) * count // _BATCHES, axis=1)
        covariance, deviation_hz = batches @ batches.T * _BATCHES / (_BATCHES - 4), values[2] + 2 * values[3]
        # Where the data are unbalanced, doubtful decisions lean one way.
        doubt = _LEAST_DOUBT + np.mean(np.abs(frequencies_hz - values @ terms) > 0.5 * deviation_hz)
        covariance[0, 0] += (symbols.mean() * deviation_hz * doubt) ** 2
        return _Fit(values[0], values[1], covariance, deviation_hz)


def _burst(powers: Floats, fewest: int) -> slice:
    """The likeliest stretch of at least `fewest` pieces that is louder than the rest, or else the whole."""
    edges = np.arange(_PIECES + 1) * len(powers) // _PIECES
    sums = np.append(0, np.cumsum(np.add.reduceat(powers, edges[:-1]) / np.diff(edges)))
    first, stop = np.triu_indices(_PIECES + 1, min(max(fewest, 4), _PIECES))
    lengths = stop - first
    inside = (sums[stop] - sums[first]) / lengths + 1e-300
    outside = (sums[-1] - sums[stop] + sums[first]).clip(0) / np.maximum(_PIECES - lengths, 1) + 1e-300
    costs = lengths * np.log(inside) + (_PIECES - lengths) * np.log(outside)
    best = np.argmin(np.where((inside > 1.8 * outside) | (lengths == _PIECES), costs, np.inf))
    # A piece at either end may be half empty.
    return slice(edges[first[best] + (first[best] > 0)], edges[stop[best] - (stop[best] < _PIECES)])
