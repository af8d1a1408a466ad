"""Shrinking a dwell to the band that echoes can occupy, with nothing lost that bears on the orbit.

The dwell is filtered with its tails kept. Any replica is band-limited, so its correlation with the few
samples that remain equals its correlation with all the original ones.
"""

import math

import numpy as np
import scipy.fft

from ..._numeric import Floats, Samples
from ..dwells import Dwell, duration_ns
from ..radar import Radar
from ..waveforms import Waveform

_TAPS = 24  # in output samples: flat to -100 dB within `_PASSBAND` of their rate
_PASSBAND = 0.36
_ENERGY_OUTSIDE = 1e-5


class Decimator:
    """`radar` is the same radar at the lower rate. Where nothing can be saved, it is the one given."""

    def __init__(self, radar: Radar) -> None:
        self.factor = _factor(radar)
        self.radar, self.tail, self.noise_gain = radar, 0, 1.0
        if self.factor == 1:
            return
        offsets = np.arange(-_TAPS // 2 * self.factor, _TAPS // 2 * self.factor) / self.factor
        taper = np.i0(10.0 * np.sqrt(1 - (2 * offsets / _TAPS) ** 2)) / np.i0(10.0)
        # At this scale the noise keeps its power in each sample, and an echo its SNR after integration.
        self._taps = (np.sinc(offsets) * taper / math.sqrt(self.factor)).astype(np.float32).reshape(_TAPS, -1)
        self.tail = _TAPS - 1  # samples at each end that see the edge of the dwell
        self.noise_gain = float(np.sum(self._taps**2))  # the share of the new band that the filter passes
        coverage = self._filter(np.ones((radar.dwell_samples, 1), np.float32))[:, 0] / math.sqrt(self.factor)
        rate_hz, period = radar.sample_rate_hz / self.factor, radar.waveform.period
        lines = scipy.fft.fftfreq(len(period) // self.factor, self.factor / len(period)).round().astype(int)
        slower = scipy.fft.ifft(radar.waveform.spectrum[lines]) / np.float32(self.factor)
        settings = radar.settings.replace(
            sample_rate_hz=rate_hz,
            dwell_s=len(coverage) / rate_hz,
            range_rate_m_s=(radar.window.lowest[1], radar.window.highest[1]),
        )
        self.radar = Radar(settings, Waveform(slower, rate_hz, radar.waveform.epoch_tai_ns), coverage)

    def start_of(self, start_tai_ns: int) -> int:
        """When the decimated dwell begins: a little earlier, because of the filter's tail."""
        if self.factor == 1:
            return start_tai_ns
        return start_tai_ns - duration_ns(_TAPS // 2 - 1, self.radar.sample_rate_hz)

    def decimate(self, dwell: Dwell) -> Dwell:
        if self.factor == 1:
            return dwell
        pairs = np.ascontiguousarray(dwell.samples, np.complex64).view(np.float32)
        samples: Samples = self._filter(pairs).view(np.complex64)
        return Dwell(self.start_of(dwell.start_tai_ns), samples)

    def _filter(self, columns: Floats) -> Floats:
        blocks = math.ceil(len(columns) / self.factor)
        if len(columns) % self.factor:
            columns = np.pad(columns, ((0, -len(columns) % self.factor), (0, 0)))
        parts = self._taps @ columns.reshape(blocks, self.factor, -1)
        out = np.zeros((blocks + _TAPS - 1, columns.shape[1]), np.float32)
        for tap in range(_TAPS):
            out[_TAPS - 1 - tap :][:blocks] += parts[:, tap]
        return out


def _factor(radar: Radar) -> int:
    """The largest that keeps the band, divides the period, and leaves the filter's tails a small part."""
    period = radar.waveform.period
    power = np.abs(radar.waveform.spectrum).astype(float) ** 2
    lines = np.abs(scipy.fft.fftfreq(len(period), 1 / len(period))).round().astype(int)
    kept = np.cumsum(np.bincount(lines, power))
    band_hz = np.searchsorted(kept, (1 - _ENERGY_OUTSIDE) * kept[-1]) / radar.waveform.period_s
    doppler_hz = 2 * max(abs(radar.window.lowest[1]), abs(radar.window.highest[1])) / radar.wavelength_m
    most = min(_PASSBAND * radar.sample_rate_hz / max(band_hz + doppler_hz, 1e-9), radar.dwell_samples / (4 * _TAPS))
    return next(factor for factor in range(max(int(most), 1), 0, -1) if len(period) % factor == 0)
