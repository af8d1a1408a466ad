"""Transforming over Doppler, which suits a window that holds few of the ranges in the waveform's period.

At each range the dwell is multiplied by the conjugate of the replica, summed in short blocks and decimated. One FFT
then gives every rate in a band, at each acceleration. A band is narrow enough for its rates to share a range walk. This
is the fast match function of Markkanen, Lehtinen and Landgraf (2005), with bands added.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Self

import numpy as np
import scipy.fft

from ..._lanes import LANES, load, store, zeros_like
from ..._numeric import Floats, Integers, Samples, vectorised
from .. import kernels, lane_fft
from ..lagged import GROUPS, LAGS, sum_blocks, tabulated
from ..lane_fft import POINT, transform
from ..radar import Candidate, Radar, Window
from .ambiguity import BATCH_POINTS, RANGE_STEP, RATE_STEP, Batch, Grid, rows_in_groups

_BAND_WALK = 0.8  # resolution cells over the dwell, between the edges of a band; it costs 0.06 dB on average
_BAND_SHARE = 0.7  # a band's Doppler bandwidth, as a fraction of the decimated sample rate
_MOST_DECIMATION = 3  # so a band fills a quarter of the sums' sample rate, which costs 0.06 dB on average
_FEWEST_POINTS = 32  # so that the chirp of an acceleration can be taken out of them
_PRODUCT_COST, _SAMPLE_COST, _CALL_COST = 0.06, 3.0, 2e5  # relative to one point of an FFT
_NOISE_POINTS, _NOISE_PIECES = 256, 16


class DopplerGrid(Grid):
    """Each row holds the rates of one band at one range and one acceleration."""

    def __init__(self, radar: Radar, window: Window, samples: int) -> None:
        super().__init__(radar, window, samples)
        rate_hz, sample_m = radar.sample_rate_hz, radar.metres_per_sample
        # Ranges lie a whole number of samples apart, and the search is repeated at offsets of part of a sample.
        step_samples = 1.05 * RANGE_STEP * self.resolution[0] / sample_m
        self._stride, offset_count = max(int(step_samples), 1), math.ceil(1 / step_samples)
        # A sample of lag is a little more or less range for a moving target, so the span is widened by v / c.
        span_m = window.widths[0] * (1 + max(-window.lowest[1], window.highest[1]) / (sample_m * rate_hz))
        self._range_count = round(span_m / (self._stride * sample_m)) + 1
        self._group_starts = range(0, self._range_count, LAGS)

        bands = max(math.ceil(window.widths[1] * samples / rate_hz / (_BAND_WALK * self.resolution[0])), 1)
        band_m_s = window.widths[1] / bands
        rates_m_s = window.lowest[1] + (np.arange(bands) + 0.5) * band_m_s
        offsets = (np.arange(offset_count) - (offset_count - 1) / 2) / offset_count
        self._rates_and_offsets = [(rate_m_s, offset) for rate_m_s in rates_m_s.tolist() for offset in offsets.tolist()]

        # The products are summed in blocks and then decimated, as far as the Doppler bandwidth allows.
        rate_span_m_s = band_m_s + window.widths[2] * samples / rate_hz + self.resolution[1]
        most_samples = _BAND_SHARE * rate_hz * radar.wavelength_m / 2 / rate_span_m_s
        samples_per_point = max(int(min(most_samples, samples / _FEWEST_POINTS)), 1)
        self._decimation = min(samples_per_point, _MOST_DECIMATION)
        self._block = samples_per_point // self._decimation
        self._sum_count = math.ceil((samples + LAGS * self._stride) / self._block)
        self._decimated_count = math.ceil((self._sum_count + len(_low_pass(self._decimation)) - 1) / self._decimation)
        point_s = self._block * self._decimation / rate_hz
        self._fft_length = lane_fft.fast_length(max(samples / rate_hz / point_s / RATE_STEP, self._decimated_count))
        self._bin_m_s = radar.wavelength_m / 2 / (point_s * self._fft_length)
        self._rate_count = min(round(band_m_s / self._bin_m_s) + 1, self._fft_length)

        points = len(self._group_starts) * LAGS * len(self.accelerations_m_s2) * self._fft_length
        products = len(self._group_starts) * LAGS * samples * min(radar.waveform.mean_power + 0.1, 1.0)
        per_replica = points + _PRODUCT_COST * products + _SAMPLE_COST * samples
        self.least_points = self.points = round(len(self._rates_and_offsets) * per_replica)
        self.fixed_cost = offset_count * per_replica + _CALL_COST / radar.channels
        self.cost = self.points + _CALL_COST / radar.channels

    def halves(self) -> list[Self]:
        if len(self._group_starts) > 3:
            return self._split("_group_starts")
        return self._split("_rates_and_offsets") if len(self._rates_and_offsets) > 1 else [self]

    def correlate(self, start_tai_ns: int, dwell_samples: Samples) -> Iterator[Batch]:
        radar, stride, samples = self.radar, self._stride, self._middle(dwell_samples)
        channels, lead, used = samples.shape[1], LAGS * stride, self._sum_count * self._block
        table = tabulated(samples, LAGS, used, stride)
        plan, count = lane_fft.plan_for(self._fft_length), len(self.accelerations_m_s2)
        sums, points = (lane_fft.empty(GROUPS, channels, length) for length in (self._sum_count, self._decimated_count))
        # Each acceleration counts as a further group of rows.
        per_batch = min(max(BATCH_POINTS // (LAGS * channels * self._fft_length), 1), count)
        room = lane_fft.empty(per_batch * GROUPS, channels, self._fft_length)
        cell_motions = np.zeros((self._rate_count, 3))
        cell_motions[:, 1] = self._bin_m_s * (np.arange(self._rate_count) - (self._rate_count - 1) / 2)
        rows = [np.tile(rows_in_groups(lags, GROUPS), per_batch) for lags in (LAGS, self._range_count % LAGS)]
        chirps, spectrum = self._chirps(), _noise_spectrum(samples)

        centre = self.window.centre
        half_span = (self._range_count - 1) * stride // 2
        margin = half_span + 2 * lead + self._block + 1 - (radar.dwell_samples - self.samples) // 2
        for rate_m_s, offset in self._rates_and_offsets:
            range_m = (
                centre.range_m + (offset + half_span - (self._range_count - 1) * stride / 2) * radar.metres_per_sample
            )
            motion = Candidate(range_m, rate_m_s, 0.0)
            replica = radar.unblanked_replica(start_tai_ns, motion, margin=margin).astype(np.complex64, copy=False)
            noise = self._noise(spectrum, rate_m_s)
            for first in self._group_starts:
                # In the sums, the first of these ranges meets the dwell's first sample `lead` samples from its start.
                begin = margin + (radar.dwell_samples - self.samples) // 2 - lead + half_span - first * stride
                sum_blocks(table, replica[begin : begin + used], self._block, sums)
                _decimate(sums, _low_pass(self._decimation), self._decimation, points)
                for index in range(0, count, per_batch):
                    some = chirps[index : index + per_batch]
                    out = room[: GROUPS * len(some)]
                    _transform(points, some, plan.radices, plan.twiddles, out)
                    row_motions = partial(self._row_motions, motion, first * stride - half_span, index)
                    yield Batch(
                        out, plan, rows[first + LAGS > self._range_count][: len(out)], row_motions, cell_motions, noise
                    )

    def _chirps(self) -> Samples:
        """For each acceleration, what takes its chirp out of the sums and moves the band's lowest rate to bin zero."""
        radar = self.radar
        sums = np.arange(self._decimated_count) * self._decimation - len(_low_pass(self._decimation)) // 2
        middles = (sums + 0.5) * self._block - (self.samples + LAGS * self._stride) / 2
        times_s, lowest_m_s = middles / radar.sample_rate_hz, -self._bin_m_s * (self._rate_count - 1) / 2
        cycles = (2 * lowest_m_s * times_s + np.outer(self.accelerations_m_s2, times_s**2)) / radar.wavelength_m
        return kernels.phasors((cycles % 1).astype(np.float32))

    def _row_motions(self, replica: Candidate, delay: int, acceleration: int, rows: Integers) -> Floats:
        """The motions of some `rows` of a batch, which starts at a `delay` from the replica and an `acceleration`."""
        rate_hz, (later, lags) = self.radar.sample_rate_hz, np.divmod(rows, LAGS)
        accelerations_m_s2 = self.accelerations_m_s2[acceleration + later]
        step_m = self.radar.metres_per_sample - replica.range_rate_m_s / rate_hz
        late_s = (lags - LAGS / 2) * self._stride / rate_hz
        ranges_m = replica.range_m + step_m * (delay + lags * self._stride)
        return np.column_stack([ranges_m, replica.range_rate_m_s - accelerations_m_s2 * late_s, accelerations_m_s2])

    def _noise(self, spectrum: Floats, rate_m_s: float) -> float:
        """The mean power of a cell: the noise in the band of an echo at this rate, times a replica's energy."""
        radar, waveform = self.radar, self.radar.waveform
        shift = round(-2 * rate_m_s / radar.wavelength_m / radar.sample_rate_hz * len(spectrum))
        level = float(np.roll(spectrum, -shift) @ waveform.band_shares(len(spectrum)))
        return max(level * self.samples * waveform.mean_power, math.ulp(0.0))


@cache
def _low_pass(decimation: int) -> Floats:
    """Taps that are flat to 0.3 dB over a band, and take 25 dB off what would alias into it."""
    if decimation == 1:
        return np.ones(1, np.float32)
    offsets = np.arange(1 - 3 * decimation, 3 * decimation)
    return (np.sinc(offsets / decimation) * np.kaiser(len(offsets), 2.5)).astype(np.float32)


def _noise_spectrum(samples: Samples) -> Floats:
    """The mean periodogram of some segments. They start at golden-ratio offsets, so cannot lock to a pulse period."""
    length = min(_NOISE_POINTS, len(samples))
    starts = (np.arange(_NOISE_PIECES) * (math.sqrt(5) - 1) / 2 % 1 * (len(samples) - length)).astype(int)
    spectra = scipy.fft.fft(samples[starts[:, None] + np.arange(length)], axis=1, norm="ortho", overwrite_x=True)
    return (spectra.real**2 + spectra.imag**2).mean(axis=(0, 2))


@vectorised
def _decimate(sums: Floats, taps: Floats, decimation: int, out: Floats) -> None:
    """Filter each row of sums with its tails kept, and keep one point in `decimation`."""
    for group in range(len(sums)):
        for channel in range(sums.shape[1]):
            source, points = sums[group, channel], out[group, channel]
            for index in range(len(points)):
                last, total = index * decimation, zeros_like(sums)
                for n in range(max(last - len(taps) + 1, 0), min(last + 1, len(source))):
                    total = total + load(source, n * POINT, LANES) * taps[np.uint64(last - n)]
                store(points, index * POINT, LANES, total)


@vectorised
def _transform(sums: Floats, chirps: Samples, radices: Integers, twiddles: Samples, out: Floats) -> None:
    """Transform the sums after multiplying them by each chirp."""
    for group in range(len(out)):
        chirp = chirps[group // GROUPS]
        for channel in range(sums.shape[1]):
            source, rows = sums[group % GROUPS, channel], out[group, channel]
            for index in range(len(chirp)):
                store(rows, index * POINT, LANES, load(source, index * POINT, LANES) * chirp[index])
            rows[len(chirp) :] = 0
            transform(rows, radices, twiddles)
