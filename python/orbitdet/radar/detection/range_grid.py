"""Correlating over range by FFT, which suits a window that fills much of the waveform's period.

The dwell is transformed once for each acceleration. A rate then only picks which of those bins meet the
waveform's spectral lines: Doppler shifts the pick and range walk stretches it. One inverse FFT over the
waveform's band gives every range at that rate.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from ..._lanes import LANES, load, store
from ..._numeric import Floats, Integers, Samples, vectorised
from .. import kernels, lane_fft
from ..lane_fft import POINT, transform
from ..radar import Radar, Window
from .ambiguity import BATCH_POINTS, RANGE_STEP, RATE_STEP, Batch, Grid, rows_in_groups

_DWELL_POINT_COST = 8.0  # of transforming the dwell, which is one long row of any length
_CACHED_POINTS = 1 << 20  # beyond which a point costs three times that
_FOLD_PRODUCT_COST, _FOLD_POINT_COST = 0.08, 5.0


class RangeGrid(Grid):
    """Each row holds every range at one rate and one acceleration. `fineness` divides the size of the cells."""

    def __init__(self, radar: Radar, window: Window, samples: int, fineness: float = 1.0) -> None:
        super().__init__(radar, window, samples)
        walk_m = max(-window.lowest[1], window.highest[1]) * samples / radar.sample_rate_hz
        self._margin = math.ceil((walk_m + self.resolution[0]) / radar.metres_per_sample)
        self._span = math.ceil(window.widths[0] / radar.metres_per_sample)
        # A stretch that holds every echo in the window serves as the period, if it is the shorter.
        stretch = scipy.fft.next_fast_len(samples + self._span + 2 * self._margin)
        self._period = min(len(radar.waveform.period), stretch)
        self._repeats = math.ceil(fineness * samples / RATE_STEP / self._period)

        period_m = self._period * radar.metres_per_sample
        least_delays = fineness * period_m / (RANGE_STEP * self.resolution[0])
        self.delays = lane_fft.fast_length(least_delays)
        self._step_m = period_m / self.delays

        self._bin_m_s = radar.wavelength_m / 2 * radar.sample_rate_hz / (self._repeats * self._period)
        stride = max(int(RATE_STEP / fineness * self.resolution[1] / self._bin_m_s), 1)
        lowest, highest = round(window.lowest[1] / self._bin_m_s), round(window.highest[1] / self._bin_m_s)
        self.rate_bins = range(lowest + (highest - lowest) % stride // 2, highest + 1, stride)

        count, dwell_points = len(self.accelerations_m_s2), self._repeats * self._period
        rows = LANES * math.ceil(len(self.rate_bins) / LANES)
        self.points = count * (len(self.rate_bins) * self.delays + dwell_points)
        self.least_points = count * (len(self.rate_bins) * least_delays + dwell_points)
        # Range walk moves a line by up to so many bins.
        offsets = (
            rows + 2 + walk_m * self._repeats * min(self.delays, self._period) / (samples * radar.metres_per_sample)
        )
        folding_cost = offsets * (_FOLD_PRODUCT_COST * samples + _FOLD_POINT_COST * self._period) + 2 * samples
        whole_cost = _DWELL_POINT_COST * dwell_points * (3 if dwell_points > _CACHED_POINTS else 1)
        self._folds = stride == 1 and folding_cost < whole_cost
        self.fixed_cost = count * (folding_cost if self._folds else whole_cost)
        self.cost = self.fixed_cost + count * rows * self.delays

    @cached_property
    def ranges_m(self) -> Floats:
        """The ranges of the cells of a row."""
        count = min(round(self.window.widths[0] / self._step_m) + 1, self.delays)
        return self.window.lowest[0] + self._step_m * np.arange(count)

    @property
    def rates_m_s(self) -> Floats:
        """The rates of the rows, rising."""
        return np.array(self.rate_bins) * self._bin_m_s

    def levels(
        self, start_tai_ns: int, dwell_samples: Samples, reduce: Callable[[Floats], Floats] = np.asarray
    ) -> Floats:
        """The moduli (rates, channels, ranges) of `correlate(start_tai_ns, dwell_samples)`, at one acceleration.

        `reduce` may shorten the rows, before they are gathered.
        """
        batches = self.correlate(start_tai_ns, dwell_samples)
        return np.concatenate([reduce(np.abs(batch.values())) for batch in batches])[::-1]

    def halves(self) -> list[Self]:
        if len(self.accelerations_m_s2) > 1:
            return self._split("accelerations_m_s2")
        # Each half of the rates has to transform the dwell for itself.
        return self._split("rate_bins") if self.cost > 8 * self.fixed_cost and len(self.rate_bins) > 1 else [self]

    def correlate(self, start_tai_ns: int, dwell_samples: Samples) -> Iterator[Batch]:
        radar, channels, bins = self.radar, dwell_samples.shape[1], self.rate_bins
        first_line, reference = self._reference(start_tai_ns)
        by_channel = np.ascontiguousarray(self._middle(dwell_samples).T)
        plan, count = lane_fft.plan_for(self.delays), math.ceil(len(bins) / LANES)
        room = lane_fft.empty(
            min(max(BATCH_POINTS // (LANES * channels * self.delays), 1), count), channels, self.delays
        )
        cell_motions = np.zeros((len(self.ranges_m), 3))
        cell_motions[:, 0] = self.ranges_m

        # A group's lanes take neighbouring bins of the spectrum, so their rates fall.
        tops = bins[-1] - bins.step * LANES * np.arange(count)
        stretches = (
            (tops - bins.step * (LANES - 1) / 2) * self._bin_m_s / (radar.metres_per_sample * radar.sample_rate_hz)
        )
        drifts = -self._repeats * stretches  # bins that range walk adds from one line to the next
        firsts = first_line * drifts - tops + 0.5  # the first line's bin, from where it is at rest
        ends = np.concatenate([firsts, firsts + drifts * len(reference)])
        offsets = range(math.floor(ends.min()) - 1, math.ceil(ends.max()) + LANES * bins.step)
        pitch = len(offsets) if self._folds else self._repeats  # of the lines in the table
        places = (pitch * len(reference) + len(offsets)) // bins.step + 1
        table = np.empty((channels, bins.step, 2, places), np.float32)
        firsts, slopes = firsts - offsets[0], pitch + drifts
        rates_m_s, rows = self.rates_m_s[::-1], rows_in_groups(len(bins), count)
        for acceleration_m_s2 in self.accelerations_m_s2:
            straightened = (self._straightened(each, acceleration_m_s2) for each in by_channel)
            if self._folds:
                for samples, part in zip(straightened, table, strict=True):
                    _tabulate_folded(self._folded_spectra(samples, offsets), first_line, len(reference), part[0])
            else:
                _tabulate(self._spectra(straightened, channels), first_line * pitch + offsets[0], table)
            row_motions = np.column_stack([0 * rates_m_s, rates_m_s, np.full(len(bins), acceleration_m_s2)])
            for first in range(0, count, len(room)):
                out = room[: count - first]
                _correlate(table, reference, firsts[first:], slopes[first:], plan.radices, plan.twiddles, out)
                yield Batch(
                    out, plan, rows[first : first + len(out)], row_motions[LANES * first :].__getitem__, cell_motions
                )

    def _reference(self, start_tai_ns: int) -> tuple[int, Samples]:
        """The number of the first spectral line kept, and their conjugates for an echo at the nearest range."""
        radar, waveform = self.radar, self.radar.waveform
        nearest = waveform.position(start_tai_ns) + (radar.dwell_samples - self.samples) // 2 + self.samples // 2
        nearest -= self.window.lowest[0] / radar.metres_per_sample
        if self._period == len(waveform.period):
            first, spectrum = 0, waveform.spectrum
        else:
            first = math.floor(nearest - self._span - self.samples / 2) - self._margin
            spectrum = scipy.fft.fft(waveform.segment(first, self._period))
        count = min(self.delays, self._period)
        first_line = round(waveform.centre_hz / radar.sample_rate_hz * self._period) - count // 2
        first_line = min(max(first_line, -(self._period // 2)), self._period - self._period // 2 - count)
        lines = spectrum[np.arange(first_line, first_line + count)].conj() / np.float32(self._period)
        return first_line, kernels.shift_frequency(lines, np.array([0.0, (first - nearest) / self._period, 0.0, 0.0]))

    def _straightened(self, samples: Samples, acceleration_m_s2: float) -> Samples:
        """One channel's samples, with the chirp of an acceleration taken out."""
        cycles = acceleration_m_s2 / (self.radar.wavelength_m * self.radar.sample_rate_hz**2)
        return kernels.shift_frequency(samples, np.array([0.0, 0.0, cycles, 0.0])) if cycles else samples

    def _spectra(self, by_channel: Iterable[Samples], channels: int) -> Samples:
        """The spectrum of each channel about the dwell's centre. Its bin line * repeats is that line's at rest."""
        padded, half = np.zeros((channels, self._repeats * self._period), np.complex64), self.samples // 2
        for samples, row in zip(by_channel, padded, strict=True):
            row[: self.samples - half], row[len(row) - half :] = samples[half:], samples[:half]
        return scipy.fft.fft(padded, overwrite_x=True)

    def _folded_spectra(self, samples: Samples, offsets: range) -> Samples:
        """Only the bins (offsets, lines) of that spectrum which lie at these offsets from each line.

        As in a pulse-Doppler radar, the periods are first added up in the phase that each offset gives them.
        """
        period, half, turns = self._period, self.samples // 2, np.array(offsets) / self._repeats
        cut = half % period  # so that the dwell's centre starts a period
        whole, left = divmod(self.samples - cut, period)
        phases = np.exp(-2j * np.pi * np.outer(turns, np.arange(-1, whole + 1) - half // period)).astype(np.complex64)
        folded = phases[:, 1:-1] @ samples[cut : cut + whole * period].reshape(whole, period)
        for row, turn, ends in zip(folded, turns, np.ascontiguousarray(phases[:, [0, -1]]), strict=True):
            kernels.add_outer(row[period - cut :, None], samples[:cut], ends[:1])
            kernels.add_outer(row[:left, None], samples[len(samples) - left :], ends[1:])
            row[:] = kernels.shift_frequency(row, np.array([-turn / 2, -turn / period, 0.0, 0.0]))
        return scipy.fft.fft(folded, overwrite_x=True)


@vectorised
def _tabulate_folded(spectra: Samples, first_line: int, lines: int, table: Floats) -> None:
    """Lay the bins of some lines out as (2, bins), line after line."""
    count, period = spectra.shape
    for line in range(lines):
        source, real, imaginary = (
            spectra[:, (first_line + line) % period],
            table[0, line * count :],
            table[1, line * count :],
        )
        for i in range(count):
            real[i], imaginary[i] = source[i].real, source[i].imag


@vectorised
def _tabulate(spectra: Samples, lowest: int, table: Floats) -> None:
    """Lay the bins from `lowest` on out as (channels, phases, 2, bins), so that those of neighbouring rates touch."""
    channels, stride, _, count = table.shape
    for channel in range(channels):
        for phase in range(stride):
            source = (lowest + phase) % spectra.shape[1]
            for i in range(count):
                value = spectra[channel, source]
                table[channel, phase, 0, i], table[channel, phase, 1, i] = value.real, value.imag
                source += stride
                while source >= spectra.shape[1]:
                    source -= spectra.shape[1]


@vectorised
def _correlate(
    table: Floats, reference: Samples, firsts: Floats, slopes: Floats, radices: Integers, twiddles: Samples, out: Floats
) -> None:
    """Multiply each line of the reference by the bins to which each group's rates move it, and transform."""
    channels, stride, _, count = table.shape
    for group in range(len(out)):
        first, slope = firsts[group], slopes[group]
        for channel in range(channels):
            bins, rows = table[channel], out[group, channel]
            for line in range(len(reference)):
                at = np.int64(first + slope * line)
                if stride > 1:
                    whole = np.int64(np.uint32(at) // np.uint32(stride))
                    at = (at - whole * stride) * 2 * count + whole
                store(rows, line * POINT, LANES, load(bins, at, count) * reference[line])
            rows[len(reference) :] = 0
            transform(rows, radices, twiddles)
