"""Correlating a dwell with every range, rate and acceleration on a grid, by FFT.

The dwell is transformed once for each acceleration. A rate then only picks which of those bins meet the
waveform's spectral lines: Doppler shifts the pick and range walk stretches it. One inverse FFT over the
waveform's band gives every range at that rate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._numeric import Floats, Integers, Samples, vectorised
from .. import kernels
from ..radar import Radar, Window

# Grid steps, in units of the resolution. Each costs about 0.4 dB on average before refinement.
_RANGE_STEP, _RATE_STEP, _ACCELERATION_STEP = 0.6, 0.56, 0.5
_BATCH_POINTS = 1 << 17  # so that a batch stays in the processor's cache
_ALL = slice(None)


class Rows(NamedTuple):
    """Some rates at one acceleration."""

    rates_m_s: Floats
    acceleration_m_s2: float
    correlations: Samples  # (rates, channels, delays); the first `Grid.ranges_m` of them lie in the window


class Grid:
    """The cells that cover a window, for the middle `samples` of a dwell. `fineness` divides their size."""

    def __init__(self, radar: Radar, window: Window, samples: int, fineness: float = 1.0) -> None:
        self.radar, self.window, self.samples = radar, window, samples
        self.resolution = radar.resolution(samples / radar.sample_rate_hz)
        walk_m = np.abs([window.lowest[1], window.highest[1]]).max() * samples / radar.sample_rate_hz
        self._margin = math.ceil((walk_m + self.resolution[0]) / radar.metres_per_sample)
        self._span = math.ceil(window.widths[0] / radar.metres_per_sample)
        # A stretch that holds every echo in the window serves as the period, if it is the shorter.
        stretch = scipy.fft.next_fast_len(samples + self._span + 2 * self._margin)
        self._period = min(len(radar.waveform.period), stretch)
        self._repeats = math.ceil(fineness * samples / _RATE_STEP / self._period)

        period_m = self._period * radar.metres_per_sample
        self.delays = scipy.fft.next_fast_len(
            max(math.ceil(fineness * period_m / (_RANGE_STEP * self.resolution[0])), 2), real=True
        )
        step_m = period_m / self.delays
        self.ranges_m = window.lowest[0] + step_m * np.arange(min(round(window.widths[0] / step_m) + 1, self.delays))

        self._bin_m_s = radar.wavelength_m / 2 * radar.sample_rate_hz / (self._repeats * self._period)
        stride = max(int(_RATE_STEP / fineness * self.resolution[1] / self._bin_m_s), 1)
        lowest, highest = round(window.lowest[1] / self._bin_m_s), round(window.highest[1] / self._bin_m_s)
        self.rate_bins = range(lowest + (highest - lowest) % stride // 2, highest + 1, stride)

        count = max(math.ceil(window.widths[2] / (_ACCELERATION_STEP * self.resolution[2])), 1)
        self.accelerations_m_s2 = window.lowest[2] + (np.arange(count) + 0.5) / count * window.widths[2]

    @property
    def cells(self) -> int:
        """The work of one pass, in points transformed for each channel."""
        return len(self.accelerations_m_s2) * len(self.rate_bins) * self.delays + self.transform_cells

    @property
    def transform_cells(self) -> int:
        """The part of that work which does not shrink with the number of rates."""
        return len(self.accelerations_m_s2) * self._repeats * self._period

    def correlate(
        self, start_tai_ns: int, dwell_samples: Samples, rate_bins: range | None = None, accelerations: slice = _ALL
    ) -> Iterator[Rows]:
        """The grid, or some of its rates and accelerations, in batches. Each batch overwrites the one before."""
        radar, channels = self.radar, dwell_samples.shape[1]
        first_line, reference = self._reference(start_tai_ns)
        first = (radar.dwell_samples - self.samples) // 2
        by_channel = np.ascontiguousarray(dwell_samples[first : first + self.samples].T)
        bins = np.asarray(self.rate_bins if rate_bins is None else rate_bins, dtype=np.int64)
        batch = np.empty(
            (min(max(_BATCH_POINTS // (channels * self.delays), 8 // channels, 1), len(bins)), channels, self.delays),
            np.complex64,
        )
        stretch_per_bin = self._bin_m_s / (radar.metres_per_sample * radar.sample_rate_hz)
        for acceleration_m_s2 in self.accelerations_m_s2[accelerations]:
            spectra = self._spectra(by_channel, acceleration_m_s2)
            for row in range(0, len(bins), max(len(batch), 1)):
                some = bins[row : row + len(batch)]
                _pick_lines(spectra, reference, first_line, some, stretch_per_bin, batch)
                correlations = scipy.fft.ifft(batch[: len(some)], overwrite_x=True, norm="forward")
                yield Rows(some * self._bin_m_s, float(acceleration_m_s2), correlations)

    def _reference(self, start_tai_ns: int) -> tuple[int, Samples]:
        """The number of the first spectral line kept, and their conjugates for an echo at the nearest range."""
        radar = self.radar
        nearest = radar.waveform.position(start_tai_ns) + radar.dwell_samples / 2
        nearest -= self.window.lowest[0] / radar.metres_per_sample
        first = math.floor(nearest - self._span - self.samples / 2) - self._margin
        spectrum = scipy.fft.fft(radar.waveform.segment(first, self._period), norm="forward")
        count = min(self.delays, self._period)
        first_line = round(radar.waveform.centre_hz / radar.sample_rate_hz * self._period) - count // 2
        first_line = min(max(first_line, -(self._period // 2)), self._period - self._period // 2 - count)
        lines = spectrum[np.arange(first_line, first_line + count)].conj()
        return first_line, kernels.shift_frequency(lines, np.array([0.0, (first - nearest) / self._period, 0.0, 0.0]))

    def _spectra(self, by_channel: Samples, acceleration_m_s2: float) -> Samples:
        """Spectra about the dwell's centre as (channels, repeats, lines): bin line * repeats + repeat."""
        cycles = np.array([0.0, 0.0, acceleration_m_s2 / (self.radar.wavelength_m * self.radar.sample_rate_hz**2), 0.0])
        padded = np.zeros((len(by_channel), self._repeats * self._period), np.complex64)
        half = self.samples // 2
        for samples, row in zip(by_channel, padded, strict=True):
            straightened = kernels.shift_frequency(samples, cycles)
            row[: self.samples - half], row[len(row) - half :] = straightened[half:], straightened[:half]
        spectra = scipy.fft.fft(padded, overwrite_x=True).reshape(len(padded), self._period, self._repeats)
        return np.ascontiguousarray(spectra.swapaxes(1, 2))


@vectorised
def _pick_lines(
    spectra: Samples, reference: Samples, first_line: int, rate_bins: Integers, stretch_per_bin: float, out: Samples
) -> None:
    """Multiply each line of the reference by the bin of the spectra to which each rate moves it."""
    channels, repeats, period = spectra.shape
    for row in range(len(rate_bins)):
        drift, start = -rate_bins[row] * stretch_per_bin * repeats, 0
        while start < len(reference):
            # Lines move by the same whole number of bins until the drift passes the next half.
            line = first_line + start
            moved = math.floor(drift * line + 0.5)
            room = (0.5 - math.copysign(1.0, drift) * (drift * line - moved)) / max(abs(drift), 1e-12)
            shift, repeat = divmod(moved - rate_bins[row], repeats)
            source = (line + shift) % period
            count = min(int(room) + 1, len(reference) - start, period - source)
            for channel in range(channels):
                bins, lines, product = spectra[channel, repeat, source:], reference[start:], out[row, channel, start:]
                for i in range(count):
                    product[i] = bins[i] * lines[i]
            start += count
        for channel in range(channels):
            out[row, channel, len(reference) :] = 0
