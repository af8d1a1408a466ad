"""Correlating a signal with a replica at a few dozen evenly spaced lags, directly."""

import math

import numpy as np

from .._lanes import LANES, exceeds, load, power, store, zeros_like
from .._numeric import Floats, Samples, vectorised
from . import lane_fft
from .lane_fft import POINT

GROUPS = 4  # of lanes, whose sums fit in the processor's registers
LAGS = GROUPS * LANES
_SINGLE_PRECISION_TERMS = 1024


def lagged_products(table: Floats, replica: Samples) -> Samples:
    """The sum of signal[n + k stride] replica[n]* for each k below `LAGS`, from a `table` of one channel's signal."""
    sums = lane_fft.empty(GROUPS, 1, math.ceil(len(replica) / _SINGLE_PRECISION_TERMS))
    sum_blocks(table, np.ascontiguousarray(replica, np.complex64), _SINGLE_PRECISION_TERMS, sums)
    totals = sums[:, 0].sum(axis=1, dtype=float)
    return (totals[:, 0] + 1j * totals[:, 1]).ravel()


def tabulated(samples: Samples, lead: int, count: int, stride: int) -> Floats:
    """The `samples` (n, channels) after `lead` strides of zeros, laid out for a replica of `count` samples.

    The shape is (channels, stride, 2, places), so that the samples of neighbouring lags touch.
    """
    table = np.empty((samples.shape[1], stride, 2, count // stride + LAGS + 1), np.float32)
    _fill(np.ascontiguousarray(samples, np.complex64), lead, table)
    return table


@vectorised
def _fill(samples: Samples, lead: int, table: Floats) -> None:
    channels, stride = table.shape[:2]
    for channel in range(channels):
        for phase in range(stride):
            real, imaginary = table[channel, phase, 0, lead:], table[channel, phase, 1, lead:]
            filled = min((len(samples) - phase + stride - 1) // stride, len(real))
            if channels == stride == 1:  # the usual case, in a form that is vectorised
                pairs = samples.reshape(-1).view(np.float32)
                for i in range(filled):
                    real[i], imaginary[i] = pairs[2 * i], pairs[2 * i + 1]
            else:
                for i in range(filled):
                    value = samples[np.uint64(i * stride + phase), channel]
                    real[i], imaginary[i] = value.real, value.imag
            for i in range(lead):
                table[channel, phase, 0, i] = table[channel, phase, 1, i] = 0
            for i in range(filled, len(real)):
                real[i] = imaginary[i] = 0


@vectorised
def sum_blocks(table: Floats, replica: Samples, block: int, sums: Floats) -> None:
    """Fill `sums` (GROUPS, channels, blocks, 2, LANES) with the products at each lag, summed over each `block`."""
    channels, stride, _, count = table.shape
    per_group, pairs, (leap, step) = sums[0].size, replica.view(np.float32), divmod(LANES, stride)
    for channel in range(channels):
        samples, n, phase, place = table[channel], 0, 0, 0
        for index in range(sums.shape[2]):
            a = b = c = d = zeros_like(sums)
            end = min((index + 1) * block, len(replica))
            while n < end:
                sent = replica[np.uint64(n)].conjugate()
                # The silence between pulses is crossed in leaps, which may end in a later block.
                may_leap = sent == 0 and n + LANES <= len(replica)
                if may_leap and not exceeds(power(load(pairs, 2 * n, LANES)), zeros_like(sums)):
                    n, phase, place = n + LANES, phase + step, place + leap
                    phase, place = (phase, place) if phase < stride else (phase - stride, place + 1)
                    continue
                at = phase * 2 * count + place
                a, b = a + load(samples, at, count) * sent, b + load(samples, at + LANES, count) * sent
                c = c + load(samples, at + 2 * LANES, count) * sent
                d = d + load(samples, at + 3 * LANES, count) * sent
                n += 1
                phase, place = (phase + 1, place) if phase + 1 < stride else (0, place + 1)
            at = (channel * sums.shape[2] + index) * POINT
            store(sums, at, LANES, a)
            store(sums, at + per_group, LANES, b)
            store(sums, at + 2 * per_group, LANES, c)
            store(sums, at + 3 * per_group, LANES, d)
